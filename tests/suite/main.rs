//! The tests of the program and the library from outside. They are one binary, because compiling and
//! linking each file on its own takes longer than running it.

#[path = "../common/mod.rs"]
mod common;

mod accuracy;
mod arclength;
mod augmented;
mod boundaries;
mod command_line;
mod communicator;
mod compare;
mod composition;
mod conformance;
mod continuation;
mod convergent_trees;
mod crossed;
mod flows;
mod gamg;
mod histories;
mod hosts;
mod initial;
mod input_files;
mod layers;
mod library;
mod linsolve;
mod manual;
mod memory;
mod mesh_defects;
mod methods;
mod mpi;
mod mumps;
mod output;
mod periodic;
mod petsc_meanings;
mod petsc_spellings;
mod precision;
mod problems;
mod random_trees;
mod recovery;
mod reference;
mod repeated_solves;
mod reproduce;
mod results;
mod scales;
mod signals;
mod slip;
mod snapshots;
mod strays;
mod stretched;
mod system_files;
mod traps;
mod true_residual;
mod unit;
mod units;
mod writes;
