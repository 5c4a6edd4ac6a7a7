//! From a dimension that is known at run time to a kernel that is generic in it.

/// Calls a function that is generic in the dimension.
macro_rules! in_dimension {
    ($dim:expr, $($function:ident)::+($($argument:expr),*)) => {
        if $dim == 2 { $($function)::+::<2>($($argument),*) } else { $($function)::+::<3>($($argument),*) }
    };
}

pub(crate) use in_dimension;
