# The quickest way to one Reynolds number in 3D: al-3d with grid sequencing and inexact solves
include "al-3d.spec"
include "parts/shortcuts.spec"
