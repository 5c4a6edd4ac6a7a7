// A channel of 2 x 1 in two halves, the second clockwise, with groups that overlap or lie inside.
// for v in 22 41; do
//   gmsh -2 channel.geo -format msh$v -o channel-$v.msh
//   gmsh -2 channel.geo -format msh$v -bin -o channel-$v-binary.msh
// done
Mesh.MeshSizeMax = 0.4;
Point(1) = {0, 0, 0};
Point(2) = {1, 0, 0};
Point(3) = {2, 0, 0};
Point(4) = {2, 1, 0};
Point(5) = {1, 1, 0};
Point(6) = {0, 1, 0};
For k In {1:6}
  Line(k) = {k, k % 6 + 1};
EndFor
Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6};
Curve Loop(2) = {7, -4, -3, -2};
Plane Surface(1) = {1};
Plane Surface(2) = {2};

Physical Curve("inlet", 1) = {6};
Physical Curve(2) = {3};
Physical Curve("No Slip", 3) = {1, 2, 4, 5};
Physical Curve("floor", 4) = {1, 2};
Physical Curve("middle", 5) = {7};
Physical Curve("Lid", 6) = {4};
Physical Curve("lid", 7) = {5};
Physical Curve("4", 8) = {1};
Physical Surface("fluid", 1) = {1, 2};
Physical Surface("first half", 2) = {1};
