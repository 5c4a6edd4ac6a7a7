//! An exact solve by MUMPS, with the factors spread over the ranks of the system.

use std::sync::Arc;

use crate::error::Result;
use crate::input::Diagnostic;
use crate::linalg::mumps::{Controls, Mumps};
use crate::linalg::{Matrix, Operator, vector};
use crate::options::Kind;
use crate::solver::inverse::Inverse;
use crate::solver::{Builder, Context, NullSpace, Planner};

/// The controls that a user may set. The others would change what MUMPS is given or gives back, or
/// do not apply to a distributed, unsymmetric matrix.
const INTEGER_CONTROLS: [i32; 10] = [7, 8, 13, 14, 22, 23, 28, 29, 35, 36];
const REAL_CONTROLS: [i32; 5] = [1, 3, 4, 5, 7];
/// The control that has null pivots dropped.
const NULL_PIVOTS: i32 = 24;
/// The control that keeps the last front from ScaLAPACK, which finds no null pivot.
const SERIAL_ROOT: i32 = 13;
/// The longest name of a folder that every version of MUMPS takes.
const LONGEST_FOLDER: usize = 255;

pub(super) fn plan(options: &mut Planner, drops_null_pivots: bool) -> Builder<dyn Inverse> {
    let mut controls = Controls::default();
    let help = "The control of MUMPS with this number";
    for number in INTEGER_CONTROLS {
        let given = options.optional(
            &format!("mat_mumps_icntl_{number}"),
            Kind::count(0..=i32::MAX as usize),
            help,
        );
        controls.integers.extend(given.map(|value| (number, value as i32)));
    }
    for number in REAL_CONTROLS {
        let given = options.optional(&format!("mat_mumps_cntl_{number}"), Kind::real(..), help);
        controls.reals.extend(given.map(|value| (number, value)));
    }
    let (key, help) = ("mat_mumps_ooc_tmpdir", "Where `-mat_mumps_icntl_22 1` keeps the factors");
    controls.folder = options.optional(key, Kind::text("folder"), help);
    if controls.folder.as_ref().is_some_and(|folder| folder.len() > LONGEST_FOLDER) {
        options.refuse(key, format!("MUMPS takes a name of at most {LONGEST_FOLDER} bytes"));
    }
    if options.is_single {
        options.add(Diagnostic::note(
            "MUMPS works in double precision, whatever `-pc_precision` says",
        ));
    }
    let context = options.context();
    Builder::new(move |system| {
        let (matrix, null_space) = (system.stored()?, system.null_space.clone());
        let mut controls = controls.clone();
        let drops = drops_null_pivots || null_space.as_ref().is_some_and(|it| it.is_detected);
        controls.integers.push((NULL_PIVOTS, drops.into()));
        controls.integers.extend(drops.then_some((SERIAL_ROOT, 1)));
        let pinnable = null_space.as_ref().map(|it| it.pivots(&system.layout)).unwrap_or_default();
        let factors = Mumps::new(&matrix, pinnable, &controls)?;
        Ok(DistributedLu { matrix, factors, null_space, context: context.clone() })
    })
}

struct DistributedLu {
    matrix: Arc<Matrix>,
    factors: Mumps,
    null_space: Option<NullSpace>,
    context: Arc<Context>,
}

impl Inverse for DistributedLu {
    fn update(&mut self) -> Result<()> {
        self.matrix.refresh()?;
        // MUMPS cannot be stopped once it has begun.
        self.context.check(self.matrix.pattern().rows.comm())?;
        let pins = self.null_space.as_ref().is_some_and(|it| it.belongs_to(&self.matrix));
        self.factors.factor(&self.matrix.values(), pins)
    }

    fn apply(&mut self, b: &[f64], x: &mut [f64]) -> Result<()> {
        vector::copy(b, x);
        NullSpace::solve_within(self.null_space.as_ref(), x, |x| self.factors.solve(x))
    }
}
