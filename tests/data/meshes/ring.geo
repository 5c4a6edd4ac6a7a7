// The ring between circles of radius 1/2 and 1, with cells of uneven sizes along them.
// gmsh -2 -order 2 ring.geo -setnumber h 0.3 -o ring-coarse.msh
// gmsh -2 -order 2 ring.geo -setnumber h 0.15 -o ring-fine.msh
DefineConstant[h = 0.3];
Point(1) = {0, 0, 0};
For k In {0:2}
  a = 0.3 + 2 * Pi * k / 3;
  Point(10 + k) = {Cos(a), Sin(a), 0, h * (0.8 + 0.3 * k)};
  Point(20 + k) = {Cos(a) / 2, Sin(a) / 2, 0, 0.8 * h};
EndFor
For k In {0:2}
  Circle(10 + k) = {10 + k, 1, 10 + (k + 1) % 3};
  Circle(20 + k) = {20 + k, 1, 20 + (k + 1) % 3};
EndFor
Curve Loop(1) = {10:12};
Curve Loop(2) = {20:22};
Plane Surface(1) = {1, 2};
Physical Curve("outer") = {10:12};
Physical Curve("inner") = {20:22};
Physical Surface("fluid") = {1};
