// Half a cut through the gap between spheres of diameters 1 and 60: gmsh -2 -order 2 shell.geo
Point(1) = {0, 0, 0};
For k In {0:2}
  Point(10 + k) = {(1 - k) / 2, k % 2 / 2, 0, 0.12};
  Point(20 + k) = {(1 - k) * 30, k % 2 * 30, 0, 10};
EndFor
For k In {0:1}
  Circle(10 + k) = {10 + k, 1, 11 + k};
  Circle(20 + k) = {20 + k, 1, 21 + k};
EndFor
Line(1) = {10, 20}; Line(2) = {22, 12};
Curve Loop(1) = {1, 20, 21, 2, -11, -10}; Plane Surface(1) = {1};
Physical Curve("inner") = {10, 11}; Physical Curve("outer") = {20, 21};
Physical Surface("fluid") = {1};
