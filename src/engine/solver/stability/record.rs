//! What is found out about the stability of one step. A disturbance grows as exp(lambda t).

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use crate::input::Diagnostic;
use crate::solver::eps::solver::Eigenpair;

/// All of it is in the user's units.
#[derive(Clone, Debug, Default)]
pub struct Stability {
    /// The rightmost first. After a search each stands for its conjugate too.
    pub modes: Vec<Eigenpair>,
    pub method: Method,
    /// Those between the step before and this one, in order.
    pub bifurcations: Vec<Bifurcation>,
    /// Whether the step has left an unstable branch.
    pub has_switched: bool,
    /// The iterations of each shifted solve on the finest mesh.
    pub krylov: Vec<usize>,
    pub seconds: f64,
    pub warnings: Vec<Diagnostic>,
}

/// Where the modes of a step come from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Method {
    #[default]
    Searched,
    /// From those of the step before.
    Followed,
    /// They are the nearest to the user's target, and need not be the rightmost.
    Targeted,
}

impl Stability {
    /// The rightmost first.
    pub fn eigenvalues(&self) -> Vec<Complex64> {
        /// A double real eigenvalue comes as a pair, whose imaginary part is below this share of the largest.
        const DOUBLE: f64 = 1e-7;
        let largest = self.modes.iter().map(|mode| mode.value.norm()).fold(0.0, f64::max);
        let with_conjugate = |&Eigenpair { value, .. }: &Eigenpair| {
            let is_paired = value.im != 0.0 && self.method != Method::Targeted;
            let value = if value.im.abs() < DOUBLE * largest { value.re.into() } else { value };
            [value].into_iter().chain(is_paired.then(|| Complex64::new(value.re, 0.0 - value.im)))
        };
        self.modes.iter().flat_map(with_conjugate).collect()
    }
}

/// A value of the parameter at which an eigenvalue crosses the imaginary axis.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Bifurcation {
    /// The value of the parameter.
    pub value: f64,
    /// What happens there.
    pub kind: BifurcationKind,
    /// The imaginary part of the eigenvalue, which is zero unless the kind is Hopf's.
    pub angular_frequency: f64,
}

/// How an eigenvalue crosses the imaginary axis.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum BifurcationKind {
    /// A complex pair crosses, and an oscillation sets in.
    Hopf,
    /// A real eigenvalue crosses, and another steady branch meets this one, as at a pitchfork.
    Steady,
    /// A real eigenvalue crosses where the branch turns back.
    Fold,
}
