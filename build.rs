//! Rebuilds the crate when a file that is compiled into it is added, changed or removed.

fn main() {
    for folder in ["cases", "solver-specs", "meshes", "experiments"] {
        println!("cargo::rerun-if-changed={folder}");
    }
}
