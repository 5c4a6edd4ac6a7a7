//! VTK's XML formats: `.vtu` for a piece, `.pvtu` for the pieces of a step, `.pvd` for a series.

use std::borrow::Cow;
use std::io::{self, Write};

use base64::prelude::{BASE64_STANDARD, Engine};
use bytemuck::{Pod, cast_slice};
use flate2::Compression;
use flate2::write::ZlibEncoder;
use num_complex::Complex64;

use super::report::StepReport;
use crate::flow::post::derived::PointField;
use crate::flow::post::modes::{Mode, Modes};
use crate::flow::post::piece::{Piece, Pressure};
use crate::parallel::threads;

/// The bytes that are compressed together.
const BLOCK: usize = 1 << 18;

/// An array's attributes, and what gives its values.
type Array<'a> = (String, Box<dyn Fn() -> Cow<'a, [f64]> + 'a>);
/// An element that holds arrays: its tag, its attributes, and the arrays.
type Section<'a> = (&'static str, &'static str, Vec<Array<'a>>);

fn attributes(name: &str, components: usize) -> String {
    let count = if components > 1 { r#" NumberOfComponents="3""# } else { "" };
    format!(r#"type="Float64" Name="{name}"{count}"#)
}

fn sections<'a>(piece: &'a Piece, derived: &'a [PointField], modes: &'a Modes) -> Vec<Section<'a>> {
    let named = |name: &str, components: usize, values: &'a [f64]| -> Array<'a> {
        (attributes(name, components), Box::new(move || values.into()))
    };
    let points = ("Points", "", vec![named("Points", 3, piece.points.as_flattened())]);
    let mut fields = vec![named("velocity", 3, piece.velocity.as_flattened())];
    fields.extend(piece.temperature.iter().map(|values| named("temperature", 1, values)));
    fields.extend(derived.iter().map(|field| named(field.name, field.components, &field.values)));
    fields.extend(of_modes(modes, "velocity", 3, |mode| mode.velocity.as_flattened()));
    if piece.temperature.is_some() {
        fields.extend(of_modes(modes, "temperature", 1, |mode| &mode.temperature));
    }
    let mut pressures = of_modes(modes, "pressure", 1, |mode| &mode.pressure);
    match &piece.pressure {
        Pressure::AtPoints(p) => {
            fields.insert(1, named("pressure", 1, p));
            fields.extend(pressures);
            vec![("PointData", r#" Vectors="velocity" Scalars="pressure""#, fields), points]
        }
        Pressure::InCells(p) => {
            pressures.insert(0, named("pressure", 1, p));
            vec![
                ("PointData", r#" Vectors="velocity""#, fields),
                ("CellData", r#" Scalars="pressure""#, pressures),
                points,
            ]
        }
    }
}

/// The real part of a field of each mode, and its imaginary part unless the mode is real.
fn of_modes<'a>(
    modes: &'a Modes,
    field: &str,
    components: usize,
    of: fn(&Mode) -> &[Complex64],
) -> Vec<Array<'a>> {
    let mut arrays: Vec<Array> = Vec::new();
    for (side, modes) in [("", &modes.right), ("left_", &modes.left)] {
        for (number, mode) in (1..).zip(modes) {
            let parts = ["real", "imag"].iter().take(1 + usize::from(mode.value.im != 0.0));
            for (k, part) in parts.enumerate() {
                let name = format!("{side}mode_{number}_{field}_{part}");
                let values = move || of(mode).iter().map(|z| [z.re, z.im][k]).collect();
                arrays.push((attributes(&name, components), Box::new(values)));
            }
        }
    }
    arrays
}

pub fn piece(
    file: &mut dyn Write,
    piece: &Piece,
    derived: &[PointField],
    modes: &Modes,
    step: &StepReport,
) -> io::Result<()> {
    let points = piece.points.len();
    let cells = piece.cells.len() / piece.cell_len;
    document(file, "UnstructuredGrid", |file| {
        writeln!(file, "<FieldData>")?;
        let parameters = step.parameters.iter().map(|(name, &number)| (&name[..], number));
        for (name, number) in parameters.chain(step.time.map(|time| ("time", time))) {
            array(file, &format!(r#"{} NumberOfTuples="1""#, attributes(name, 1)), &[number])?;
        }
        for (number, Mode { value, .. }) in (1..).zip(&modes.right) {
            let name = attributes(&format!("mode_{number}_eigenvalue"), 1);
            let attributes = format!(r#"{name} NumberOfComponents="2" NumberOfTuples="1""#);
            array(file, &attributes, &[value.re, value.im])?;
        }
        writeln!(file, "</FieldData>")?;
        writeln!(file, r#"<Piece NumberOfPoints="{points}" NumberOfCells="{cells}">"#)?;
        for (tag, attributes, arrays) in sections(piece, derived, modes) {
            writeln!(file, "<{tag}{attributes}>")?;
            arrays
                .iter()
                .try_for_each(|(attributes, values)| array(file, attributes, &values()))?;
            writeln!(file, "</{tag}>")?;
        }
        let connectivity: Vec<i64> = piece.cells.iter().map(|&point| point.into()).collect();
        let ends: Vec<i64> = (1..=cells).map(|cell| (cell * piece.cell_len) as i64).collect();
        writeln!(file, "<Cells>")?;
        array(file, r#"type="Int64" Name="connectivity""#, &connectivity)?;
        array(file, r#"type="Int64" Name="offsets""#, &ends)?;
        array(file, r#"type="UInt8" Name="types""#, &vec![piece.cell_type; cells])?;
        writeln!(file, "</Cells>\n</Piece>")
    })
}

/// Joins the files `pieces`, which have the same arrays as `like`.
pub fn whole(
    file: &mut dyn Write,
    like: &Piece,
    derived: &[PointField],
    modes: &Modes,
    pieces: &[String],
) -> io::Result<()> {
    document(file, "PUnstructuredGrid", |file| {
        for (tag, attributes, arrays) in sections(like, derived, modes) {
            writeln!(file, "<P{tag}{attributes}>")?;
            arrays.iter().try_for_each(|array| writeln!(file, "<PDataArray {}/>", array.0))?;
            writeln!(file, "</P{tag}>")?;
        }
        pieces.iter().try_for_each(|name| writeln!(file, r#"<Piece Source="{name}"/>"#))
    })
}

/// Lists files by time or by the parameter. Viewers sort them by it, so unless it rises they are counted.
pub fn series(file: &mut dyn Write, steps: &[(f64, String)]) -> io::Result<()> {
    let rises = steps.is_sorted_by(|a, b| a.0 < b.0);
    document(file, "Collection", |file| {
        steps.iter().enumerate().try_for_each(|(index, (re, name))| {
            let time = if rises { *re } else { index as f64 };
            writeln!(file, r#"<DataSet timestep="{time}" part="0" file="{name}"/>"#)
        })
    })
}

fn document(
    file: &mut dyn Write,
    kind: &str,
    body: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let order = if cfg!(target_endian = "little") { "LittleEndian" } else { "BigEndian" };
    writeln!(file, r#"<?xml version="1.0"?>"#)?;
    write!(file, r#"<VTKFile type="{kind}" version="1.0" byte_order="{order}" "#)?;
    writeln!(file, "header_type=\"UInt64\" compressor=\"vtkZLibDataCompressor\">\n<{kind}>")?;
    body(file)?;
    writeln!(file, "</{kind}>\n</VTKFile>")
}

/// The sizes of the blocks and then the compressed blocks, each in base 64.
fn array<T: Pod>(file: &mut dyn Write, attributes: &str, values: &[T]) -> io::Result<()> {
    let bytes: &[u8] = cast_slice(values);
    let compress = |block: &[u8]| {
        let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
        encoder.write_all(block)?;
        encoder.finish()
    };
    let blocks: Vec<Vec<u8>> =
        threads::map(bytes.chunks(BLOCK), compress).collect::<io::Result<_>>()?;
    let last = bytes.chunks(BLOCK).last().map_or(0, <[u8]>::len);
    let sizes = [blocks.len(), BLOCK, last].into_iter().chain(blocks.iter().map(Vec::len));
    let sizes: Vec<u64> = sizes.map(|size| size as u64).collect();
    let [sizes, data] =
        [cast_slice(&sizes), &blocks.concat()[..]].map(|b| BASE64_STANDARD.encode(b));
    writeln!(file, r#"<DataArray {attributes} format="binary">{sizes}{data}</DataArray>"#)
}
