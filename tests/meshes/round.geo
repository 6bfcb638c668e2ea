// A quarter of the ring 1 < r < 2 in second-order cells; in 3D it has height 1.
// gmsh round.geo -3 -setnumber dim D -setnumber tensor T -setnumber incomplete I
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {2, 0, 0};
Point(4) = {0, 2, 0}; Point(5) = {0, 1, 0};
Line(1) = {2, 3}; Circle(2) = {3, 1, 4}; Line(3) = {4, 5}; Circle(4) = {5, 1, 2};
Curve Loop(1) = {1, 2, 3, 4}; Plane Surface(1) = {1};
Transfinite Curve{1, 3} = 2; Transfinite Curve{2, 4} = 5; Transfinite Surface{1};
If (tensor) Recombine Surface{1}; EndIf
If (dim == 2)
  Physical Surface("ring") = {1}; Physical Curve("outer") = {2};
Else
  If (tensor) v[] = Extrude {0, 0, 1} { Surface{1}; Layers{1}; Recombine; };
  Else v[] = Extrude {0, 0, 1} { Surface{1}; Layers{1}; }; EndIf
  Physical Volume("ring") = {v[1]}; Physical Surface("outer") = {v[3]};
EndIf
Mesh.ElementOrder = 2; Mesh.SecondOrderIncomplete = incomplete;
