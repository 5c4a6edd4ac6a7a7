// The backward-facing step: [0,10] x [0,2] less the unit square, in triangles of size h.
DefineConstant[ h = 0.2 ];

Point(1) = {0, 1, 0, h};
Point(2) = {1, 1, 0, h};
Point(3) = {1, 0, 0, h};
Point(4) = {10, 0, 0, h};
Point(5) = {10, 2, 0, h};
Point(6) = {0, 2, 0, h};
For k In {1:6}
  Line(k) = {k, k % 6 + 1};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};

Physical Curve("inlet", 1) = {6};
Physical Curve("outlet", 2) = {4};
Physical Curve("wall", 3) = {1, 2, 3, 5};
Physical Surface("fluid", 4) = {1};
