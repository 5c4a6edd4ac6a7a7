//! From the flags of a command to the settings of the library code that does its work.

use std::ffi::OsString;

use super::flags::{
    CompareFlags, EigsolveFlags, LinsolveFlags, OutputFlags, ProblemFlags, ReproduceFlags,
    ResumableFlags, RunFlags, SolveFlags, SpecFlags, SystemFlags, TuneFlags,
};
use super::words::{Arguments, Command};
use crate::cli::signals;
use crate::driver::settings::{Earlier, OutputFolder, RunSettings};
use crate::driver::sources::Specs;
use crate::error::Error;
use crate::options::audit::Strictness;
use crate::run::job::Problem;
use crate::run::solve::Solve;
use crate::study::settings::{Compare, Eigsolve, Linsolve, Reproduce, Subject, SystemFiles, Tune};

impl From<SpecFlags> for Specs {
    fn from(SpecFlags { specs, prefix, strict, lenient }: SpecFlags) -> Self {
        let strictness = match (strict, lenient) {
            (true, _) => Strictness::Strict,
            (_, true) => Strictness::Lenient,
            _ => Strictness::Usual,
        };
        Self { specs, prefix, strictness, reads_environment: true, ..Self::default() }
    }
}

/// `--stability` has joined the options.
impl From<ProblemFlags> for Problem {
    fn from(ProblemFlags { case, re, specs, stability: _ }: ProblemFlags) -> Self {
        Self { case, re, specs: specs.into() }
    }
}

/// The threads belong to the process, which starts them itself.
impl From<RunFlags> for RunSettings {
    fn from(RunFlags { report, timeout, threads: _ }: RunFlags) -> Self {
        Self { report, timeout }
    }
}

impl From<OutputFlags> for OutputFolder {
    fn from(OutputFlags { folder, overwrite }: OutputFlags) -> Self {
        Self { path: folder, earlier: if overwrite { Earlier::Overwrite } else { Earlier::Refuse } }
    }
}

impl From<ResumableFlags> for OutputFolder {
    fn from(ResumableFlags { output, resume }: ResumableFlags) -> Self {
        let folder = Self::from(output);
        if resume { Self { earlier: Earlier::Resume, ..folder } } else { folder }
    }
}

impl From<SolveFlags> for Solve {
    fn from(SolveFlags { problem, run, output, initial }: SolveFlags) -> Self {
        Self { problem: problem.into(), run: run.into(), output: output.into(), initial }
    }
}

/// The matrix is the command's first argument, and is filled in by the caller.
impl From<SystemFlags> for SystemFiles {
    fn from(flags: SystemFlags) -> Self {
        Self {
            matrix: Default::default(),
            rhs: flags.rhs,
            fields: flags.fields,
            pmat: flags.pmat,
            matrices: flags.matrices,
            null_space: flags.null_space,
            near_null_space: flags.near_null_space,
            coordinates: flags.coordinates,
            prolongations: flags.prolongations,
            initial: flags.initial,
        }
    }
}

impl ProblemFlags {
    /// The flow or the linear system that the first argument names.
    pub fn subject(&self, flags: SystemFlags) -> Result<Subject, Error> {
        Ok(match SystemFiles::from(flags).of(&self.case, self.re.as_ref())? {
            Some(files) => Subject::Matrix(Box::new(files)),
            None => Subject::Flow { case: self.case.clone(), re: self.re.clone() },
        })
    }
}

impl TryFrom<CompareFlags> for Compare {
    type Error = Error;

    fn try_from(flags: CompareFlags) -> Result<Self, Error> {
        let CompareFlags { problem, vary, run, output, system } = flags;
        let (subject, specs) = (problem.subject(system)?, problem.specs.into());
        Ok(Self { subject, specs, vary, run: run.into(), output: output.into() })
    }
}

impl TryFrom<TuneFlags> for Tune {
    type Error = Error;

    fn try_from(flags: TuneFlags) -> Result<Self, Error> {
        let TuneFlags { problem, budget, write, overwrite, vary, run, system } = flags;
        let (subject, specs) = (problem.subject(system)?, problem.specs.into());
        Ok(Self { subject, specs, budget, write, overwrite, vary, run: run.into() })
    }
}

impl From<LinsolveFlags> for Linsolve {
    fn from(LinsolveFlags { matrix, solution, specs, run, system }: LinsolveFlags) -> Self {
        let system = SystemFiles { matrix, ..system.into() };
        Self { system, solution, specs: specs.into(), run: run.into() }
    }
}

impl From<EigsolveFlags> for Eigsolve {
    fn from(flags: EigsolveFlags) -> Self {
        let EigsolveFlags { matrix, vectors, left_vectors, specs, run, system } = flags;
        let system = SystemFiles { matrix, ..system.into() };
        Self { system, vectors, left_vectors, specs: specs.into(), run: run.into() }
    }
}

impl From<ReproduceFlags> for Reproduce {
    fn from(
        ReproduceFlags { tables, full, literal, run, output, launcher }: ReproduceFlags,
    ) -> Self {
        Self {
            tables,
            full,
            literal,
            run: run.into(),
            output: output.into(),
            launcher,
            program: Vec::new(),
            parse_row,
            prepare_child: signals::unblock_in,
        }
    }
}

/// A row of an experiment is a command line of `saddlery solve`.
fn parse_row(words: &[String]) -> Result<(Problem, Vec<String>), String> {
    let line = ["saddlery", "solve"].into_iter().chain(words.iter().map(String::as_str));
    let (arguments, overrides) = Arguments::split(line.map(OsString::from)).map_err(|usage| {
        let usage = usage.to_string();
        usage.split("\n\n").next().unwrap_or("").trim_start_matches("error: ").to_owned()
    })?;
    match arguments.command {
        Command::Solve(SolveFlags {
            problem,
            run: RunFlags { report: None, threads: None, timeout: None },
            output,
            initial: None,
        }) if output.output.folder.is_none() => Ok((problem.into(), overrides)),
        _ => {
            Err("a row takes no `--output`, `--initial`, `--report`, `--threads` or `--timeout`"
                .into())
        }
    }
}
