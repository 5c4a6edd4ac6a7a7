// The backward-facing step of step2d.geo, one unit deep, in tetrahedra of size h.
DefineConstant[ h = 1 ];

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

// The far face, the volume, and then the face that each line sweeps out.
swept[] = Extrude {0, 0, 1} { Surface{1}; };

Physical Surface("inlet", 1) = {swept[7]};
Physical Surface("outlet", 2) = {swept[5]};
Physical Surface("wall", 3) = {1, swept[0], swept[2], swept[3], swept[4], swept[6]};
Physical Volume("fluid", 4) = {swept[1]};
