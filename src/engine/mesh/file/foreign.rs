//! Files that are given as a mesh but are something else, and how to make a mesh of each.

use std::path::Path;

use crate::input::Diagnostic;

/// So much of the start of a file is searched for the marks of a format.
const HEAD: usize = 2048;

const MESHIO: &str = "convert it with `meshio convert FILE mesh.msh --output-format gmsh22`. That \
    keeps a boundary only if its facets are cells of the same file, with their group's number in \
    the cell data `gmsh:physical`";
const GMSH: &str = "convert it with `gmsh FILE -0 -o mesh.msh`";
const GEOMETRY: &str = "mesh it with `gmsh -2 -order 2 FILE`, or `-3` for a volume, and give the \
    `.msh` file";
const SURFACE: &str = "write a `.geo` file with `Merge \"FILE\"; Surface Loop(1) = {1}; \
    Volume(1) = {1};` and your physical groups, and mesh that with `gmsh -3`";
const EXPORT: &str = "export the mesh from its program in Gmsh's or SU2's format";

struct Format {
    /// What a file in this format is.
    what: &'static str,
    /// What such a file may begin with, may hold near its start, and may be called.
    starts: &'static [&'static str],
    holds: &'static [&'static str],
    extensions: &'static [&'static str],
    /// What to do, where FILE stands for the file.
    help: &'static str,
}

const fn format(
    what: &'static str,
    [starts, holds, extensions]: [&'static [&'static str]; 3],
    help: &'static str,
) -> Format {
    Format { what, starts, holds, extensions, help }
}

const STL: Format = format(
    "an STL surface, which has no cells inside it",
    [&[], &["facet normal"], &["stl"]],
    SURFACE,
);

#[rustfmt::skip]
const FORMATS: [Format; 13] = [
    format(
        "a Git LFS pointer, which only stands for the mesh",
        [&["version https://git-lfs.", "version https://hawser."], &[], &[]],
        "fetch the mesh itself with `git lfs install` and `git lfs pull`",
    ),
    format("an XDMF file", [&[], &["<Xdmf", "<!DOCTYPE Xdmf"], &["xdmf", "xmf"]], MESHIO),
    format("a VTK XML file (VTU)", [&[], &["<VTKFile"], &["vtu", "pvtu"]], MESHIO),
    format("a legacy VTK file", [&["# vtk DataFile"], &[], &["vtk"]], MESHIO),
    format("a DOLFIN XML file", [&[], &["<dolfin"], &[]], MESHIO),
    STL,
    format(
        "a Gmsh geometry (`.geo`), which has not been meshed",
        [&[], &["SetFactory(", "Point(1)", "Physical Surface", "Physical Curve"], &["geo"]],
        GEOMETRY,
    ),
    format(
        "a CAD model, which has not been meshed",
        [&["ISO-10303"], &["CASCADE Topology"], &["step", "stp", "iges", "igs", "brep"]],
        GEOMETRY,
    ),
    format("a CGNS, MED, Medit, Nastran or I-deas mesh", [&[], &[], &["cgns", "med", "mesh", "bdf", "nas", "unv"]], GMSH),
    format("an Exodus or Abaqus mesh", [&[], &[], &["e", "exo", "inp"]], MESHIO),
    format(
        "an HDF5 file, such as holds the data of an XDMF file",
        [&["\u{fffd}HDF"], &[], &["h5"]],
        "convert the XDMF file with `meshio convert mesh.xdmf mesh.msh --output-format gmsh22`",
    ),
    format("a Fluent or OpenFOAM mesh", [&["(0 ", "(1 ", "(2 "], &["FoamFile"], &["cas", "foam"]], EXPORT),
    format(
        "a compressed file",
        [&["\u{1f}\u{fffd}", "PK\u{3}\u{4}"], &[], &["gz", "zip", "xz", "bz2", "zst"]],
        "unpack it, and give the mesh that it holds",
    ),
];

/// The extension of a file's name, in lower case.
pub(super) fn extension(name: &str) -> String {
    Path::new(name).extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Fails if a file, which has these `bytes` and decodes to this `text`, is of a known format. Its
/// contents count before its name.
pub(super) fn refuse(name: &str, bytes: &[u8], text: &str) -> Result<(), Diagnostic> {
    let head: String = text.trim_start().chars().take(HEAD).collect();
    let shows = |format: &&Format| {
        format.starts.iter().any(|mark| head.starts_with(mark))
            || format.holds.iter().any(|mark| head.contains(mark))
    };
    let extension = extension(name);
    let found = (FORMATS.iter().find(shows))
        .or(is_binary_stl(bytes).then_some(&STL))
        .or(FORMATS.iter().find(|format| format.extensions.contains(&extension.as_str())));
    found.map_or(Ok(()), |Format { what, help, .. }| {
        let message = format!("`{name}` is {what}; a mesh has to be in Gmsh's or SU2's format");
        Err(Diagnostic::error(message).help(help.replace("FILE", name)))
    })
}

/// Such a file has a header of 80 bytes, a count, and 50 bytes for each triangle.
fn is_binary_stl(bytes: &[u8]) -> bool {
    let count =
        bytes.get(80..).and_then(|rest| rest.first_chunk()).map(|it| u32::from_le_bytes(*it));
    count.is_some_and(|count| bytes.len() as u64 == 84 + 50 * u64::from(count))
}
