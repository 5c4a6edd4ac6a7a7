# Newton's method with a line search on the residual's norm
snes {
  -type newtonls  -linesearch_type l2
  -rtol 1e-10  -atol 1e-8
}
