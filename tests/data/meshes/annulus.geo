// A ring between the radii 1 and 2: gmsh -2 -order 2 annulus.geo
SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 2};
Disk(2) = {0, 0, 0, 1};
BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
Physical Surface("fluid") = {3};
Physical Curve("inner") = Curve In BoundingBox{-1.1, -1.1, -1, 1.1, 1.1, 1};
Mesh.MeshSizeMin = 0.7;
Mesh.MeshSizeMax = 0.7;
