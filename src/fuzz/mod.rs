//! Each parser as a function of any bytes, for `fuzz/run` and for a short run among the tests.
//!
//! A target panics if the parser does, or if what it accepts is unsound or does not read back from
//! its printed form. It says whether the input was accepted. Its seeds are in `tests/data/seeds/`.

#[cfg(fuzzing)]
#[path = "../../fuzz/driver.rs"]
mod driver;
#[cfg(test)]
mod tests;

use std::io::Cursor;
use std::path::Path;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::flow::io::{checkpoint, initial};
use crate::flow::{self, Case, Flow};
use crate::input::{Place, decode};
use crate::linalg::io::{self, Format};
use crate::options::Options;
use crate::options::parse::expression::{Expression, Variable, Variables};
use crate::options::parse::{syntax, value};
use crate::options::tree::Tree;
use crate::parallel::Comm;
use crate::run::job::{Job, ROOT};
use crate::solver::{Context, Planned, SystemInfo};
use saddlery_engine::mesh::file::{self, MeshFile, Reading, Region};
use saddlery_engine::mesh::{SerialMesh, Shape};

type Target = fn(&[u8]) -> bool;

const TARGETS: [(&str, Target); 11] = [
    ("options", |bytes| options("a.spec", bytes)),
    ("dictionary", |bytes| options("a.json", bytes)),
    ("expression", expression),
    ("gmsh", |bytes| mesh("a.msh", bytes)),
    ("su2", |bytes| mesh("a.su2", bytes)),
    ("market", |bytes| matrix(Format::Market, bytes)),
    ("petsc", |bytes| matrix(Format::Petsc, bytes)),
    ("numpy", |bytes| matrix(Format::NumPy, bytes)),
    ("table", table),
    ("checkpoint", checkpoint),
    ("tree", tree),
];

/// The value, after showing the error as a user would see it.
fn shown<T>(result: Result<T, impl Into<Error>>) -> Option<T> {
    result.map_err(|error| assert!(!error.into().to_string().is_empty())).ok()
}

fn read(name: &str, bytes: &[u8]) -> Result<Options> {
    let mut options = Options::default();
    options.read_bytes(name, bytes)?;
    Ok(options)
}

fn options(name: &str, bytes: &[u8]) -> bool {
    let Some(options) = shown(read(name, bytes)) else { return false };
    for value in options.entries().iter().filter_map(|entry| entry.value.as_ref()) {
        let again = read("printed", format!("-a {}\n", syntax::quote(value)).as_bytes()).unwrap();
        assert_eq!(again.entries()[0].value.as_ref(), Some(value));
    }
    true
}

/// Every kind of value.
fn expression(bytes: &[u8]) -> bool {
    let text = decode(bytes);
    if let Ok(number) = value::real(&text) {
        assert_eq!(value::real(&value::spell(number)), Ok(number));
    }
    if let Ok(number) = value::complex(&text) {
        assert!(number.is_finite());
        assert_eq!(value::complex(&value::spell_complex(number, 17)), Ok(number));
    }
    assert!(value::reals(&text).iter().flatten().all(|number| number.is_finite()));
    let _ = (value::integer(&text), value::boolean(&text), value::duration(&text));
    let at = Variables {
        time: 0.5,
        point: [0.3, -2.0, 0.0],
        parameter: 100.0,
        nu: 0.01,
        ..Variables::default()
    };
    Expression::parse(&text)
        .map(|it| (it.eval(&at), it.derivative(&at, Variable::X, Some(Variable::Y))))
        .is_ok()
        || value::complex(&text).is_ok()
}

/// The whole mesh, and its first region if it has that.
fn mesh(name: &str, bytes: &[u8]) -> bool {
    let first = Region { names: vec!["1".into()], place: Place::new("a.case", "1", 0..1) };
    let [whole, _] = [None, Some(first)].map(|region| {
        let reading = Reading { curved: true, region, twins: Vec::new() };
        let Some(MeshFile { raw, .. }) = shown(file::read(name, bytes, &reading)) else {
            return false;
        };
        let mesh = SerialMesh::new(Shape::simplex(raw.dim), &raw);
        assert!(mesh.len() > 0 && mesh.points.as_flattened().iter().all(|x| x.is_finite()));
        assert_eq!(mesh.boundary_by_piece().concat().len(), mesh.boundary.len());
        true
    });
    whole
}

/// A matrix or a vector in any format, written again in `format`.
fn matrix(format: Format, bytes: &[u8]) -> bool {
    let system = shown(io::parse_system("a", bytes.to_vec()));
    if let Some(io::SystemFile { matrix, .. }) = &system {
        let mut written = Vec::new();
        io::write_matrix(&mut written, format, matrix).unwrap();
        assert_eq!(&io::parse_system("written", written).unwrap().matrix, matrix);
    }
    let vector = shown(io::parse_vector("b", bytes.to_vec()));
    // A short file may stand for millions of zeros.
    if let Some(vector) = vector.as_ref().filter(|vector| vector.len() <= bytes.len()) {
        let mut written = Vec::new();
        io::write_vector(&mut written, format, vector).unwrap();
        assert_eq!(&io::parse_vector("written", written).unwrap(), vector);
    }
    system.is_some() || vector.is_some()
}

/// A dense array in any format.
fn table(bytes: &[u8]) -> bool {
    let Some(table) = shown(io::parse_table("a", bytes.to_vec())) else { return false };
    assert_eq!(table.shape.iter().product::<usize>(), table.values.len());
    assert!(table.values.iter().all(|value| value.is_finite()) && table.sizes().is_ok());
    true
}

fn plan(bytes: &[u8]) -> Result<Planned<Job>> {
    let root = (&ROOT, Case::likely_info(1, true).field_names());
    let silent = (Arc::new(Context::new(|_| ())), Default::default());
    let options = read("a.case", bytes)?;
    Arc::new(flow::registry())
        .plan(&options, root, SystemInfo::bare(1, 1), silent, |it| ROOT.plan(it))
}

/// A case with its solver, checked as a whole and printed as by `view --format options`.
fn tree(bytes: &[u8]) -> bool {
    let Some(planned) = shown(plan(bytes)) else { return false };
    let again = plan(planned.tree.as_spec().as_bytes()).unwrap_or_else(|error| panic!("{error}"));
    assert_eq!(again.tree.options(), planned.tree.options());
    true
}

/// Starts and resumes a cavity of two cells. So that the checksum shields nothing, the right one is added to
/// the bytes; and so that the header can change its length, a zero byte may end it instead.
fn checkpoint(bytes: &[u8]) -> bool {
    thread_local! {
        static CAVITY: (Flow, Tree) = {
            let text = b"include cavity2d -mesh_cells 1 -mesh_refine 0 -pc_type lu";
            let planned = plan(text).unwrap();
            (Flow::new(&planned.plan.case, &Comm::solo()).unwrap().0, planned.tree)
        };
    }
    let mut file = match bytes.iter().position(|&byte| byte == 0) {
        Some(end) if bytes[0] == b'{' => {
            let preamble = [*b"SADDLERY", 1u64.to_le_bytes(), (end as u64).to_le_bytes()];
            [preamble.as_flattened(), &bytes[..end], &bytes[end + 1..]].concat()
        }
        _ => bytes.to_vec(),
    };
    file.extend(crc32fast::hash(&file).to_le_bytes());

    CAVITY.with(|(flow, tree)| {
        if let Some(guess) = shown(initial::read_from(Ok(Cursor::new(&file)), Path::new("a"), flow))
        {
            assert!(guess.x.iter().all(|x| x.is_finite()));
        }
        let file = Ok(Cursor::new(file));
        let saved = checkpoint::read_from(file, Path::new("a"), flow, tree, &Comm::solo());
        let Some(saved) = shown(saved) else { return false };
        assert!(saved.x.iter().chain(saved.state.previous.iter().flatten()).all(|x| x.is_finite()));
        assert!(saved.steps.iter().all(|step| step.average_krylov().is_finite()));
        true
    })
}
