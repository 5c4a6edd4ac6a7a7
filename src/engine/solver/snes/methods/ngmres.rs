//! Acceleration by earlier iterates. Each step makes a candidate, by a right preconditioner or by a
//! step against the residual, and combines it with those iterates so that the residual is least.
//!
//! Nonlinear GMRES keeps the accepted iterates: Oosterlee and Washio, SIAM J. Sci. Comput. 21 (2000).
//! Anderson mixing keeps the candidates: Anderson, J. ACM 12 (1965).

use crate::error::Result;
use crate::linalg::vector;
use crate::options::Kind;
use crate::solver::log::scientific;
use crate::solver::snes::line_search::{LineSearch, Searcher};
use crate::solver::snes::method::{Nonlinear, SnesMethod, holds_vectors};
use crate::solver::snes::point::{Point, distance};
use crate::solver::snes::properties::Properties;
use crate::solver::snes::run::Run;
use crate::solver::snes::subspace::Subspace;
use crate::solver::{NodeType, Planner};

pub(crate) const NGMRES: NodeType<Nonlinear> =
    NodeType::new("ngmres", "Nonlinear GMRES", plan_ngmres);

pub(crate) const ANDERSON: NodeType<Nonlinear> =
    NodeType::new("anderson", "Anderson mixing", plan_anderson);

/// Oosterlee and Washio's tests of a combination.
#[derive(Clone, Copy)]
struct Criteria {
    /// It is not accepted with a residual above this many times the least so far.
    gamma_a: f64,
    /// It has stagnated if it is nearer to an earlier iterate than this share of its distance from
    /// the candidate, unless its residual is below `delta_b` times the least.
    epsilon_b: f64,
    delta_b: f64,
    /// It calls for a restart with a residual above this many times the least.
    gamma_c: f64,
}

const USUAL: Criteria = Criteria { gamma_a: 2.0, epsilon_b: 0.1, delta_b: 0.9, gamma_c: 2.0 };

impl Criteria {
    fn read(options: &mut Planner) -> Self {
        let mut read =
            |key, usual, help| options.positive(&format!("snes_ngmres_{key}"), usual, help);
        Self {
            gamma_a: read(
                "gammaa",
                USUAL.gamma_a,
                "Reject a residual above this many times the least",
            ),
            epsilon_b: read(
                "epsilonb",
                USUAL.epsilon_b,
                "Reject a combination that is nearer to an earlier iterate than this share of its \
                 distance from the candidate",
            ),
            delta_b: read(
                "deltab",
                USUAL.delta_b,
                "Accept even that below this share of the least residual",
            ),
            gamma_c: read(
                "gammac",
                USUAL.gamma_c,
                "Call for a restart above this many times the least",
            ),
        }
    }

    /// Whether to accept `combined`, and whether it calls for a restart.
    fn judge(
        &self,
        run: &Run,
        space: &Subspace,
        [candidate, combined]: [&Point; 2],
        least: f64,
    ) -> [bool; 2] {
        let moved = distance(run.comm(), candidate.x, combined.x);
        let is_near = space.nearest(combined.x).is_some_and(|it| it < self.epsilon_b * moved);
        let has_stagnated = is_near && combined.norm > self.delta_b * least;
        [
            combined.norm < self.gamma_a * least && !has_stagnated,
            has_stagnated || combined.norm > self.gamma_c * least,
        ]
    }
}

/// When the earlier iterates are dropped.
#[derive(Clone, Copy, PartialEq)]
enum Restart {
    Never,
    /// After so many calls for it in a row.
    Difference(usize),
    /// When more than so many have been kept.
    Periodic(usize),
}

/// The options that both methods have, each under its own `name`.
#[derive(Clone, Copy)]
struct Memory {
    capacity: usize,
    restart: Restart,
    monitor: bool,
}

impl Memory {
    fn read(options: &mut Planner, name: &str, usual_restart: &str) -> Self {
        let key = |rest: &str| format!("snes_{name}_{rest}");
        let capacity = options.count(&key("m"), 30, 1..=1000, "The iterates to keep");
        holds_vectors(options, 2 * capacity + 5);
        let kinds = Kind::choice(&[
            ("none", "none"),
            ("difference", "difference"),
            ("periodic", "periodic"),
        ]);
        let help = "Drop the iterates never, when the combinations are poor, or after a period";
        let kind = options.get(&key("restart_type"), kinds, usual_restart, help);
        let difference =
            options.when(kind == "difference", "the restart type is difference", |options| {
                let help = "Restart after this many poor combinations in a row";
                Restart::Difference(options.count(&key("restart_it"), 2, 1.., help))
            });
        let periodic =
            options.when(kind == "periodic", "the restart type is periodic", |options| {
                Restart::Periodic(options.count(&key("restart"), 30, 0.., "The period"))
            });
        let monitor = options.flag(&key("monitor"), "Print what becomes of each combination");
        Self { capacity, restart: difference.or(periodic).unwrap_or(Restart::Never), monitor }
    }
}

/// What has happened since the last restart.
struct Window {
    memory: Memory,
    space: Subspace,
    kept: usize,
    poor_in_a_row: usize,
    /// The least residual of the whole solve.
    least: f64,
}

impl Window {
    fn new(memory: Memory, space: Subspace) -> Self {
        Self { memory, space, kept: 0, poor_in_a_row: 0, least: f64::INFINITY }
    }

    fn restart(&mut self) {
        self.space.clear();
        (self.kept, self.poor_in_a_row) = (0, 0);
    }

    fn keep(&mut self, point: &Point) {
        self.space.push(point);
        self.kept += 1;
    }

    /// Restarts if that is due after this step, and returns whether it was.
    fn review(
        &mut self,
        run: &Run,
        [candidate, combined]: [f64; 2],
        [is_taken, is_poor]: [bool; 2],
    ) -> bool {
        self.poor_in_a_row = if is_poor { self.poor_in_a_row + 1 } else { 0 };
        let is_due = match self.memory.restart {
            Restart::Never => false,
            Restart::Difference(most) => self.poor_in_a_row >= most,
            Restart::Periodic(period) => self.kept > period,
        };
        if self.memory.monitor {
            let [candidate, combined] = [candidate, combined].map(scientific);
            let fate = if is_taken { "taken" } else { "rejected" };
            let next = if is_due { ", restart" } else { "" };
            let line =
                format_args!("    Candidate {candidate}, combination {combined} {fate}{next}");
            run.progress.log.print(run.comm(), line);
        }
        if is_due {
            self.restart();
        }
        is_due
    }
}

#[derive(Clone, Copy)]
struct NgmresSettings {
    /// Without them, every combination is accepted.
    criteria: Option<Criteria>,
    restarts_on_rise: bool,
    keeps_candidates: bool,
    combines_residuals: bool,
}

fn plan_ngmres(options: &mut Planner) -> Nonlinear {
    let memory = Memory::read(options, "ngmres", "difference");
    let search = LineSearch::read(options, "basic");
    let help = "Test each combination before it is accepted, or accept all";
    let selects =
        options.choice("snes_ngmres_select_type", &[("difference", true), ("none", false)], help);
    let tests = options.when(selects, "the select type is difference", |options| {
        let help =
            "Call for a restart when the candidate's residual is above that of the new iterate";
        (Criteria::read(options), options.flag("snes_ngmres_restart_fm_rise", help))
    });
    let settings = NgmresSettings {
        criteria: tests.map(|tests| tests.0),
        restarts_on_rise: tests.is_some_and(|tests| tests.1),
        keeps_candidates: options
            .flag("snes_ngmres_candidate", "Keep the candidates in place of the iterates"),
        combines_residuals: options.flag(
            "snes_ngmres_approxfunc",
            "Take the combination of the residuals for the residual of the combination",
        ),
    };
    Nonlinear::new(Properties::SLOW, move |system| {
        let window = Window::new(memory, Subspace::new(system.comm(), memory.capacity));
        let rooms = [system.vectors(), system.vectors()];
        Ok(Ngmres { settings, window, search: search.bind(system), rooms })
    })
}

struct Ngmres {
    settings: NgmresSettings,
    window: Window,
    search: Searcher,
    rooms: [[Vec<f64>; 2]; 2],
}

impl SnesMethod for Ngmres {
    fn begin(&mut self) {
        self.window.restart();
    }

    fn step(&mut self, run: &mut Run, point: &mut Point) -> Result<bool> {
        let Self { settings, window, search, rooms: [first, second] } = self;
        if window.kept == 0 {
            window.keep(point);
            window.least = point.norm;
        }
        let mut candidate = point.copied_to(first);
        if !run.precondition(&mut candidate)? {
            search.search(run, &mut candidate, point.f, None)?;
        }
        window.least = window.least.min(candidate.norm);

        let mut combined = candidate.copied_to(second);
        window.space.minimise(&mut combined);
        combined.norm = vector::norm(run.comm(), combined.f);
        // A residual that is only estimated never ends the solve.
        if !settings.combines_residuals || run.progress.is_near_goal(combined.norm) {
            run.residual.renew(&mut combined)?;
        }
        let judge =
            |it: Criteria| it.judge(run, &window.space, [&candidate, &combined], window.least);
        let [is_taken, is_poor] = settings.criteria.map_or([true, false], judge);
        point.move_to(if is_taken { &combined } else { &candidate });

        let is_poor = is_poor || (settings.restarts_on_rise && candidate.norm > point.norm);
        let has_restarted =
            window.review(run, [candidate.norm, combined.norm], [is_taken, is_poor]);
        if has_restarted || settings.keeps_candidates {
            window.keep(&candidate);
        } else {
            window.keep(point);
            window.least = window.least.min(point.norm);
        }
        Ok(false)
    }
}

fn plan_anderson(options: &mut Planner) -> Nonlinear {
    let memory = Memory::read(options, "anderson", "none");
    let beta = options.real(
        "snes_anderson_beta",
        1.0,
        ..,
        "The share of the step to the candidate that is taken",
    );
    Nonlinear::new(Properties::SLOW, move |system| {
        let window = Window::new(memory, Subspace::new(system.comm(), memory.capacity));
        Ok(Anderson { beta, window, rooms: [system.vectors(), system.vectors()] })
    })
}

struct Anderson {
    beta: f64,
    window: Window,
    rooms: [[Vec<f64>; 2]; 2],
}

impl SnesMethod for Anderson {
    fn begin(&mut self) {
        self.window.restart();
        self.window.least = f64::INFINITY;
    }

    fn step(&mut self, run: &mut Run, point: &mut Point) -> Result<bool> {
        let Self { beta, window, rooms: [first, second] } = self;
        window.least = window.least.min(point.norm);
        let mut candidate = point.copied_to(first);
        if run.precondition(&mut candidate)? {
            vector::axpby(1.0 - *beta, point.x, *beta, candidate.x);
        } else {
            vector::axpy(-*beta, point.f, candidate.x);
        }
        let mut combined = candidate.copied_to(second);
        window.space.minimise(&mut combined);
        run.residual.renew(&mut combined)?;

        let is_poor = matches!(window.memory.restart, Restart::Difference(_))
            && USUAL.judge(run, &window.space, [&candidate, &combined], window.least)[1];
        if !window.review(run, [candidate.norm, combined.norm], [true, is_poor]) {
            window.keep(&candidate);
        }
        let length = distance(run.comm(), point.x, combined.x);
        point.move_to(&combined);
        Ok(run.has_settled(length, point))
    }
}
