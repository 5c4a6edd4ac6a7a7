//! The folder that `--output` fills.
//!
//! Each file appears whole or not at all, and a step's files appear in this order: its fields,
//! picture and profiles, the page, the checkpoint, and then the lists of all steps. So the checkpoint
//! decides which steps there are: after a crash, the files of a later step are removed and the lists rewritten.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

use super::page;
use super::pictures::{Pictures, Rasters};
use crate::driver::document::table::Table;
use crate::driver::observer::Observer;
use crate::driver::settings::Earlier;
use crate::driver::{clobber, output};
use crate::error::{Error, Result};
use crate::flow::case::monitor::Measure;
use crate::flow::io::checkpoint::{self, Position, Saved};
use crate::flow::io::names::{self, CHECKPOINT, OPTIONS, Owned, PAGE, SERIES, TABLE};
use crate::flow::io::profiles::Profile;
use crate::flow::io::report::StepReport;
use crate::flow::io::vtk;
use crate::flow::post::derived;
use crate::flow::post::modes::Modes;
use crate::flow::post::stream::StreamFunction;
use crate::flow::{Case, Flow};
use crate::input::Diagnostic;
use crate::options::tree::Tree;
use crate::parallel::Comm;
use crate::solver::stability::record::Stability;
use crate::sort;

pub(crate) struct Folder<'a> {
    path: &'a Path,
    earlier: Earlier,
    /// The case, and what the user calls it.
    case: (&'a Case, &'a str),
    tree: &'a Tree,
    stream: Option<StreamFunction>,
    comm: &'a Comm,
    /// Keeps other runs out, for as long as the first rank lives.
    _lock: Option<File>,
}

impl<'a> Folder<'a> {
    /// Makes the folder, and checks that this run can and may write there. Collective.
    pub fn open(
        path: &'a Path,
        earlier: Earlier,
        case: (&'a Case, &'a str),
        tree: &'a Tree,
        comm: &'a Comm,
    ) -> Result<Self> {
        let mut folder = Self { path, earlier, case, tree, stream: None, comm, _lock: None };
        folder._lock = comm.sync_error(if comm.rank() == 0 { folder.claim() } else { Ok(None) })?;
        comm.sync_error(output::check_writable(&path.join(names::piece(0, comm))))?;
        Ok(folder)
    }

    fn claim(&self) -> Result<Option<File>> {
        let shown = self.path.display();
        let lock = output::lock_folder(self.path)?;
        let contents = self.contents()?;
        let first = |counts: fn(Owned) -> bool| contents.iter().find(|file| counts(file.1));
        let obstacle = match self.earlier {
            Earlier::Refuse => first(|file| file != Owned::Draft).map(|found| {
                (found, "", "go on with `--resume`, or replace them with `--overwrite`")
            }),
            // A run that was killed before its first checkpoint leaves its first fields at most.
            Earlier::Resume if first(|file| file == Owned::Checkpoint).is_none() => first(|file| {
                !matches!(file, Owned::Draft | Owned::Page | Owned::Step(0) | Owned::Profile(0))
            })
            .map(|found| (found, " but no checkpoint", "replace them with `--overwrite`")),
            _ => None,
        };
        obstacle.map_or(Ok(lock), |((name, _), but, help)| {
            let message = format!("{shown} holds earlier results ({name}){but}");
            Err(Diagnostic::error(message).help(help).into())
        })
    }

    /// Refuses another file that would take the place of one of the folder's own.
    pub fn refuse_own_name(&self, path: &Path) -> Result<()> {
        let file = clobber::resolved(path);
        let is_ours = file.file_name().and_then(|name| Owned::of(name.to_str()?)).is_some();
        if is_ours && file.parent() == Some(&clobber::resolved(self.path)) {
            let message = format!("cannot write {}: `--output` writes it too", path.display());
            return Err(Diagnostic::error(message).help("choose another name").into());
        }
        Ok(())
    }

    /// The files of ours that the folder holds, the checkpoint first.
    fn contents(&self) -> Result<Vec<(String, Owned)>> {
        let entries = fs::read_dir(self.path).and_then(Iterator::collect::<io::Result<Vec<_>>>);
        let entries = entries.map_err(|error| {
            Error::input(format!("cannot read {}: {error}", self.path.display()))
        })?;
        let mut ours: Vec<_> = entries
            .iter()
            .filter_map(|entry| entry.file_name().into_string().ok())
            .filter_map(|name| Owned::of(&name).map(|kind| (name, kind)))
            .collect();
        // A user may well give a table of their own such a name.
        ours.retain(|(name, kind)| match *kind {
            Owned::Profile(step) => {
                self.writes_profile(step, name) || Profile::is_in(&self.path.join(name))
            }
            _ => true,
        });
        sort::by(&mut ours, |a, b| (a.1, &a.0).cmp(&(b.1, &b.0)));
        Ok(ours)
    }

    fn writes_profile(&self, step: usize, file: &str) -> bool {
        let case = self.case.0;
        let walls = case
            .monitors
            .iter()
            .filter(|it| it.measure == Measure::Shear)
            .map(|it| (&it.name, true));
        let mut all = case.lines.iter().map(|line| (&line.name, false)).chain(walls);
        all.any(|(name, is_wall)| names::profile(step, name, is_wall) == file)
    }

    /// Reads the checkpoint, if this run is to go on from one, and brings the folder into line
    /// with it. Collective.
    pub fn begin(&mut self, flow: &Flow, observer: &dyn Observer) -> Result<Option<Saved>> {
        self.stream =
            (flow.level.dim() == 2).then(|| StreamFunction::new(&flow.level)).transpose()?;
        let path = self.path.join(CHECKPOINT);
        let mut saved = None;
        if self.earlier == Earlier::Resume && self.comm.any(path.exists()) {
            saved = Some(checkpoint::read(&path, flow, self.tree, self.comm)?);
        }
        let steps = saved.as_ref().map_or(&[][..], |saved| &saved.steps);
        if self.earlier == Earlier::Resume {
            observer.diagnose(&[Diagnostic::note(match steps.last() {
                Some(last) => format!("resuming from {}", last.place()),
                None => format!("{} holds no checkpoint: starting afresh", self.path.display()),
            })]);
        }
        if let Some(saved) = &saved {
            observer.diagnose(&saved.diagnostics);
        }

        self.on_first_rank(|| {
            for (name, kind) in self.contents()? {
                let is_stale = match kind {
                    Owned::Draft => true,
                    Owned::Step(step) | Owned::Profile(step) => step >= steps.len(),
                    Owned::Checkpoint | Owned::List | Owned::Page => steps.is_empty(),
                };
                let path = self.path.join(name);
                if is_stale && let Err(error) = fs::remove_file(&path) {
                    return Err(Error::output(format_args!("remove {}", path.display()), &error));
                }
            }
            if steps.is_empty() {
                return Ok(());
            } else if !self.path.join(OPTIONS).exists() {
                self.write_options()?;
            }
            self.write_lists(steps)
        })?;
        Ok(saved)
    }

    /// Adds the last of `steps`, which has led to this `position`. Collective.
    pub fn save(
        &self,
        flow: &Flow,
        steps: &[StepReport],
        position: Position,
        stability: &Stability,
    ) -> Result<()> {
        self.write_step(flow, steps, position.solutions()[0], &Modes::new(flow, stability))?;
        checkpoint::write(
            &self.path.join(CHECKPOINT),
            flow,
            self.tree,
            self.comm,
            steps,
            position,
        )?;
        self.on_first_rank(|| {
            self.sync();
            self.write_options()?;
            self.write_lists(steps)
        })
    }

    /// The fields, the picture, the profiles and the page of the last of `steps`. Collective.
    fn write_step(
        &self,
        flow: &Flow,
        steps: &[StepReport],
        x: &[f64],
        modes: &Modes,
    ) -> Result<()> {
        let comm = self.comm;
        let step = steps.len() - 1;
        let piece = flow.piece(x);
        let (derived, profiles) = flow.with_solution(x, |state| {
            Ok((
                derived::fields(&flow.level, state, self.stream.as_ref())?,
                Profile::all(flow, state),
            ))
        })?;
        let name = (!piece.cells.is_empty()).then(|| names::piece(step, comm));
        let write = |name: &String| {
            self.write(name, |file| vtk::piece(file, &piece, &derived, modes, &steps[step]))
        };
        comm.sync_error(name.iter().try_for_each(write))?;
        let writers = comm.gather(&Vec::from_iter(name.map(|_| comm.rank())));
        let pieces: Vec<String> =
            writers.into_iter().map(|rank| names::piece_of(step, rank)).collect();
        let rasters = Rasters::gather(flow, &piece, modes, comm);
        self.on_first_rank(|| {
            if comm.size() > 1 {
                self.write(&names::step(step, "pvtu"), |file| {
                    vtk::whole(file, &piece, &derived, modes, &pieces)
                })?;
            }
            let pictures = Pictures::new(&rasters, &steps[step], &profiles);
            let pictures = pictures.map_err(|error| Error::output("draw the pictures", &error))?;
            self.write(&names::step(step, "svg"), |file| {
                file.write_all(pictures.speed().as_bytes())
            })?;
            for profile in &profiles {
                self.write(&names::profile(step, &profile.name, profile.is_wall), |file| {
                    profile.write(file)
                })?;
            }
            let page = page::html(self.case.1, piece.dim, steps, &pictures, &profiles);
            self.write(PAGE, |file| file.write_all(page.as_bytes()))?;
            self.sync();
            Ok(())
        })
    }

    fn write_options(&self) -> Result<()> {
        self.write(OPTIONS, |file| file.write_all(self.tree.as_spec().as_bytes()))
    }

    fn write_lists(&self, steps: &[StepReport]) -> Result<()> {
        // Each step may have been solved on another number of ranks, and a user may prune them.
        let fields = |(step, report): (usize, &StepReport)| {
            let at = report.time.unwrap_or(report.value());
            let names = ["pvtu", "vtu"].map(|extension| names::step(step, extension));
            Some((at, names.into_iter().find(|name| self.path.join(name).exists())?))
        };
        let outputs =
            steps.iter().enumerate().filter(|it| it.1.time.is_none() || it.1.scales.is_some());
        let series: Vec<_> = outputs.filter_map(fields).collect();
        self.write(SERIES, |file| vtk::series(file, &series))?;
        self.write(TABLE, |file| table(file, steps))
    }

    fn write(
        &self,
        name: &str,
        contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        output::write(&self.path.join(name), contents)
    }

    /// Makes the names in the folder outlast a power cut, where the system can.
    fn sync(&self) {
        let _ = File::open(self.path).and_then(|folder| folder.sync_all());
    }

    fn on_first_rank(&self, work: impl FnOnce() -> Result<()>) -> Result<()> {
        self.comm.sync_error(if self.comm.rank() == 0 { work() } else { Ok(()) })
    }
}

/// A row for each step. A quantity that a step lacks is left empty.
fn table(file: &mut dyn Write, steps: &[StepReport]) -> io::Result<()> {
    let names = super::charts::names(steps);
    let place = steps.last().filter(|it| it.time.is_none()).map_or("time", StepReport::parameter);
    let first = ["step", place, "newton", "krylov", "seconds"];
    let mut table = Table::default().numbers(first).numbers(names.iter().copied());
    for (index, step) in steps.iter().enumerate() {
        let counts = [step.krylov.len(), step.total_krylov()].map(|count| count.to_string());
        let mut row =
            [[index.to_string(), step.time.unwrap_or(step.value()).to_string()], counts].concat();
        row.push(format!("{:.6}", step.seconds));
        let spell = |name: &&String| step.quantities.get(*name).map(|number| format!("{number:?}"));
        row.extend(names.iter().map(|name| spell(name).unwrap_or_default()));
        table.push(row, false);
    }
    file.write_all(&table.csv())
}
