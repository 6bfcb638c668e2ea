// Two unit squares side by side, with groups that overlap, an inner line and unnamed walls.
// gmsh plate.geo -2 -format msh22 [-bin], the same with msh41, and -save_all -save_parametric.
Point(1) = {0, 0, 0, 0.6}; Point(2) = {1, 0, 0, 0.6}; Point(3) = {2, 0, 0, 0.6};
Point(4) = {2, 1, 0, 0.6}; Point(5) = {1, 1, 0, 0.6}; Point(6) = {0, 1, 0, 0.6};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5};
Line(5) = {5, 6}; Line(6) = {6, 1}; Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {7, -4, -3, -2}; Plane Surface(2) = {2};  // clockwise
Physical Surface("soft", 1) = {1};
Physical Surface(2) = {2};
Physical Surface("whole plate", 3) = {1, 2};
Physical Curve("west", 1) = {6};
Physical Curve("Süd und West", 12) = {1, -2, 6};
Physical Curve("joint", 13) = {7};
Physical Point("corner", 20) = {1};
