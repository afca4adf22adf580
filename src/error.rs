//! What can go wrong, as a message for the user and an exit status.

use std::fmt;
use std::io;
use std::path::Path;

/// Why a command did not finish.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The case, a file that it names, or the command cannot be used.
    BadInput,
    /// The run went wrong: it became unstable, or its files could not be written.
    Failed,
    /// This signal stopped the run, which left a checkpoint.
    Interrupted(u8),
}

/// A message that says where the trouble is, what it is and what to do.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }

    pub(crate) fn bad_input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::BadInput, message)
    }

    pub(crate) fn failed(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Failed, message)
    }

    pub(crate) fn writing(path: &Path, cause: &io::Error) -> Self {
        let advice = match cause.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded | io::ErrorKind::FileTooLarge => {
                "the disk is full, or a quota or size limit is reached. Make room, then go on with --resume"
            }
            _ => "check the folder and its permissions, or choose another with --out",
        };
        Self::failed(format!("cannot write {}: {cause}\n  help: {advice}", path.display()))
    }

    pub(crate) fn help(mut self, advice: impl fmt::Display) -> Self {
        self.message = format!("{}\n  help: {advice}", self.message);
        self
    }

    pub(crate) fn within(self, context: &str) -> Self {
        Self { message: format!("{context}: {}", self.message), ..self }
    }

    pub(crate) fn exit_status(&self) -> u8 {
        match self.kind {
            ErrorKind::Failed => 1,
            ErrorKind::BadInput => 2,
            ErrorKind::Interrupted(signal) => 128 + signal,
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// "did you mean ...?" if one of the `known` words is close to `word`, else the list of them.
pub(crate) fn suggestion<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let (word, known): (String, Vec<&str>) = (excerpt(word).to_lowercase(), known.into_iter().collect());
    let distance = |other: &str| strsim::damerau_levenshtein(&word, &other.to_lowercase());
    match known.iter().min_by_key(|other| distance(other)) {
        Some(best) if distance(best) <= best.len().div_ceil(3) => format!("did you mean `{best}`?"),
        Some(_) => {
            format!("choose from {}", known.iter().map(|word| format!("`{word}`")).collect::<Vec<_>>().join(", "))
        }
        None => "there is none to choose from".into(),
    }
}

/// A user's text, cut and cleaned to be quoted in a message.
pub(crate) fn excerpt(text: &str) -> String {
    const LONGEST: usize = 100;
    let mut shown: String = text.chars().take(LONGEST).map(|c| if c.is_control() { ' ' } else { c }).collect();
    if text.chars().nth(LONGEST).is_some() {
        shown.push_str("...");
    }
    shown
}
