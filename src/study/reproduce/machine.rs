//! Which rows this machine can run, and running one on a given number of ranks.

use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::approach::{Route, Solver};
use super::experiment::{Experiment, Row, RowOutcome};
use crate::driver::observer::Observer;
use crate::driver::report::Report;
use crate::error::{Error, Result};
use crate::flow::io::report::Steps;
use crate::parallel::{Comm, World, leave_launch};
use crate::run::estimate::Estimate;
use crate::run::job::Job;
use crate::run::memory_check::MemoryLimits;
use crate::run::trial::FlowTrial;
use crate::solver::Context;
use crate::solver::memory::estimate::MemoryEstimate;
use crate::study::settings::Reproduce;

/// The share of the available memory that a row may need. An estimate can be low, and a row that exhausts the
/// memory takes those after it along.
const MOST_LOAD: f64 = 0.8;

pub(crate) struct Machine<'a> {
    settings: &'a Reproduce,
    comm: &'a Comm,
    pub context: Arc<Context>,
    /// The norms of the latest linear solve that a monitor has shown.
    norms: Arc<Mutex<Vec<f64>>>,
    room: MemoryLimits,
}

impl<'a> Machine<'a> {
    /// Collective.
    pub fn new(settings: &'a Reproduce, world: &'a World, observer: &dyn Observer) -> Self {
        let norms = Arc::new(Mutex::new(Vec::new()));
        let heard = norms.clone();
        let context = observer.context(Some(Box::new(move |line| {
            if let Some((step, norm)) = line.split_once("KSP Residual norm") {
                let mut norms = heard.lock();
                norms.truncate(step.trim().parse().unwrap_or(0));
                norms.extend(norm.trim().parse().ok().filter(|norm: &f64| norm.is_finite()));
            }
        })));
        Self { settings, comm: &world.comm, context, norms, room: MemoryLimits::new(&world.comm) }
    }

    /// The memory that a row needs, or why it is not to be run. Collective.
    pub fn admit(&self, experiment: &Experiment, row: &Row) -> Result<f64, String> {
        let ranks = row.ranks.map_or(1, usize::from);
        let most = match self.comm.size() {
            1 => std::thread::available_parallelism().map_or(1, usize::from),
            launched => launched,
        };
        if ranks > 1 && !cfg!(feature = "mpi") {
            return Err("this build has no MPI; rebuild with `--features mpi`".into());
        } else if ranks > most {
            return Err(format!("needs {ranks} ranks, and there is room for {most}"));
        }
        // An error in the options is for the check to report.
        let (bytes, excess) = self.weigh(experiment, row).unwrap_or_default();
        match self.comm.first_value(excess) {
            Some(excess) => Err(format!("does not fit: {excess}")),
            None if row.full && !self.settings.full => Err("needs `--full`".into()),
            None => Ok(bytes),
        }
    }

    /// The bytes that a row needs on all ranks, and in what way it is too large.
    fn weigh(&self, experiment: &Experiment, row: &Row) -> Option<(f64, Option<String>)> {
        let ranks = row.ranks.map_or(self.comm.size(), usize::from);
        let (problem, overrides) =
            Experiment::problem(experiment.words(row), self.settings.parse_row).ok()?;
        let planned = Job::plan(&problem, &overrides, ranks, self.context.clone()).ok()?;
        let Estimate { need, overflow, .. } = Estimate::new(&planned, ranks);
        let need = row.gigabytes.map_or(need, |given| MemoryEstimate::spread(1e9 * given));
        let launched = (self.comm.size() == 1).then(|| self.room.with_ranks(ranks));
        let fit = launched.as_ref().unwrap_or(&self.room).fit(&need, ranks);
        let reserve = format!(", of which {:.0}% is kept in reserve", 100.0 * (1.0 - MOST_LOAD));
        let over = fit
            .filter(|fit| planned.plan.checks_memory && fit.load() > MOST_LOAD)
            .map(|fit| fit.clause() + if fit.load() > 1.0 { "" } else { &reserve });
        Some((need.of(ranks, ranks, true), over.or(overflow)))
    }

    /// Checks the options of a row. Collective over `comm`.
    pub fn plan(&self, experiment: &Experiment, row: &Row, comm: &Comm) -> Result<FlowTrial> {
        let tested = self.trial(experiment.words(row), &[], comm)?;
        if self.route(experiment, &tested).is_some() {
            self.trial(experiment.fast_words(row), &[], comm)?;
        }
        Ok(tested)
    }

    /// `last` overrides even the target of the `words`.
    fn trial(&self, words: Vec<String>, last: &[String], comm: &Comm) -> Result<FlowTrial> {
        let (mut problem, mut overrides) = Experiment::problem(words, self.settings.parse_row)?;
        if !last.is_empty() {
            problem.re = None;
            overrides.extend_from_slice(last);
        }
        FlowTrial::new(&problem, &overrides, comm, &self.context)
    }

    fn route(&self, experiment: &Experiment, tested: &FlowTrial) -> Option<Route> {
        let job = &tested.planned.plan;
        let is_literal =
            self.settings.literal || experiment.approach.is_empty() || job.ts.is_some();
        Route::new(&job.values, &experiment.at).filter(|_| !is_literal)
    }

    /// Runs a row. The first rank gets the outcome, or why there is none. Collective.
    pub fn run(
        &self,
        experiment: &Experiment,
        row: &Row,
        observer: &dyn Observer,
        reached: &dyn Fn(String),
    ) -> Result<RowOutcome> {
        self.norms.lock().clear();
        let run = |trial: FlowTrial, timeout, guess| match trial
            .run_from(guess, timeout, observer, reached)
        {
            (_, Err(error)) if error.is_fatal() => Err(error),
            (report, x) => Ok((report, x.unwrap_or_default())),
        };
        let mut approached = Vec::new();
        let mut here = |comm: &Comm| {
            let (tested, timeout) =
                (self.trial(experiment.words(row), &[], comm)?, self.settings.run.timeout);
            let Some(route) = self.route(experiment, &tested) else {
                return Ok(run(tested, timeout, None)?.0);
            };
            approached = route.approached();
            let plan = |solver, last: [String; 2]| match solver {
                Solver::Tested => self.trial(experiment.words(row), &last, comm),
                Solver::Fast => self.trial(experiment.fast_words(row), &last, comm),
            };
            route.follow(timeout, &plan, &run)
        };
        let report = match row.ranks.map(usize::from) {
            None => here(self.comm),
            Some(ranks) if self.comm.size() == 1 => self.launch(ranks, &experiment.words(row)),
            Some(ranks) => {
                let takes_part = self.comm.rank() < ranks;
                let part = self.comm.split(usize::from(takes_part));
                if takes_part { here(&part) } else { Err(Error::input("this rank sat out")) }
            }
        };
        Ok(RowOutcome { report: report?, linear_residuals: self.norms.lock().clone(), approached })
    }

    /// Solves in new processes, of one thread each.
    fn launch(&self, ranks: usize, words: &[String]) -> Result<Report<Steps>> {
        let launcher = self.settings.launcher.as_str();
        let starter = if ranks > 1 { launcher } else { "saddlery" };
        let cannot = |error| Error::input(format!("cannot start `{starter}`: {error}"));
        let program = match &self.settings.program[..] {
            [] => vec![std::env::current_exe().map_err(cannot)?.into()],
            given => given.to_vec(),
        };
        let mut command = Command::new(&program[0]);
        command.args(&program[1..]);
        if ranks > 1 {
            let mut launcher = launcher.split_whitespace();
            command = Command::new(launcher.next().unwrap_or_default());
            command.args(launcher).args(["-n", &ranks.to_string()]).args(program);
            // Open MPI counts cores, where we count the hardware's threads.
            command.env("OMPI_MCA_rmaps_base_oversubscribe", "1");
            command.env("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe");
        }
        leave_launch(&mut command);
        (self.settings.prepare_child)(&mut command);
        command.arg("solve").args(words);
        command.args(["--quiet", "--threads", "1", "--report", "/dev/stdout"]);
        if let Some(limit) = self.settings.run.timeout {
            command.args(["--timeout", &limit.as_secs_f64().to_string()]);
        }
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());

        let child = command.spawn().map_err(cannot)?;
        let mut running = Some(child.id());
        let waiting = std::thread::spawn(|| child.wait_with_output());
        while !waiting.is_finished() {
            if let Some(id) = running.take_if(|_| self.context.check(self.comm).is_err()) {
                terminate(id);
            }
            std::thread::sleep(Duration::from_millis(50));
        }
        let output = waiting.join().expect("waiting does not panic").map_err(cannot)?;

        // A launcher may say things of its own around the report.
        let start = output.stdout.iter().position(|&byte| byte == b'{').unwrap_or(0);
        let mut reports = serde_json::Deserializer::from_slice(&output.stdout[start..]).into_iter();
        reports.next().and_then(Result::ok).ok_or_else(|| {
            let said = String::from_utf8_lossy(&output.stderr);
            let said = said.lines().find(|line| line.contains(char::is_alphabetic)).unwrap_or("");
            Error::input(format!("`{starter}` gave no report ({}): {said}", output.status))
        })
    }
}

fn terminate(_process: u32) {
    #[cfg(unix)]
    // SAFETY: sending a signal to our child touches no memory.
    unsafe {
        libc::kill(_process as libc::pid_t, libc::SIGTERM);
    }
}
