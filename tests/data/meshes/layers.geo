// A unit square in two layers: gmsh -2 layers.geo
h = 0.3;
Point(1) = {0, 0, 0, h}; Point(2) = {1, 0, 0, h}; Point(3) = {1, 0.4, 0, h};
Point(4) = {1, 1, 0, h}; Point(5) = {0, 1, 0, h}; Point(6) = {0, 0.4, 0, h};
For k In {1:6}
  Line(k) = {k, k % 6 + 1};
EndFor
Line(7) = {3, 6};
Curve Loop(1) = {1, 2, 7, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {-7, 3, 4, 5}; Plane Surface(2) = {2};
Physical Curve("bottom") = {1}; Physical Curve("right") = {2, 3};
Physical Curve("top") = {4}; Physical Curve("left") = {5, 6};
Physical Surface("lower") = {1}; Physical Surface("upper") = {2};
