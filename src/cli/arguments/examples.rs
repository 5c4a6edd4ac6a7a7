//! What `--help` says after the flags.

pub(crate) const PROGRAM: &str = "\
Examples:
  saddlery solve cavity2d
  saddlery view cavity2d --spec al-2d
  saddlery compare cavity2d --spec al-2d --spec lu --re 1000 --output out
  saddlery tune cavity2d --re 1000 --budget 1m --write tuned.spec
  saddlery reproduce

A word such as -ksp_rtol, with one dash, is a solver option. `saddlery options` lists them.
The exit status is 0 if converged, 1 if not, 2 for bad input and 130 if interrupted.";

pub(crate) const SOLVE: &str = "\
Examples:
  saddlery solve cavity2d
  saddlery solve cavity3d --re 1000 --report cavity.json
  saddlery solve cavity2d --re 500 -fieldsplit_0_pc_type lu -ksp_monitor
  saddlery solve cavity2d --output results --resume
  saddlery solve cavity2d -mesh_refine 2 --initial results

A word such as -ksp_rtol, with one dash, is a solver option. `saddlery options` lists them.";

pub(crate) const LINSOLVE: &str = "\
Examples:
  saddlery linsolve A.mtx b.mtx -ksp_type cg -pc_type gamg --solution x.mtx
  saddlery linsolve system.dat --spec mine.spec -ksp_monitor
  saddlery linsolve K.npz b.npy --field u=0:800 --field p=800:900 --matrix mass=Mp.npz -pc_type augmented

A word such as -ksp_rtol, with one dash, is a solver option. `saddlery options` lists them.";

pub(crate) const EIGSOLVE: &str = "\
Examples:
  saddlery eigsolve A.mtx -eps_nev 4 -eps_largest_real
  saddlery eigsolve K.mtx M.mtx -eps_gen_hermitian -eps_nev 6 -eps_target 0 -st_type sinvert --vectors modes.npy
  saddlery eigsolve A.npz M.npz -eps_target 0+0.75i -st_type sinvert -st_ksp_type gmres -st_pc_type gamg

The options are SLEPc's, and the linear solver has the prefix st_. `saddlery options eps` lists them.
With any -eps_ or -st_ option, `view` and `compare` take their files as A and M too.";

pub(crate) const VIEW: &str = "\
Examples:
  saddlery view cavity2d
  saddlery view cavity3d --spec pcd -ksp_rtol 1e-4 --strict
  saddlery view cavity2d --format options > whole.spec
  saddlery view cavity2d --format dot | dot -Tsvg > tree.svg";

pub(crate) const COMPARE: &str = "\
Examples:
  saddlery compare cavity2d --spec al-2d --spec pcd --spec lsc --re 1000 --output out
  saddlery compare cavity2d --spec al-2d --spec al-2d+mine.spec --re 1000
  saddlery compare cavity2d --vary 'flow_gamma=1;100;1e4' --vary 'mesh_refine=1;2' --re 1000
  saddlery compare A.mtx b.mtx -ksp_type cg --vary 'pc_type=gamg;hypre;icc'

Solver options apply to every run. The exit status is 0 if any run converges.";

pub(crate) const TUNE: &str = "\
Examples:
  saddlery tune cavity2d --re 1000 --budget 1m --write tuned.spec
  saddlery tune step2d --spec mine.spec --budget 10m --write tuned.spec -continuation_type list
  saddlery tune cavity2d --vary 'flow_gamma=100;1e3;1e4' --budget 5m --write tuned.spec
  saddlery tune A.mtx b.mtx -ksp_rtol 1e-8 --budget 1m --write tuned.spec

Solver options apply to every run, and are not varied. Nor are the discretisation and the nonlinear
tolerances. Ctrl-C ends the search, and keeps the best spec so far.";

pub(crate) const REPRODUCE: &str = "\
Examples:
  saddlery reproduce
  saddlery reproduce cavity2d simple --threads 1
  saddlery reproduce --full --output paper --resume";

pub(crate) const OPTIONS: &str = "\
Examples:
  saddlery options restart
  saddlery options gamg
  saddlery options --markdown > options.md";

pub(crate) const LIST: &str = "\
Examples:
  saddlery list
  saddlery list | grep 3d";

pub(crate) const SHOW: &str = "\
Examples:
  saddlery show cavity2d > mine.case
  saddlery show al-2d > mine.spec
  saddlery show experiments/cavity2d > mine.json";

pub(crate) const COMPLETIONS: &str = "\
Examples:
  saddlery completions bash > ~/.local/share/bash-completion/completions/saddlery
  saddlery completions zsh > ~/.zfunc/_saddlery
  saddlery completions fish > ~/.config/fish/completions/saddlery.fish";
