//! The command line: a thin front end over the library.

mod commands;
mod examples;
mod terminal;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand};

use crate::case::Case;
use crate::error::{Error, Result};
use crate::run::{Existing, Setup};

#[derive(Parser)]
#[command(name = "jostle", version, about)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Threads to use [default: all cores]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

#[derive(Args)]
struct CaseArguments {
    /// The case file
    case: PathBuf,
    /// Change a key of the case, as in --set run.seed=2 (repeatable)
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Use this method in place of the case's
    #[arg(long, value_name = "NAME")]
    method: Option<String>,
}

#[derive(Subcommand)]
enum Command {
    /// Run a case, and write its trajectory, results and report
    Run {
        #[command(flatten)]
        case: CaseArguments,
        /// The folder for the run [default: out/NAME, after the case]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
        /// Go on from the folder's checkpoint
        #[arg(long, conflicts_with = "overwrite")]
        resume: bool,
        /// Replace an earlier run in the folder
        #[arg(long)]
        overwrite: bool,
    },
    /// Show what a case means, its grid, time scales and warnings, without running it
    Check {
        #[command(flatten)]
        case: CaseArguments,
    },
    /// Print the velocities at the starting positions, without noise
    Mobility {
        #[command(flatten)]
        case: CaseArguments,
        /// Also print the mobility matrix
        #[arg(long)]
        matrix: bool,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// List the examples, or write one to start from
    New {
        example: Option<String>,
        /// Where to write it [default: the example's name]
        dir: Option<PathBuf>,
    },
    /// Print a case for an input file of RigidMultiblobsWall
    Import { file: PathBuf },
    #[command(hide = true)]
    Compare {
        #[arg(allow_hyphen_values = true)]
        arguments: Vec<String>,
    },
    /// Run the validation cases and write their pages
    Validate {
        /// The cases to run [default: all]
        names: Vec<String>,
        /// Run statistical cases longer, for smaller error bars
        #[arg(long)]
        full: bool,
        /// The folder for the pages
        #[arg(long, value_name = "DIR", default_value = "out/validation")]
        out: PathBuf,
    },
}

impl CaseArguments {
    fn setup(&self) -> Result<Setup> {
        let method = self.method.as_ref().map(|method| format!("run.method={method}"));
        Setup::new(&Case::read(&self.case, &self.set.iter().chain(&method).map(String::as_str).collect::<Vec<_>>())?)
    }

    /// `out/` and the case's name, which for a `case.toml` is that of its folder.
    fn usual_folder(&self) -> PathBuf {
        let folder =
            self.case.parent().and_then(|folder| folder.file_name()).filter(|_| self.case.ends_with("case.toml"));
        PathBuf::from("out")
            .join(folder.or(self.case.file_stem().filter(|stem| *stem != "..")).unwrap_or("run".as_ref()))
    }
}

impl Command {
    fn execute(self) -> Result<()> {
        match self {
            Command::Run { case, out, resume, overwrite } => {
                let existing = if resume {
                    Existing::Resume
                } else if overwrite {
                    Existing::Overwrite
                } else {
                    Existing::Refuse
                };
                commands::run(&case.setup()?, &out.unwrap_or_else(|| case.usual_folder()), existing)
            }
            Command::Check { case } => commands::check(&case.setup()?),
            Command::Mobility { case, matrix, json } => commands::mobility(&case.setup()?, matrix, json),
            Command::New { example: None, .. } => examples::list(),
            Command::New { example: Some(name), dir } => examples::write(&name, dir),
            Command::Import { file } => commands::import(&file),
            Command::Compare { .. } => {
                Err(Error::bad_input("this version of Jostle has no `compare`").help("run the case with each --method"))
            }
            Command::Validate { names, full, out } => commands::validate(&names, full, &out),
        }
    }
}

/// The `jostle` program, on the process's arguments.
pub fn main() -> ExitCode {
    let Arguments { command, threads } = Arguments::parse();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0).into()).build();
    let pool = pool.map_err(|cause| {
        Error::failed(format!("cannot start the threads: {cause}")).help("ask for fewer with --threads")
    });
    match pool.and_then(|pool| pool.install(|| command.execute())) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            terminal::tell("error", &error.to_string());
            error.exit_status().into()
        }
    }
}
