// A sixth of a round pipe, in hexahedra with prisms on the axis: gmsh -3 -order 2 wedge.geo
h = 0.4;
Point(1) = {0, 0, 0, h}; Point(2) = {1, 0, 0, h}; Point(3) = {1, 0, 1, h}; Point(4) = {0, 0, 1, h};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Transfinite Curve{1, 3} = 4; Transfinite Curve{2, 4} = 3; Transfinite Surface{1}; Recombine Surface{1};
a[] = Extrude{{0, 0, 1}, {0, 0, 0}, Pi/3}{Surface{1}; Layers{3}; Recombine;};
Physical Surface("first") = {1}; Physical Surface("second") = {a[0]};
Physical Surface("inlet") = {a[2]}; Physical Surface("wall") = {a[3]}; Physical Surface("outlet") = {a[4]};
Physical Volume("fluid") = {a[1]};
