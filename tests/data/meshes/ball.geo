// The unit ball: gmsh -3 -order 2 ball.geo
SetFactory("OpenCASCADE");
Sphere(1) = {0, 0, 0, 1};
Physical Volume("fluid") = {1};
Mesh.MeshSizeMin = 0.7;
Mesh.MeshSizeMax = 0.7;
