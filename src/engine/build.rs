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

/// MUMPS is taken from `$MUMPS_DIR` if that is set, and else from the system. `$MUMPS_LIBS` may name
/// the libraries that it needs.
#[cfg(feature = "mumps")]
fn link_mumps() {
    const SOURCE: &str = "linalg/mumps/accessors.c";
    println!("cargo::rerun-if-changed={SOURCE}");
    println!("cargo::rerun-if-env-changed=MUMPS_DIR");
    println!("cargo::rerun-if-env-changed=MUMPS_LIBS");
    let (mut build, mut needed) = (cc::Build::new(), Vec::new());
    if let Ok(prefix) = std::env::var("MUMPS_DIR") {
        build.include(format!("{prefix}/include"));
        println!("cargo::rustc-link-search=native={prefix}/lib");
        let has = |name: &str, endings: &[&str]| {
            endings.iter().any(|it| {
                std::fs::exists(format!("{prefix}/lib/lib{name}.{it}")).is_ok_and(|it| it)
            })
        };
        // A static library does not say what it needs, so this takes what an installation may have.
        if !has("dmumps", &["so", "dylib"]) {
            let own = "mumps_common pord ptesmumps esmumps ptscotch scotch scotcherr parmetis";
            needed.extend(
                own.split(' ').filter(|name| has(name, &["a", "so", "dylib"])).map(String::from),
            );
            let scalapack =
                if has("scalapack", &["a", "so"]) { "scalapack" } else { "scalapack-openmpi" };
            needed.extend([scalapack, "lapack", "blas", "mpi_mpifh", "gfortran"].map(String::from));
        }
    }
    if let Ok(names) = std::env::var("MUMPS_LIBS") {
        needed =
            names.split_whitespace().map(|it| it.trim_start_matches("-l").to_owned()).collect();
    }
    build.file(SOURCE).compile("saddlery_mumps");
    println!("cargo::rustc-link-lib=dmumps");
    needed.iter().for_each(|name| println!("cargo::rustc-link-lib={name}"));
}
