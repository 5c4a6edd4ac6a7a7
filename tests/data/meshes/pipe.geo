// A round pipe of radius 1 and length 1 along z, whose ends are meshed alike.
// gmsh -3 -order 2 -bin pipe.geo -setnumber h 0.8 -o pipe-coarse.msh
// gmsh -3 -order 2 -bin pipe.geo -setnumber h 0.4 -o pipe-fine.msh
DefineConstant[h = 0.8];
SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0, 0, 0, 1, 1};
Periodic Surface{2} = {3} Translate{0, 0, 1};
Mesh.MeshSizeMin = h;
Mesh.MeshSizeMax = h;
Physical Surface("wall") = {1};
Physical Surface("outlet") = {2};
Physical Surface("inlet") = {3};
Physical Volume("fluid") = {1};
