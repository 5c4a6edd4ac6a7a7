//! The checkpoint: one file, whatever the number of ranks, so that one rename commits it. Each
//! rank writes and reads the records of its own cells.
//!
//! docs/reference/output.md defines the format, and every release has to read every earlier version
//! of it. A key may be added to the header, with a default; any other change needs a new version.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek};
use std::path::Path;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::records::RecordLayout;
use super::report::StepReport;
use crate::error::{Error, Result};
use crate::flow::Flow;
use crate::flow::case::derived::Derived;
use crate::flow::case::monitor::{Measure, Monitor};
use crate::flow::law::point::TEMPERATURE;
use crate::input::Diagnostic;
use crate::options::parse::value;
use crate::options::tree::Tree;
use crate::parallel::file::{self, Checksum, Put};
use crate::parallel::{Comm, Reduction};
use crate::solver::continuation::state::ContinuationState;
use crate::solver::snes::equations::{Family, Stage};
use crate::solver::ts::past::Past;

const MAGIC: [u8; 8] = *b"SADDLERY";
/// A run writes the lowest version that holds it, so that earlier releases can read what they could solve: 2 if
/// it is in time, and 3 if it has a temperature or continues another parameter than `re`.
const VERSION: u64 = 3;
/// The most points of the past that a method keeps, and the rate.
const MOST_SOLUTIONS: usize = 9;
/// The bytes before the header: the magic word, the version and the header's length.
const PREAMBLE: u64 = 24;
/// The bytes of the checksum, which ends the file.
const CHECKSUM: u64 = 4;

const GRAD_DIV: &str = "flow_graddiv";
const DISCRETE: &str = "discrete";

#[derive(Serialize, Deserialize)]
struct CheckpointHeader<'a> {
    element: String,
    #[serde(flatten)]
    sizes: RecordLayout,
    /// The last step's solution, and perhaps the one before.
    solutions: usize,
    #[serde(rename = "stride")]
    step_size: Option<f64>,
    /// The options that define the equations.
    equations: IndexMap<String, String>,
    steps: Cow<'a, [StepReport]>,
    /// What has been subtracted from the temperatures.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    datum: Option<f64>,
    /// Present in a run in time. The solutions are then those at these times, and the rate at the first.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    unsteady: Option<PastHeader>,
}

#[derive(Serialize, Deserialize)]
struct PastHeader {
    times: Vec<f64>,
    began_suddenly: bool,
}

/// All that a run needs to go on, beside its steps.
#[derive(Clone, Copy)]
pub enum Position<'a> {
    Steady(&'a [f64], &'a ContinuationState),
    InTime(&'a Past),
}

impl<'a> Position<'a> {
    /// The latest solution first.
    pub fn solutions(self) -> Vec<&'a [f64]> {
        match self {
            Self::Steady(x, state) => [x].into_iter().chain(state.previous.as_deref()).collect(),
            Self::InTime(past) => {
                past.points.iter().map(|it| &it.1[..]).chain([&past.rate[..]]).collect()
            }
        }
    }
}

/// A run, as a checkpoint gives it back.
pub struct Saved {
    pub steps: Vec<StepReport>,
    pub x: Vec<f64>,
    pub state: ContinuationState,
    /// Present if the run is in time.
    pub past: Option<Past>,
    pub diagnostics: Vec<Diagnostic>,
}

/// The element, and the other options that the solution depends on.
fn describe(flow: &Flow, tree: &Tree) -> (String, IndexMap<String, String>) {
    let (case, mut options) = (&flow.level.case, tree.options());
    let element = options.shift_remove("flow_element").unwrap_or_default().to_lowercase();
    options.retain(|name, _| match name.split_once('_') {
        Some(("flow", rest)) => {
            !matches!(rest, "gamma" | "graddiv" | "scale" | "initial_velocity")
                && !rest.starts_with("exact")
        }
        Some(("mesh", "curved")) => true,
        Some(("heat", rest)) => !rest.ends_with("temperature"),
        Some(("region", _)) => true,
        Some(("parameter", rest)) => rest != case.parameters.continued,
        Some(("boundary", _)) => {
            let is_result = |it: &Monitor| it.key() == *name;
            // A result that is switched off has no monitor.
            let is_off = Measure::ALL.iter().any(|it| name.ends_with(it.word()))
                && !name.ends_with("_heat_flux");
            !is_off && !case.monitors.iter().any(is_result)
        }
        _ => false,
    });
    // Only the continuous form changes the solution, and then so does its weight.
    let fingerprint = &flow.level.case.fingerprint;
    let form = fingerprint.get("flow_gamma").map(|gamma| format!("continuous, with gamma {gamma}"));
    options.insert(GRAD_DIV.into(), form.unwrap_or(DISCRETE.into()));
    (element, options)
}

/// Collective.
pub fn write(
    path: &Path,
    flow: &Flow,
    tree: &Tree,
    comm: &Comm,
    steps: &[StepReport],
    position: Position,
) -> Result<()> {
    let solutions = position.solutions();
    let (version, step_size, unsteady) = match position {
        Position::Steady(_, state) => (1, state.step_size, None),
        Position::InTime(Past { points, step_size, began_suddenly, .. }) => {
            let times = points.iter().map(|it| it.0).collect();
            (2, Some(*step_size), Some(PastHeader { times, began_suddenly: *began_suddenly }))
        }
    };
    let datum = flow.level.case.heat.as_ref().map(|_| flow.level.survey.datum);
    let is_newer = datum.is_some() || steps.iter().any(|step| step.continued.is_some());
    let version: u64 = if is_newer { VERSION } else { version };
    let (element, equations) = describe(flow, tree);
    let header = CheckpointHeader {
        element,
        sizes: flow.discretisation(),
        solutions: solutions.len(),
        step_size,
        equations,
        steps: steps.into(),
        datum,
        unsteady,
    };
    // The first rank's times are the ones that count.
    let text = serde_json::to_vec(&header).map_err(|error| Error::Internal(error.to_string()))?;
    let [start] = comm
        .reduce(Reduction::Max, [if comm.rank() == 0 { PREAMBLE + text.len() as u64 } else { 0 }]);
    let width = 8 * header.sizes.width(solutions.len()) as u64;
    let end = start + width * header.sizes.cells;
    let fields: Vec<_> = solutions.iter().flat_map(|x| flow.split(x)).collect();
    let contents = |put: Put| {
        if comm.rank() == 0 {
            put(
                0,
                [MAGIC, version.to_le_bytes(), (text.len() as u64).to_le_bytes()].as_flattened(),
            )?;
            put(PREAMBLE, &text)?;
        }
        flow.records(&fields, |id, record| put(start + id * width, record))
    };
    let mut checksum = Checksum::default();
    let summed = contents(&mut |offset, bytes| {
        checksum.add(offset, bytes);
        Ok(())
    });
    let checksum = checksum.total(end, comm);
    file::write(comm, path, end + CHECKSUM, |put| {
        summed.and_then(|()| contents(put))?;
        if comm.rank() == 0 { put(end, &checksum.to_le_bytes()) } else { Ok(()) }
    })
}

/// Each rank reads its own cells. Collective.
pub fn read(path: &Path, flow: &Flow, tree: &Tree, comm: &Comm) -> Result<Saved> {
    read_from(File::open(path), path, flow, tree, comm)
}

/// As [`read`], from what has come of opening `path`.
pub fn read_from(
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
    let mut reader = Reader::open(file, comm, &unreadable)?;
    let (element, equations) = describe(flow, tree);
    if let Some(difference) = reader.header.difference(&element, flow.discretisation()) {
        return Err(refuse(difference));
    }
    let kind = |is_unsteady: bool| if is_unsteady { "in time" } else { "steady" };
    let [then, now] =
        [reader.header.unsteady.is_some(), flow.level.case.unsteady.is_some()].map(kind);
    if then != now {
        return Err(refuse(format!(
            "its run is {then}, and this one is {now}; `--initial` starts from it"
        )));
    }
    let (label, ours) = (flow.level.case.parameters.label(), &flow.level.case.parameters.continued);
    if let Some(other) = reader.header.steps.iter().find(|step| step.parameter() != ours) {
        let then = other.parameter();
        return Err(refuse(format!(
            "its parameter is `{then}`, and this run's is `{ours}`; `--initial` starts from it"
        )));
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
    if let Some(field) = flow.level.fields.get(TEMPERATURE) {
        // The rate in a run in time has no datum.
        let change = header.datum.unwrap_or(0.0) - field.datum;
        for x in &mut solutions[..count - usize::from(header.unsteady.is_some())] {
            x[field.rows.clone()].iter_mut().for_each(|value| *value += change);
        }
    }

    let past = header.unsteady.as_ref().map(|PastHeader { times, began_suddenly }| Past {
        rate: solutions.pop().unwrap_or_default(),
        points: times.iter().copied().zip(solutions.clone()).collect(),
        step_size: header.step_size.unwrap_or_default(),
        steps: header.steps.len(),
        began_suddenly: *began_suddenly,
    });
    let x = solutions.remove(0);
    let solved = header.steps.iter().map(StepReport::value).collect();
    let state = ContinuationState {
        solved,
        previous: solutions.pop(),
        step_size: header.step_size,
        trail: None,
    };
    let mut diagnostics = header.changes(&equations);
    if let Some((past, last)) = past.as_ref().zip(header.steps.last()) {
        if last.value() != flow.level.case.target() {
            let [then, now] = [last.value(), flow.level.case.target()].map(value::spell);
            let message = format!(
                "the earlier steps are of another flow: {label} was {then}, and is now {now}"
            );
            diagnostics.push(Diagnostic::warning(message));
        }
        flow.select(Stage::At(last.value()), &mut x.clone())?;
        flow.stand_at(past.time(), past.rate.clone())?;
    }
    if let Some(last) = header.steps.last().filter(|_| diagnostics.is_empty()) {
        diagnostics = redefined(flow, last, &x)?;
    }
    Ok(Saved { diagnostics, steps: header.steps.into_owned(), x, state, past })
}

/// A warning for each probe, exact solution or derived quantity that gives other values for the solution `x` of the
/// `last` step than it gave then. Collective.
fn redefined(flow: &Flow, last: &StepReport, x: &[f64]) -> Result<Vec<Diagnostic>> {
    let case = &flow.level.case;
    if case.probes.is_empty() && case.exact().iter().all(Option::is_none) && case.derived.is_empty()
    {
        return Ok(Vec::new());
    }
    flow.select(Stage::At(last.value()), &mut x.to_vec())?;
    let now = flow.quantities(x)?;
    let differs = |name: &str| {
        now.get(name).zip(last.quantities.get(name)).is_some_and(|(&(now, unit), then)| {
            (now - then).abs() > 1e-7 * (then.abs() + flow.scales().reported(unit))
        })
    };
    let symbols = || flow.level.fields.iter().flat_map(|field| field.symbols);
    let mut probes: Vec<_> = case.probes.iter().map(|probe| &probe.name).collect();
    probes.retain(|name| symbols().any(|symbol| differs(&format!("{name}_{symbol}"))));
    let errors = flow.level.fields.iter().zip(case.exact());
    let errors = errors
        .filter(|it| differs(&format!("error_{}", it.0.symbols[0])))
        .filter_map(|it| Some(it.1?.name[1..].to_owned()));
    let known =
        last.parameters.iter().chain(&last.quantities).map(|(name, &value)| (name.clone(), value));
    let known = known.chain(last.time.map(|time| ("t".into(), time))).collect();
    let is_changed = |it: &&Derived| {
        it.value(&known)
            .zip(last.quantities.get(&it.name))
            .is_some_and(|(now, then)| (now - then).abs() > 1e-12 * then.abs())
    };
    let errors = errors
        .chain(case.derived.iter().filter(is_changed).map(|it| format!("quantity_{}", it.name)));
    let warning = |option: String| {
        let message =
            format!("`-{option}` has changed, so the earlier steps report something else");
        Diagnostic::warning(message)
    };
    Ok(probes.iter().map(|name| format!("probe_{name}")).chain(errors).map(warning).collect())
}

impl CheckpointHeader<'_> {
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
        if theirs.has_temperature != ours.has_temperature {
            let which = if ours.has_temperature { "only this run" } else { "only it" };
            differences.push(format!("{which} has a temperature"));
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
                && (["boundary_", "region_", "parameter_"].iter().any(|it| name.starts_with(it))
                    || matches!(
                        &name[..],
                        "flow_force"
                            | "flow_density"
                            | "flow_drag"
                            | "flow_axisymmetric"
                            | "heat_source"
                    ))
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
        let is_unknown = !self.equations.contains_key(GRAD_DIV) && ours[GRAD_DIV] != DISCRETE;
        let unknown = is_unknown.then(|| {
            Diagnostic::warning(
                "the earlier steps may be of another flow: `-flow_graddiv continuous` changes the \
                 solution, and this checkpoint does not say whether they had it",
            )
        });
        self.equations.keys().chain(added).filter_map(change).chain(unknown).collect()
    }
}

/// A checkpoint that is open for reading.
pub(super) struct Reader<F> {
    header: CheckpointHeader<'static>,
    file: BufReader<F>,
    /// The bytes of all records.
    data: u64,
    /// The record at which the file stands.
    next: u64,
}

impl<F: Read + Seek> Reader<F> {
    /// Tests the checksum of what has come of opening a file, and reads its header. Collective.
    pub fn open(
        file: io::Result<F>,
        comm: &Comm,
        refuse: &dyn Fn(io::Error) -> Error,
    ) -> Result<Self> {
        let mut checksum = Checksum::default();
        let begun = file.and_then(|mut file| {
            let end = check_preamble(&mut file)? - CHECKSUM;
            checksum.add_share(&mut file, end, comm)?;
            file.seek(io::SeekFrom::Start(end))?;
            Ok((u32::from_le_bytes(take(&mut file)?), end, file))
        });
        let (stored, end, file) = comm.sync_error(begun.map_err(refuse))?;
        let is_right = checksum.total(end, comm) == stored;
        let read = |mut file: BufReader<F>| {
            file.seek(io::SeekFrom::Start(PREAMBLE - 8))?;
            let length = u64::from_le_bytes(take(&mut file)?);
            let data =
                (end - PREAMBLE).checked_sub(length).ok_or_else(|| damaged("it is cut short"))?;
            let header = serde_json::from_reader(file.by_ref().take(length))
                .map_err(|error| damaged(&format!("in its header, {error}")))?;
            Ok(Self { header, file, data, next: 0 })
        };
        let reader = if is_right {
            read(BufReader::new(file))
        } else {
            Err(damaged("its checksum is wrong"))
        };
        comm.sync_error(reader.map_err(refuse))
    }

    /// The element and the sizes, as the header gives them.
    pub fn discretisation(&self) -> (&str, RecordLayout) {
        (&self.header.element, self.header.sizes)
    }

    /// Tests that the header, whose sizes of a cell are known to be right, fits the data. Gives the
    /// numbers in a record.
    pub fn check(&self) -> io::Result<usize> {
        let header = &self.header;
        let width = header.sizes.width(header.solutions.min(MOST_SOLUTIONS));
        let has_its_solutions = match &header.unsteady {
            None => matches!(header.solutions, 1 | 2) && header.steps.len() >= header.solutions,
            Some(PastHeader { times, .. }) => {
                let are_distinct = (0..times.len()).all(|k| !times[..k].contains(&times[k]));
                (2..=MOST_SOLUTIONS).contains(&header.solutions)
                    && header.solutions == times.len() + 1
                    && are_distinct
                    && header.step_size.is_some()
                    && header.steps.last().is_some_and(|last| last.time == Some(times[0]))
            }
        };
        if !has_its_solutions
            || header.step_size.is_some_and(|size| size <= 0.0)
            || header.steps.iter().flat_map(|step| &step.krylov).any(|&n| n > u32::MAX as usize)
            || header.sizes.cells == 0
            || Some(self.data) != header.sizes.cells.checked_mul(8 * width as u64)
        {
            return Err(damaged("its header does not fit its data"));
        }
        Ok(width)
    }

    /// The step of the latest solution.
    pub fn last_step(&self) -> Option<&StepReport> {
        self.header.steps.last()
    }

    /// What has been subtracted from the temperatures.
    pub fn datum(&self) -> f64 {
        self.header.datum.unwrap_or(0.0)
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

/// Fails unless a file begins as a checkpoint that this release can read. Gives its size.
fn check_preamble(file: &mut (impl Read + Seek)) -> io::Result<u64> {
    let size = file.seek(io::SeekFrom::End(0))?;
    file.rewind()?;
    if size < PREAMBLE + CHECKSUM {
        return Err(damaged("it is cut short"));
    } else if take(file)? != MAGIC {
        return Err(io::Error::other("it is damaged, or not a checkpoint"));
    }
    match u64::from_le_bytes(take(file)?) {
        ..=VERSION => Ok(size),
        version => Err(io::Error::other(format!(
            "its format is version {version}, and this release reads up to version {VERSION}; \
             it needs a newer saddlery"
        ))),
    }
}

fn take<const N: usize>(file: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    file.read_exact(&mut bytes).map(|()| bytes)
}

fn damaged(how: &str) -> io::Error {
    io::Error::other(format!("it is damaged: {how}"))
}
