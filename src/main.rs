//! The `saddlery` program.

/// A BLAS may start threads as it is loaded, before `main`. The loader runs this earlier still, so
/// those threads inherit the blocked signals like any others.
#[cfg(target_os = "linux")]
#[used]
#[unsafe(link_section = ".preinit_array")]
static BEFORE_LIBRARIES: extern "C" fn() = saddlery::cli::block_signals;

#[global_allocator]
static ALLOCATOR: saddlery_engine::allocator::Allocator = saddlery_engine::allocator::Allocator;

fn main() -> std::process::ExitCode {
    saddlery::cli::main()
}
