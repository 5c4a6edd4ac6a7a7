//! The `saddlery` program.

fn main() -> std::process::ExitCode {
    saddlery::cli::main()
}
