//! The checkpoint: one file, whatever the number of ranks, so that one rename commits it.
//!
//! docs/reference/output.md defines the format, and every release has to read every earlier version
//! of it. A key may be added to the header, with a default; any other change needs a new version.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek};
use std::path::Path;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::records::RecordLayout;
use super::report::StepReport;
use crate::driver::output;
use crate::error::{Error, Result};
use crate::flow::Flow;
use crate::flow::case::monitor::Measure;
use crate::input::Diagnostic;
use crate::options::tree::Tree;
use crate::parallel::Comm;
use crate::solver::continuation::state::ContinuationState;

const MAGIC: [u8; 8] = *b"SADDLERY";
const VERSION: u64 = 1;
/// The bytes before the header: the magic word, the version and the header's length.
const PREAMBLE: u64 = 24;
/// The bytes of the checksum, which ends the file.
const CHECKSUM: u64 = 4;

#[derive(Serialize, Deserialize)]
struct CheckpointHeader {
    element: String,
    #[serde(flatten)]
    sizes: RecordLayout,
    /// The last step's solution, and perhaps the one before.
    solutions: usize,
    #[serde(rename = "stride")]
    step_size: Option<f64>,
    /// The options that define the equations.
    equations: IndexMap<String, String>,
    steps: Vec<StepReport>,
}

/// A run, as a checkpoint gives it back.
pub(crate) struct Saved {
    pub steps: Vec<StepReport>,
    pub x: Vec<f64>,
    pub state: ContinuationState,
    pub diagnostics: Vec<Diagnostic>,
}

/// The element, and the other options that the solution depends on.
fn describe(tree: &Tree) -> (String, IndexMap<String, String>) {
    let mut options = tree.options();
    let element = options.shift_remove("flow_element").unwrap_or_default().to_lowercase();
    options.retain(|name, _| match name.split_once('_') {
        Some(("flow", rest)) => {
            !matches!(rest, "gamma" | "graddiv" | "scale") && !rest.starts_with("exact")
        }
        Some(("mesh", "curved")) => true,
        Some(("boundary", rest)) => {
            !Measure::ALL.iter().any(|it| rest.rsplit('_').next() == Some(it.word()))
        }
        _ => false,
    });
    (element, options)
}

/// Collective.
pub(crate) fn write(
    path: &Path,
    flow: &Flow,
    tree: &Tree,
    comm: &Comm,
    steps: &[StepReport],
    x: &[f64],
    state: &ContinuationState,
) -> Result<()> {
    let solutions: Vec<&[f64]> = [x].into_iter().chain(state.previous.as_deref()).collect();
    let (element, equations) = describe(tree);
    let header = CheckpointHeader {
        element,
        sizes: flow.discretisation(),
        solutions: solutions.len(),
        step_size: state.step_size,
        equations,
        steps: steps.to_vec(),
    };
    let mut blocks = flow.records(&solutions);
    let written = (comm.rank() == 0).then(|| {
        output::write(path, |file| {
            let header = serde_json::to_vec(&header)?;
            let mut checksum = flate2::Crc::new();
            let preamble = [MAGIC, VERSION.to_le_bytes(), (header.len() as u64).to_le_bytes()];
            let bytes = |block: Vec<u64>| block.into_iter().flat_map(u64::to_le_bytes).collect();
            for bytes in [preamble.concat(), header].into_iter().chain(blocks.by_ref().map(bytes)) {
                checksum.update(&bytes);
                file.write_all(&bytes)?;
            }
            file.write_all(&checksum.sum().to_le_bytes())
        })
    });
    // The other ranks send their cells, and go on sending if the first has failed.
    blocks.for_each(drop);
    comm.sync_error(written.unwrap_or(Ok(())))
}

/// Each rank reads its own cells. Collective.
pub(crate) fn read(path: &Path, flow: &Flow, tree: &Tree, comm: &Comm) -> Result<Saved> {
    read_from(File::open(path), path, flow, tree, comm)
}

/// As [`read`], from what has come of opening `path`.
pub(crate) fn read_from(
    file: io::Result<impl Read + Seek>,
    path: &Path,
    flow: &Flow,
    tree: &Tree,
    comm: &Comm,
) -> Result<Saved> {
    let refuse = |cause: String| -> Error {
        Diagnostic::error(format!("cannot resume from {}: {cause}", path.display()))
            .help("choose another folder, or start afresh with `--overwrite`")
            .into()
    };
    let unreadable = |error: io::Error| refuse(error.to_string());
    let opened = file.and_then(|file| Reader::open(file, comm.rank() == 0)).map_err(unreadable);
    let mut reader = comm.sync_error(opened)?;
    let (element, equations) = describe(tree);
    if let Some(difference) = reader.header.difference(&element, flow.discretisation()) {
        return Err(refuse(difference));
    }
    reader.check().map_err(unreadable)?;
    let count = reader.header.solutions;
    let record = |id: u64, record: &mut [f64]| reader.record(id, record).map_err(unreadable);
    let misplaced = |there: &[f64], here: &[f64]| {
        refuse(format!(
            "it is of another mesh, whose vertex at {there:?} lies at {here:?} in this one"
        ))
    };
    let mut solutions = comm.sync_error(flow.restore(count, record, misplaced))?;
    let header = reader.header;

    let x = solutions.remove(0);
    let solved = header.steps.iter().map(|step| step.re).collect();
    let state =
        ContinuationState { solved, previous: solutions.pop(), step_size: header.step_size };
    Ok(Saved { diagnostics: header.changes(&equations), steps: header.steps, x, state })
}

impl CheckpointHeader {
    /// What keeps the solutions from serving this element and mesh.
    fn difference(&self, element: &str, ours: RecordLayout) -> Option<String> {
        let theirs = self.sizes;
        let mesh = |sizes: RecordLayout| {
            let RecordLayout { dimension, cells, refinements, .. } = sizes;
            format!("{cells} cells in {dimension}D (`-mesh_refine {refinements}`)")
        };
        let mut differences = Vec::new();
        if self.element != element {
            differences
                .push(format!("its element is {}, and this run's is {element}", self.element));
        }
        if mesh(theirs) != mesh(ours) {
            differences.push(format!(
                "its mesh has {}, and this run's has {}",
                mesh(theirs),
                mesh(ours)
            ));
        }
        if differences.is_empty() && theirs != ours {
            differences.push("its cells have another shape than this mesh's".to_owned());
        }
        (!differences.is_empty()).then(|| differences.join("; "))
    }

    /// A warning for each option of the equations that the earlier steps had otherwise.
    fn changes(&self, ours: &IndexMap<String, String>) -> Vec<Diagnostic> {
        // A later release may have more options with defaults, which are no change.
        let added = ours.keys().filter(|name| {
            !self.equations.contains_key(*name)
                && (name.starts_with("boundary_")
                    || matches!(&name[..], "flow_force" | "flow_density"))
        });
        let change = |name: &String| {
            let [then, now] = [&self.equations, ours].map(|options| {
                options.get(name).map_or("not given".into(), |text| format!("`{text}`"))
            });
            (then != now).then(|| {
                Diagnostic::warning(format!(
                    "the earlier steps are of another flow: `-{name}` was {then}, and is now {now}"
                ))
            })
        };
        self.equations.keys().chain(added).filter_map(change).collect()
    }
}

/// A checkpoint that is open for reading.
pub(super) struct Reader<F> {
    header: CheckpointHeader,
    file: BufReader<F>,
    /// The bytes of all records.
    data: u64,
    /// The record at which the file stands.
    next: u64,
}

impl<F: Read + Seek> Reader<F> {
    /// Reads the header. With `verify` it first tests the checksum of the whole file.
    pub fn open(mut file: F, verify: bool) -> io::Result<Self> {
        let size = file.seek(io::SeekFrom::End(0))?;
        file.rewind()?;
        let mut file = BufReader::new(file);
        let body =
            size.checked_sub(PREAMBLE + CHECKSUM).ok_or_else(|| damaged("it is cut short"))?;
        if take(&mut file)? != MAGIC {
            return Err(io::Error::other("it is damaged, or not a checkpoint"));
        }
        let version = u64::from_le_bytes(take(&mut file)?);
        if version > VERSION {
            return Err(io::Error::other(format!(
                "its format is version {version}, and this release reads up to version {VERSION}; \
             it needs a newer saddlery"
            )));
        }
        if verify {
            file.rewind()?;
            let mut summed = flate2::CrcReader::new(file.by_ref().take(size - CHECKSUM));
            io::copy(&mut summed, &mut io::sink())?;
            let checksum = summed.crc().sum();
            if checksum != u32::from_le_bytes(take(&mut file)?) {
                return Err(damaged("its checksum is wrong"));
            }
            file.seek(io::SeekFrom::Start(PREAMBLE - 8))?;
        }
        let length = u64::from_le_bytes(take(&mut file)?);
        let data = body.checked_sub(length).ok_or_else(|| damaged("it is cut short"))?;
        let header = serde_json::from_reader(file.by_ref().take(length))
            .map_err(|error| damaged(&format!("in its header, {error}")))?;
        Ok(Self { header, file, data, next: 0 })
    }

    /// The element and the sizes, as the header gives them.
    pub fn discretisation(&self) -> (&str, RecordLayout) {
        (&self.header.element, self.header.sizes)
    }

    /// Tests that the header, whose sizes of a cell are known to be right, fits the data. Gives the
    /// numbers in a record.
    pub fn check(&self) -> io::Result<usize> {
        let header = &self.header;
        let width = header.sizes.width(header.solutions.min(2));
        if !matches!(header.solutions, 1 | 2)
            || header.steps.len() < header.solutions
            || header.step_size.is_some_and(|size| size <= 0.0)
            || header.steps.iter().flat_map(|step| &step.krylov).any(|&n| n > u32::MAX as usize)
            || header.sizes.cells == 0
            || Some(self.data) != header.sizes.cells.checked_mul(8 * width as u64)
        {
            return Err(damaged("its header does not fit its data"));
        }
        Ok(width)
    }

    /// The Reynolds number of the latest solution.
    pub fn last_re(&self) -> f64 {
        self.header.steps.last().map_or(0.0, |step| step.re)
    }

    /// Fills in the whole record of the cell with this id.
    pub fn record(&mut self, id: u64, record: &mut [f64]) -> io::Result<()> {
        self.file.seek_relative((id as i64 - self.next as i64) * size_of_val(record) as i64)?;
        self.next = id + 1;
        for number in record {
            *number = f64::from_le_bytes(take(&mut self.file)?);
            if !number.is_finite() {
                return Err(damaged(&format!("the record of cell {id} holds {number}")));
            }
        }
        Ok(())
    }
}

fn take<const N: usize>(file: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    file.read_exact(&mut bytes).map(|()| bytes)
}

fn damaged(how: &str) -> io::Error {
    io::Error::other(format!("it is damaged: {how}"))
}
