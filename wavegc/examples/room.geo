// The floor plan of a small hall with an apse and a pillar, in metres.
// After a change, mesh it again with:  gmsh room.geo -2
h = 1;  // before each cell is cut in four
Point(1) = {0, 0, 0, h};    Point(2) = {7, 0, 0, h};  Point(3) = {7, 1, 0, h};
Point(4) = {7, 3, 0, h};    Point(5) = {9, 3, 0, h};  Point(6) = {7, 5, 0, h};
Point(7) = {7, 6, 0, h};    Point(8) = {0, 6, 0, h};
Point(9) = {1, 0, 0, h};    Point(10) = {2.5, 0, 0, h};
Line(1) = {1, 9};  Line(2) = {9, 10};  Line(3) = {10, 2};  Line(4) = {2, 3};
Circle(5) = {3, 4, 5};  Circle(6) = {5, 4, 6};
Line(7) = {6, 7};  Line(8) = {7, 8};  Line(9) = {8, 1};

Point(11) = {3.5, 4, 0, h};  Point(12) = {4, 4, 0, h};  Point(13) = {3, 4, 0, h};
Circle(10) = {12, 11, 13};  Circle(11) = {13, 11, 12};

Curve Loop(1) = {1:9};  Curve Loop(2) = {10, 11};
Plane Surface(1) = {1, 2};

// These are the names that the case file uses.
Physical Surface("air") = {1};
Physical Curve("walls") = {1, 3:8};
Physical Curve("pillar") = {10, 11};
Physical Curve("door") = {2};
Physical Curve("curtain") = {9};

Mesh.Algorithm = 11;    // quadrilaterals alone, for the lumped mass and the fast kernels
Mesh.ElementOrder = 2;  // curved walls stay curved
Mesh.MinimumCirclePoints = 4;
