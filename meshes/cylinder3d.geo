// The DFG channel 3D-1Z, with a cylinder of diameter 0.1 from wall to wall.
// Mesh it with `gmsh -3 -order 2 cylinder3d.geo`. It is coarse, to be the bottom of a multigrid.
SetFactory("OpenCASCADE");
side = 0.41;
Rectangle(1) = {0, 0, 0, 2.5, side};
Disk(2) = {0.5, 0.2, 0, 0.05};
BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
Extrude {0, 0, side} { Surface{3}; }

Physical Volume("fluid") = {1};
ends() = Surface In BoundingBox{-0.01, -1, -1, 0.01, 1, 1};
Physical Surface("inlet") = {ends(0)};
ends() += Surface In BoundingBox{2.49, -1, -1, 2.51, 1, 1};
Physical Surface("outlet") = {ends(1)};
body() = Surface In BoundingBox{0.44, 0.14, -1, 0.56, 0.26, 1};
Physical Surface("cylinder") = {body()};
rest() = Surface{:};
rest() -= {ends(), body()};
Physical Surface("wall") = {rest()};

// The cells grow with the distance from the cylinder.
Field[1] = Distance;
Field[1].SurfacesList = {body()};
Field[2] = Threshold;
Field[2].InField = 1;
Field[2].SizeMin = 0.028;
Field[2].SizeMax = 0.14;
Field[2].DistMin = 0;
Field[2].DistMax = 0.25;
Background Field = 2;
Mesh.MeshSizeExtendFromBoundary = 0;
