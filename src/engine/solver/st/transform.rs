//! A spectral transformation at work on a pencil.
//!
//! | Type | Operator | Its eigenvalue for lambda |
//! |---|---|---|
//! | `shift` | B^-1 A - s | lambda - s |
//! | `sinvert` | (A - s B)^-1 B | 1 / (lambda - s) |
//! | `cayley` | (A - s B)^-1 (A + t B) | (lambda + t) / (lambda - s) |

use std::sync::Arc;

use num_complex::Complex64;

use super::pencil::Pencil;
use super::shifted::ShiftedSolver;
use crate::error::{Error, Result};
use crate::linalg::complex::Vectors;
use crate::linalg::vector;
use crate::solver::ksp::solver::Ksp;
use crate::solver::{Builder, NodeLog, System, Work};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Map {
    Shift,
    Invert,
    /// With the antishift t, unless that is the shift.
    Cayley(Option<Complex64>),
}

/// A planned transformation.
#[derive(Clone)]
pub(crate) struct StPlan {
    pub map: Map,
    /// The shift, if the options fix it.
    pub shift: Option<Complex64>,
    /// Absent if there is nothing to solve with.
    pub ksp: Option<Builder<Ksp>>,
    /// Whether the options fix the relative tolerance of the solves.
    pub has_tolerance: bool,
    pub log: Arc<NodeLog>,
}

/// Its methods are collective.
pub(crate) struct Transform {
    plan: StPlan,
    pub pencil: Pencil,
    pub shift: Complex64,
    /// The pencil's eigenvalues are this many times those that the options speak of.
    pub unit: f64,
    pub vectors: Vectors,
    /// It is bound for the first shift, and again when a real one follows a complex one or the reverse.
    solver: Option<ShiftedSolver>,
    /// Those of each linear solve since this was last emptied.
    pub iterations: Vec<usize>,
}

impl Transform {
    pub fn new(plan: &StPlan, pencil: &Pencil) -> Self {
        let vectors = Vectors { layout: pencil.system.layout.clone(), is_complex: false };
        let (plan, pencil) = (plan.clone(), pencil.clone());
        Self {
            plan,
            pencil,
            shift: Complex64::ZERO,
            unit: 1.0,
            vectors,
            solver: None,
            iterations: Vec::new(),
        }
    }

    /// Takes in the pencil's present values, and moves the shift to the `target` unless it is fixed.
    pub fn update(&mut self, target: Complex64) -> Result<()> {
        let usual = if self.plan.map == Map::Shift { target.re.into() } else { target };
        self.shift = self.plan.shift.map_or(usual, |shift| self.unit * shift);
        let weight = self.weight();
        if weight == Complex64::ZERO {
            return Err(Error::input(
                "cayley needs a shift and an antishift whose sum is not zero; give `-eps_target`",
            ));
        }
        let Self { plan, pencil, shift, vectors, solver, .. } = self;
        vectors.is_complex = shift.im != 0.0 || weight.im != 0.0;
        solver.take_if(|solver| solver.vectors.is_complex != vectors.is_complex);
        plan.log.run(Work::Update, vectors.layout.comm(), || {
            pencil.refresh()?;
            let Some(ksp) = &plan.ksp else { return Ok(()) };
            let bind = || match plan.map {
                Map::Shift => {
                    let system = System::nested(pencil.mass());
                    let of_b = Pencil { system, sign: 1.0, ..pencil.clone() };
                    ShiftedSolver::new(&of_b, ksp, false)
                }
                _ => ShiftedSolver::new(pencil, ksp, vectors.is_complex),
            };
            let bound = solver.take().map_or_else(bind, Ok)?;
            solver.insert(bound).set_shift(if plan.map == Map::Shift {
                Complex64::ZERO
            } else {
                *shift
            })
        })
    }

    /// Frees the memory of the linear solver until the next update.
    pub fn release(&mut self) {
        self.solver = None;
    }

    /// The operator times `x`, to a relative `accuracy`.
    pub fn apply(&mut self, x: &[f64], accuracy: f64) -> Result<Vec<f64>> {
        let weight = self.weight();
        let Self { plan, pencil, shift, vectors, solver, iterations, .. } = self;
        plan.log.run(Work::Apply, vectors.layout.comm(), || {
            let mut y = match plan.map {
                Map::Shift => pencil.times_a(vectors, x)?,
                Map::Invert | Map::Cayley(_) => pencil.times_b(vectors, x)?,
            };
            if let Some(solver) = solver {
                iterations.push(solver.solve(&mut y, (!plan.has_tolerance).then_some(accuracy))?);
            }
            match plan.map {
                Map::Shift => vector::axpy(-shift.re, x, &mut y),
                Map::Invert => {}
                // As I + (s + t) (A - s B)^-1 B, so that the solve need not cancel a large A x.
                Map::Cayley(_) => {
                    y = vectors.times(weight, &y);
                    vector::axpy(1.0, x, &mut y);
                }
            }
            Ok(y)
        })
    }

    /// The share of a random right-hand side that a linear solve leaves, beyond the `allowance` times its
    /// rounding. It is large if the matrix is singular, though the solver may not say so.
    pub fn defect(&mut self, accuracy: f64, allowance: f64) -> Result<f64> {
        let Self { plan, pencil, shift, vectors, solver, iterations, .. } = self;
        let Some(solver) = solver else { return Ok(0.0) };
        let (random, inverts) = (pencil.random(vectors), plan.map != Map::Shift);
        let b = if inverts { pencil.times_b(vectors, &random)? } else { random };
        let (mut x, tolerance) = (b.clone(), (!plan.has_tolerance).then_some(accuracy));
        let solve = || solver.solve(&mut x, tolerance);
        iterations.push(plan.log.run(Work::Apply, vectors.layout.comm(), solve)?);
        let times = |x: &[f64]| -> Result<Vec<f64>> {
            let image = pencil.times_b(vectors, x)?;
            if !inverts {
                return Ok(image);
            }
            let mut product = pencil.times_a(vectors, x)?;
            vectors.axpy(-*shift, &image, &mut product);
            Ok(product)
        };
        let (mut residual, rounding) = (times(&x)?, times(&pencil.rounding(&x))?);
        vector::axpy(-1.0, &b, &mut residual);
        let left = vectors.norm(&residual) - allowance * vectors.norm(&rounding);
        Ok(left / vectors.norm(&b).max(f64::MIN_POSITIVE))
    }

    /// What multiplies (A - s B)^-1 B in the operator.
    fn weight(&self) -> Complex64 {
        match self.plan.map {
            Map::Cayley(antishift) => {
                self.shift + antishift.map_or(self.shift, |it| self.unit * it)
            }
            _ => Complex64::ONE,
        }
    }

    /// The operator's eigenvalue for an infinite one of the pencil, if it inverts.
    pub fn image_of_infinity(&self) -> Option<f64> {
        (self.plan.map != Map::Shift).then_some(f64::from(self.plan.map != Map::Invert))
    }

    /// The eigenvalue of the pencil for one of the operator.
    pub fn eigenvalue(&self, theta: Complex64) -> Complex64 {
        self.shift + self.image_of_infinity().map_or(theta, |at| self.weight().fdiv(theta - at))
    }

    /// What the residual for the operator's eigenvalue `theta` is relative to.
    pub fn reference(&self, theta: Complex64) -> f64 {
        self.image_of_infinity().map_or(theta + self.shift, |at| theta - at).norm()
    }
}
