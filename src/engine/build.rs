//! Rebuilds the crate when a file that is compiled into it is added, changed or removed. With the
//! feature `mumps`, it also compiles the accessors of that library and links it.

fn main() {
    // The links in `shipped` put the files into a package. A checkout on Windows may lack links.
    let root = if std::path::Path::new("shipped/cases").is_dir() { "shipped" } else { "../.." };
    let here = std::env::var("CARGO_MANIFEST_DIR").expect("cargo runs this script");
    println!("cargo::rustc-env=SADDLERY_SHIPPED={here}/{root}");
    for folder in ["cases", "solver-specs", "meshes", "experiments"] {
        println!("cargo::rerun-if-changed={root}/{folder}");
    }
    #[cfg(feature = "mumps")]
    link_mumps();
}

/// MUMPS is taken from `$MUMPS_DIR` if that is set, and else from the system.
#[cfg(feature = "mumps")]
fn link_mumps() {
    const SOURCE: &str = "linalg/mumps/accessors.c";
    println!("cargo::rerun-if-changed={SOURCE}");
    println!("cargo::rerun-if-env-changed=MUMPS_DIR");
    let mut build = cc::Build::new();
    if let Ok(prefix) = std::env::var("MUMPS_DIR") {
        build.include(format!("{prefix}/include"));
        println!("cargo::rustc-link-search=native={prefix}/lib");
    }
    build.file(SOURCE).compile("saddlery_mumps");
    println!("cargo::rustc-link-lib=dmumps");
}
