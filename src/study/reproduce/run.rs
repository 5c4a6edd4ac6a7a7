//! `saddlery reproduce`: the experiments of the paper, ours beside theirs.

use std::fs;
use std::path::Path;

pub(crate) use super::experiment::shipped;
use serde::{Deserialize, Serialize};

use super::cost::{Turn, forecast, total};
use super::experiment::Experiment;
use super::machine::Machine;
use crate::driver::document::text::one_line;
use crate::driver::observer::Observer;
use crate::driver::output;
use crate::driver::report::on_first_rank;
use crate::driver::settings::Earlier;
use crate::error::{Error, Result};
use crate::input::{Diagnostic, Kind, Location, decode, read_bytes};
use crate::parallel::World;
use crate::run::trial;
use crate::study::preflight::Preflight;
use crate::study::settings::Reproduce;

const FILES: [&str; 4] = ["reproduce.json", "reproduce.csv", "reproduce.md", "reproduce.html"];

/// The experiments, with the outcomes so far. Only the first rank's copy is complete.
#[derive(Serialize, Deserialize)]
pub(crate) struct Results {
    pub(crate) experiments: Vec<Experiment>,
}

pub(crate) fn run(settings: &Reproduce, world: &World, observer: &dyn Observer) -> Result<()> {
    let comm = &world.comm;
    let machine = Machine::new(settings, world, observer);
    let mut results = Results { experiments: comm.sync_error(select(&settings.tables))? };
    let chosen = results.experiments.len();
    let mut diagnostics = Preflight::default();
    let mut queue = Vec::new();
    for (e, experiment) in results.experiments.iter_mut().enumerate() {
        for r in 0..experiment.rows.len() {
            let row = &experiment.rows[r];
            let name = format!("{}, {}", experiment.name, row.label);
            let admitted = machine.admit(experiment, row);
            if let Ok(bytes) = admitted {
                diagnostics
                    .pass(&name, machine.plan(experiment, row, comm), |it| &it.planned.diagnostics);
                queue.push(Turn { place: (e, r), name: one_line(&name), bytes });
            }
            experiment.rows[r].not_run = admitted.err().or(Some("its turn has not come".into()));
        }
    }
    diagnostics.finish(observer)?;
    if std::env::var_os("SADDLERY_OPTIONS").is_some_and(|text| !text.is_empty()) {
        observer
            .diagnose(&[Diagnostic::warning("$SADDLERY_OPTIONS is set, and changes every row")]);
    }

    let folder = settings.output.path();
    let report_path = settings.run.report.as_deref();
    let mut _lock = None;
    on_first_rank(comm, folder, |folder| {
        _lock = output::lock_folder(folder)?;
        results.claim(folder, settings)
    })?;
    on_first_rank(comm, report_path, output::check_writable)?;
    let all = queue.len();
    queue.retain(|&Turn { place: (e, r), .. }| {
        !comm.any(results.experiments[e].rows[r].outcome.is_some())
    });
    if settings.output.earlier == Earlier::Resume {
        let note = format!("resuming: {} of {all} rows are done", all - queue.len());
        observer.diagnose(&[Diagnostic::note(note)]);
    } else if settings.full && folder.is_none() {
        observer.diagnose(&[Diagnostic::note("only a run with `--output DIR` can be resumed")]);
    }
    if settings.full {
        observer.tell(&forecast(&results.experiments[..chosen], &queue, settings.literal));
    }

    let save = |results: &Results| on_first_rank(comm, folder, |folder| results.save(folder));
    let mut stop = save(&results);
    for shown in 0..chosen {
        for (done, turn) in queue.iter().enumerate().filter(|(_, it)| it.place.0 == shown) {
            let &Turn { place: (e, r), ref name, .. } = turn;
            if stop.is_err() {
                break;
            }
            observer.progress(done, queue.len(), name.clone());
            let experiment = &mut results.experiments[e];
            let outcome = machine.run(experiment, &experiment.rows[r], observer, &|place| {
                observer.progress(done, queue.len(), format!("{name}: {place}"));
            });
            let row = &mut experiment.rows[r];
            row.not_run = outcome.as_ref().err().map(trial::brief);
            row.outcome = outcome.ok();
            let took = row.outcome.as_ref().map(|it| format!("{:.1} s", it.report.seconds));
            let how = one_line(&took.or(row.not_run.clone()).unwrap_or_default());
            let note = format!("row {} of {}, {name}: {how}", done + 1, queue.len());
            observer.diagnose(&[Diagnostic::note(note)]);
            stop = save(&results).and_then(|()| machine.context.check(comm));
        }
        observer.tell(&results.experiments[shown].text());
        observer.tell("");
        if stop.is_err() {
            break;
        }
    }

    let written = on_first_rank(comm, report_path, |path| output::write_json(path, &results));
    stop.and(written)?;
    observer.tell(&total(&results.experiments[..chosen]));
    if let Some(folder) = folder {
        observer.diagnose(&[Diagnostic::note(format!("see {}", folder.join(FILES[3]).display()))]);
    }
    let failure = results.experiments[..chosen].iter().find_map(|experiment| {
        let row = experiment.rows.iter().find(|row| experiment.falls_short(row))?;
        let error = Error::Failed(row.outcome.as_ref()?.report.failure.clone()?);
        Some(error.in_part(format_args!("{}, {}", experiment.name, row.label)))
    });
    comm.sync_error(failure.map_or(Ok(()), Err))
}

fn select(names: &[String]) -> Result<Vec<Experiment>> {
    let mut chosen: Vec<Experiment> = Vec::new();
    for name in names {
        let experiment = Experiment::read(&Location::find(name, Kind::Experiment)?)?;
        if chosen.iter().any(|other| other.name == experiment.name) {
            return Err(Error::input(format!("two experiments are called `{}`", experiment.name)));
        }
        chosen.push(experiment);
    }
    if chosen.is_empty() { shipped() } else { Ok(chosen) }
}

impl Results {
    fn read(path: &Path) -> Result<Self> {
        serde_json::from_str(&decode(&read_bytes(path)?)).map_err(|error| {
            Diagnostic::error(format!("cannot resume from {}: {error}", path.display()))
                .help("start afresh with `--overwrite`")
                .into()
        })
    }

    /// Checks that this run can and may write to `folder`, and deals with what is there.
    fn claim(&mut self, folder: &Path, settings: &Reproduce) -> Result<()> {
        let (saved, earlier) = (folder.join(FILES[0]), settings.output.earlier);
        let resumes = earlier == Earlier::Resume && saved.exists();
        let advice = match earlier {
            Earlier::Refuse => Some("go on with `--resume`, or replace them with `--overwrite`"),
            Earlier::Resume if !resumes => {
                Some("there is no reproduce.json to resume from; use `--overwrite`")
            }
            _ => None,
        };
        let names: Vec<String> = FILES.map(String::from).into_iter().chain(self.plots()).collect();
        output::check_free(folder, &names, advice)?;
        if resumes {
            self.adopt(Self::read(&saved)?, settings.literal);
        } else if let Ok(earlier) = Self::read(&saved) {
            // A plot that cannot be removed is only left over.
            for name in earlier.plots() {
                drop(fs::remove_file(folder.join(name)));
            }
        }
        Ok(())
    }

    /// Takes over the rows that ran to their end with the same words, and keeps the experiments
    /// that are not chosen this time. A `literal` run takes no row that was approached.
    fn adopt(&mut self, earlier: Self, literal: bool) {
        for mut old in earlier.experiments {
            let Some(new) = self.experiments.iter_mut().find(|new| new.name == old.name) else {
                self.experiments.push(old);
                continue;
            };
            for row in new.rows.iter_mut().filter(|_| new.solve == old.solve) {
                let same = old
                    .rows
                    .iter_mut()
                    .filter(|it| (&it.options, it.ranks) == (&row.options, row.ranks));
                row.outcome = same
                    .filter_map(|same| same.outcome.take())
                    .filter(|it| {
                        it.approached.is_empty() || !literal && new.approach == old.approach
                    })
                    .find(|outcome| !outcome.report.interrupted && !outcome.report.timed_out());
                row.not_run.take_if(|_| row.outcome.is_some());
            }
        }
    }

    fn plots(&self) -> impl Iterator<Item = String> {
        self.experiments.iter().flat_map(|it| (0..it.tables.len()).map(move |k| it.plot_name(k)))
    }

    fn save(&self, folder: &Path) -> Result<()> {
        let [json, csv, markdown, html] = FILES.map(|name| folder.join(name));
        output::write_json(&json, self)?;
        let charts = self.experiments.iter().flat_map(Experiment::charts);
        for (name, chart) in self.plots().zip(charts) {
            output::write_text(&folder.join(name), &chart.svg())?;
        }
        output::write(&csv, |file| file.write_all(&self.csv()))?;
        output::write_text(&markdown, &self.markdown())?;
        output::write_text(&html, &self.page())
    }
}
