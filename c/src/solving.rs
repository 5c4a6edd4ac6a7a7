//! The functions that solve, and those that tell how it went.

use std::ffi::{c_char, c_int};

use saddlery::SolveOptions;

use crate::arrays::pair;
use crate::fault::refuse;
use crate::handle::{Handle, c_text, guarded};

/// A flag that starts a solve from the vector in `x`, and not from zero.
pub const SADDLERY_GUESS: c_int = 1;
/// A flag for the transposed system.
pub const SADDLERY_TRANSPOSE: c_int = 2;

/// The course of a solve.
#[repr(C)]
pub struct Outcome {
    /// The iterations of the outermost Krylov method.
    pub iterations: i64,
    /// The norm of b - A x, divided by that of b.
    pub true_residual: f64,
    /// Why it has stopped, as PETSc spells it, such as "CONVERGED_RTOL". It lasts until the next outcome.
    pub reason: *const c_char,
}

fn check_flags(flags: c_int, allowed: c_int) -> saddlery::Result<()> {
    if flags & !allowed == 0 {
        Ok(())
    } else {
        refuse(format!("`flags` is {flags}, which means nothing here"))
    }
}

/// Checks the options and builds the preconditioners, or brings them up to date with new values. A solve does so
/// by itself if it has to.
#[unsafe(no_mangle)]
pub extern "C" fn saddlery_update(handle: Option<&mut Handle>) -> c_int {
    guarded(handle, |handle| {
        let is_new = handle.solver.is_none();
        handle.with_solver(|solver| if is_new { Ok(()) } else { solver.update() })
    })
}

/// Solves A `x` = `b`, where both have `rows` values. `flags` is zero, or a sum of those above. If it does not
/// converge, `x` is the last iterate.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_solve(
    handle: Option<&mut Handle>,
    rows: i64,
    b: *const f64,
    x: *mut f64,
    flags: c_int,
) -> c_int {
    guarded(handle, |handle| {
        let vectors = unsafe { pair(["b", "x"], rows, b, x) };
        let (b, x) =
            handle.agreed(check_flags(flags, SADDLERY_GUESS | SADDLERY_TRANSPOSE).and(vectors))?;
        let mut options = SolveOptions::default();
        if flags & SADDLERY_GUESS != 0 {
            options = options.with_guess();
        }
        if flags & SADDLERY_TRANSPOSE != 0 {
            options = options.transposed();
        }
        handle.with_solver(|solver| solver.solve_with(b, x, options).map(drop))
    })
}

/// Applies the preconditioner alone to `r`, without the outermost Krylov method. `flags` is zero or
/// `SADDLERY_TRANSPOSE`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_precondition(
    handle: Option<&mut Handle>,
    rows: i64,
    r: *const f64,
    z: *mut f64,
    flags: c_int,
) -> c_int {
    guarded(handle, |handle| {
        let (r, z) = handle.agreed(
            check_flags(flags, SADDLERY_TRANSPOSE).and(unsafe { pair(["r", "z"], rows, r, z) }),
        )?;
        handle.with_solver(|solver| match flags {
            0 => solver.precondition(r, z),
            _ => solver.precondition_transposed(r, z),
        })
    })
}

/// Sets `varies` to 1 if the preconditioner is not one fixed linear map, so that a Krylov method around it has to
/// be flexible, and else to 0.
#[unsafe(no_mangle)]
pub extern "C" fn saddlery_preconditioner_varies(
    handle: Option<&mut Handle>,
    varies: Option<&mut c_int>,
) -> c_int {
    guarded(handle, |handle| {
        let Some(varies) = varies else { return refuse("`varies` is a null pointer") };
        *varies = handle.solver()?.preconditioner_varies().into();
        Ok(())
    })
}

/// Tells of the last solve, also if it has not converged.
#[unsafe(no_mangle)]
pub extern "C" fn saddlery_get_outcome(
    handle: Option<&mut Handle>,
    outcome: Option<&mut Outcome>,
) -> c_int {
    guarded(handle, |handle| {
        let Some(outcome) = outcome else { return refuse("`outcome` is a null pointer") };
        let Some(last) = handle.solver.as_ref().and_then(|it| it.outcome()) else {
            return refuse("no solve has run to its end; call `saddlery_solve` first");
        };
        handle.texts.reason = c_text(&last.reason.to_string());
        let reason = handle.texts.reason.as_ptr();
        *outcome = Outcome {
            iterations: last.iterations as i64,
            true_residual: last.true_residual,
            reason,
        };
        Ok(())
    })
}

/// The warnings and notes about the options, the matrix and the last solve, which the library never prints. The
/// text lasts until the next call of this function.
#[unsafe(no_mangle)]
pub extern "C" fn saddlery_remarks(handle: Option<&mut Handle>) -> *const c_char {
    let Some(handle) = handle else { return c"".as_ptr() };
    let remarks = handle.solver.iter().flat_map(|it| it.remarks());
    handle.texts.remarks =
        c_text(&String::from_iter(remarks.map(|it| format!("{}\n", it.to_string().trim_end()))));
    handle.texts.remarks.as_ptr()
}

/// Points `text` at the tree of the solver, or at its table if the spec has `-log_view`. The text lasts until the
/// next call of this function.
#[unsafe(no_mangle)]
pub extern "C" fn saddlery_view(
    handle: Option<&mut Handle>,
    text: Option<&mut *const c_char>,
) -> c_int {
    guarded(handle, |handle| {
        let text = handle.agreed(text.map_or_else(|| refuse("`text` is a null pointer"), Ok))?;
        let solver = handle.solver()?;
        handle.texts.view = c_text(&solver.log().unwrap_or_else(|| solver.tree().into()));
        *text = handle.texts.view.as_ptr();
        Ok(())
    })
}
