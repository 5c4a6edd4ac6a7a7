// A coarse ellipse, meshed unevenly: gmsh -2 ellipse.geo
Point(1) = {1, 0, 0, 0.15};
Point(2) = {0, 0.6, 0, 0.5};
Point(3) = {-1, 0, 0, 0.3};
Point(4) = {0, -0.6, 0, 0.2};
Point(5) = {0, 0, 0};
For k In {1:4}
  Ellipse(k) = {k, 5, 1, k % 4 + 1};
EndFor
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
