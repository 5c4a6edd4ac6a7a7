// A cylinder of diameter 0.1 in a channel: the DFG benchmark of Schäfer and Turek.
// Cells have size h at the inlet. Refinement keeps the polygon, so the cylinder starts fine.
DefineConstant[ h = 0.02, sides = 192 ];

Point(1) = {0, 0, 0, h};
Point(2) = {2.2, 0, 0, 2 * h};
Point(3) = {2.2, 0.41, 0, 2 * h};
Point(4) = {0, 0.41, 0, h};

// Four arcs, so that the front and the back of the cylinder are vertices.
Point(5) = {0.25, 0.2, 0};
Point(6) = {0.2, 0.25, 0};
Point(7) = {0.15, 0.2, 0};
Point(8) = {0.2, 0.15, 0};
Point(9) = {0.2, 0.2, 0};
For k In {1:4}
  Line(k) = {k, k % 4 + 1};
  Circle(4 + k) = {4 + k, 9, 5 + k % 4};
EndFor
Transfinite Curve{5:8} = sides / 4 + 1;
Curve Loop(1) = {1:4};
Curve Loop(2) = {5:8};
Plane Surface(1) = {1, 2};

Physical Curve("inlet", 1) = {4};
Physical Curve("outlet", 2) = {2};
Physical Curve("wall", 3) = {1, 3};
Physical Curve("cylinder", 4) = {5:8};
Physical Surface("fluid", 5) = {1};
