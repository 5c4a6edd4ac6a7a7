//! What a nonlinear method tells the options that all methods share, and the node above it.

#[derive(Clone, Copy)]
pub(crate) struct Properties {
    /// The default of `-snes_max_it`. Without one, the method takes one step and has no test.
    pub max_it: Option<usize>,
    /// The default of `-snes_stol`.
    pub stol: f64,
    /// The ways in which it can use a nonlinear preconditioner, its default first.
    pub usages: &'static [Usage],
    /// Whether it iterates with a solver for the exact Jacobian, which its parent may borrow.
    pub has_exact_jacobian: bool,
    /// Whether a step is one linear solve, with at most a line search after it.
    pub is_plain: bool,
}

impl Properties {
    pub const NEWTON: Self = Self {
        max_it: Some(50),
        stol: 1e-8,
        usages: &[Usage::Right, Usage::Residual],
        has_exact_jacobian: false,
        is_plain: false,
    };
    /// For a method that converges linearly.
    pub const SLOW: Self = Self { max_it: Some(10_000), ..Self::NEWTON };
}

/// How a method uses its preconditioner.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Usage {
    Right,
    /// On the left, with x - N(x) as the residual.
    Residual,
    /// On the left, with x - N(x) as the direction of a step. The residual is still F.
    Direction,
}

impl Usage {
    pub(super) fn is_left(self) -> bool {
        self != Self::Right
    }

    pub(super) fn spell(self) -> &'static str {
        match self {
            Self::Right => "right",
            Self::Residual => "left with the preconditioned function",
            Self::Direction => "left with the unpreconditioned function",
        }
    }
}
