# The quickest way to one Reynolds number in 2D: al-2d with grid sequencing and inexact solves
include "al-2d.spec"
include "parts/shortcuts.spec"
