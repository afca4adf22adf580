//! The command line: a thin front end over the library.

mod commands;
mod examples;
mod studies;
mod terminal;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand};

use crate::case::{Case, Method, Source, Sweep};
use crate::crew::{self, Crew};
use crate::error::{Error, Result};
use crate::run::{Existing, Setup, machine};
use crate::study::Study;

#[derive(Parser)]
#[command(name = "jostle", version, about)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Threads to use [default: all cores, which ranks share out]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Under mpirun: the numbers of blocks along the axes [default: chosen for even work and small faces]
    #[arg(long, global = true, value_name = "X,Y,Z", value_parser = parts)]
    blocks: Option<[usize; 3]>,
    /// Under mpirun: let each process work by itself
    #[arg(long, global = true)]
    alone: bool,
}

fn parts(text: &str) -> Result<[usize; 3], &'static str> {
    let counts: Option<Vec<usize>> =
        text.split([',', 'x']).map(|count| count.trim().parse::<u16>().ok().map(usize::from)).collect();
    counts.and_then(|counts| counts.try_into().ok()).ok_or("give three whole numbers, as in 1,2,4")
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

#[derive(Args)]
struct FolderArguments {
    /// The folder for the results [default: out/NAME, after the case]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Go on from the folder's checkpoints
    #[arg(long, conflicts_with = "overwrite")]
    resume: bool,
    /// Replace earlier results in the folder
    #[arg(long)]
    overwrite: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Run a case or its sweep, and write its trajectory, results and report
    Run {
        #[command(flatten)]
        case: CaseArguments,
        #[command(flatten)]
        folder: FolderArguments,
    },
    /// Run a case on several methods, and write one report of their results and cost
    Compare {
        #[command(flatten)]
        case: CaseArguments,
        /// The methods [default: those under [compare], or else all that can run the case]
        #[arg(long, value_name = "A,B", value_delimiter = ',')]
        methods: Vec<String>,
        #[command(flatten)]
        folder: FolderArguments,
    },
    /// Take new measures of an earlier run, without running it again
    #[command(alias = "analyze")]
    Analyse {
        /// The run's folder
        run: PathBuf,
        /// A case with the same physics and the new measures [default: the run's own]
        #[arg(long, value_name = "FILE")]
        case: Option<PathBuf>,
        /// Change a key of the case, as in --set measure.pair_correlation=true (repeatable)
        #[arg(long, value_name = "KEY=VALUE")]
        set: Vec<String>,
        /// The folder for the results [default: RUN/analysis]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
        /// Replace an earlier analysis in that folder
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
    /// Print a JSON Schema of case files, for editors
    Schema,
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
    fn source(&self) -> Result<Source> {
        let method = self.method.as_ref().map(|method| format!("run.method={method}"));
        Source::read(&self.case, &self.set.iter().chain(&method).map(String::as_str).collect::<Vec<_>>())
    }
}

/// `out/` and the name of a case, which for a `case.toml` is that of its folder.
pub(crate) fn usual_folder(case: &Path, is_compared: bool) -> PathBuf {
    let folder = case.parent().and_then(|folder| folder.file_name()).filter(|_| case.ends_with("case.toml"));
    let mut name = folder.or(case.file_stem().filter(|stem| *stem != "..")).unwrap_or("run".as_ref()).to_owned();
    name.push(if is_compared { "-compared" } else { "" });
    Path::new("out").join(name)
}

impl FolderArguments {
    fn existing(&self) -> Existing {
        if self.resume { Existing::Resume } else { replacing(self.overwrite) }
    }

    fn path(&self, usual: PathBuf) -> PathBuf {
        self.out.clone().unwrap_or(usual)
    }
}

fn replacing(overwrite: bool) -> Existing {
    if overwrite { Existing::Overwrite } else { Existing::Refuse }
}

fn setup(source: &Source, crew: Crew) -> Result<Setup> {
    Setup::shared(&Case::of(source)?, crew)
}

impl Command {
    /// Runs and their checks take all ranks. Anything else is the leader's alone.
    fn execute(self, crew: Crew) -> Result<()> {
        let (ranks, alone) = (crew.ranks(), Crew::default());
        if let Some(parts) = crew.parts.filter(|parts| parts.iter().product::<usize>() != ranks.count()) {
            let error = Error::bad_input(format!(
                "--blocks asks for {} ranks, not {}",
                parts.iter().product::<usize>(),
                ranks.count()
            ));
            return Err(error.help("start as many with mpirun, or leave it out"));
        }
        match self {
            Command::Run { case, folder } => match (case.source()?, folder.path(usual_folder(&case.case, false))) {
                (source, path) if Sweep::is_in(&source) => {
                    studies::run(&Study::sweep(source)?, &path, folder.existing(), ranks)
                }
                (source, path) => commands::run(&setup(&source, crew)?, &path, folder.existing()),
            },
            Command::Compare { case, methods, folder } => {
                let methods = Method::all_named(methods.iter().chain(&case.method))?;
                let usual = usual_folder(&case.case, true);
                studies::run(
                    &Study::comparison(case.source()?, &methods)?,
                    &folder.path(usual),
                    folder.existing(),
                    ranks,
                )
            }
            Command::Check { case } => match case.source()? {
                source if !Sweep::is_in(&source) => commands::check(&setup(&source, crew)?),
                source if ranks.leads() => studies::check(&Study::sweep(source)?),
                _ => Ok(()),
            },
            _ if !ranks.leads() => Ok(()),
            Command::Analyse { run, case, set, out, overwrite } => {
                let case = CaseArguments { case: commands::case_to_analyse(&run, case)?, set, method: None };
                let out = out.unwrap_or_else(|| run.join("analysis"));
                commands::analyse(&setup(&case.source()?, alone)?, &run, &out, replacing(overwrite))
            }
            Command::Mobility { case, matrix, json } => {
                commands::mobility(&setup(&case.source()?, alone)?, matrix, json)
            }
            Command::New { example: None, .. } => examples::list(),
            Command::New { example: Some(name), dir } => examples::write(&name, dir),
            Command::Import { file } => commands::import(&file),
            Command::Schema => terminal::print(&format!("{:#}", crate::case::schema())),
            Command::Validate { names, full, out } => commands::validate(&names, full, &out),
        }
    }
}

/// The `jostle` program, on the process's arguments.
pub fn main() -> ExitCode {
    exit_status(std::env::args_os()).into()
}

pub(crate) fn exit_status(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let (launch, arguments) = (crew::launch(), Arguments::try_parse_from(arguments));
    // Until they are linked, all processes meet the same faults. A launcher would end the first before it had spoken, if
    // another failed sooner.
    let is_first = launch.is_none_or(|[_, rank]| rank == 0);
    let Arguments { command, threads, blocks, alone } = match arguments {
        Ok(arguments) => arguments,
        Err(error) if is_first => error.exit(),
        Err(_) => return 0,
    };
    let mut crew = match launch.filter(|_| !alone).map_or(Ok(Crew::default()), Crew::join) {
        Ok(crew) => crew,
        Err(error) => return if is_first { told(&error) } else { 0 },
    };
    crew.parts = blocks;
    if !crew.ranks().leads() {
        terminal::fall_silent();
    }
    let pool = machine::threads(threads.map_or(crew.threads(), usize::from));
    match pool.and_then(|pool| pool.install(|| command.execute(crew))) {
        Ok(()) => {
            crew.finish();
            0
        }
        Err(error) => {
            crew.fail(&error);
            told(&error)
        }
    }
}

fn told(error: &Error) -> u8 {
    terminal::tell("error", &error.to_string());
    error.exit_status()
}
