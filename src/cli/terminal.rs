//! Talking to the user: results on standard output, progress and warnings on standard error, and signals.

use std::io::{self, IsTerminal, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};

use crate::error::{Error, Result};
use crate::run::describe::show_counts;
use crate::run::{Setup, Watcher, advice};

/// Without a terminal, progress is a line this often.
const LINE_EVERY: Duration = Duration::from_secs(10);

/// Of several ranks only the leader speaks.
static IS_SILENT: AtomicBool = AtomicBool::new(false);

pub fn fall_silent() {
    IS_SILENT.store(true, Ordering::Relaxed);
}

/// Writes to standard output. A reader that has gone away, as `head` does, is no error.
pub fn print(text: &str) -> Result<()> {
    if IS_SILENT.load(Ordering::Relaxed) {
        return Ok(());
    }
    let mut out = io::stdout().lock();
    match writeln!(out, "{}", text.trim_end()).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::failed(format!("cannot write to standard output: {cause}")))
        }
        _ => Ok(()),
    }
}

pub fn tell(label: &str, message: &str) {
    if !IS_SILENT.load(Ordering::Relaxed) {
        let _ = writeln!(io::stderr(), "{label}: {message}");
    }
}

pub fn tell_each(label: &str, messages: &[String]) {
    messages.iter().for_each(|message| tell(label, message));
}

pub fn tell_advice(setup: &Setup) {
    tell_each("notice", &advice::notices(setup));
    tell_each("warning", &advice::warnings(setup));
}

/// Lines of a label and a text, with the texts aligned.
pub fn aligned(lines: &[(String, String)]) -> String {
    let width = lines.iter().map(|line| line.0.chars().count()).max().unwrap_or(0);
    lines.iter().map(|(label, text)| format!("  {label:width$}  {text}\n")).collect()
}

/// Shows a run's progress, and passes on SIGINT and SIGTERM.
pub struct Terminal {
    is_quiet: bool,
    signal: Arc<AtomicUsize>,
    bar: ProgressBar,
    last_line: Instant,
}

impl Terminal {
    pub fn new(is_quiet: bool) -> Self {
        let signal = Arc::new(AtomicUsize::new(0));
        // A handler that cannot be set leaves the signal's usual effect, after which the last checkpoint still holds.
        for number in [SIGINT, SIGTERM] {
            let _ = signal_hook::flag::register_usize(number, signal.clone(), number as usize);
        }
        // Past a limit on file size, a write should fail with a message rather than kill the process.
        #[cfg(unix)]
        let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default());
        Self { is_quiet, signal, bar: ProgressBar::hidden(), last_line: Instant::now() }
    }

    pub fn finish(&self) {
        self.bar.finish_and_clear();
    }
}

impl Watcher for Terminal {
    fn started(&mut self, setup: &Setup, step: u64, steps: u64) {
        if self.is_quiet {
            return;
        }
        tell_advice(setup);
        let cells = show_counts(setup.physics.cells());
        let from = if step > 0 { format!(", resumed after step {step}") } else { String::new() };
        let (count, ranks) = (setup.count(), setup.crew.ranks().count());
        let on = if ranks > 1 {
            format!(", on {ranks} ranks of {} threads", rayon::current_num_threads()).replace(" 1 threads", " 1 thread")
        } else {
            String::new()
        };
        tell("running", &format!("{count} objects on {cells} cells for {steps} steps{on}{from}"));
        let style = ProgressStyle::with_template("{wide_bar} step {pos}/{len}, {eta} left")
            .unwrap_or(ProgressStyle::default_bar());
        self.bar = ProgressBar::new(steps).with_style(style).with_position(step);
        self.bar.reset_eta();
    }

    fn stepped(&mut self, step: u64) {
        self.bar.set_position(step);
        if let Some(steps) = self.bar.length().filter(|_| self.last_line.elapsed() > LINE_EVERY) {
            self.last_line = Instant::now();
            if !io::stderr().is_terminal() {
                tell("progress", &format!("step {step} of {steps}, {} left", HumanDuration(self.bar.eta())));
            }
        }
    }

    fn signal(&self) -> Option<u8> {
        Some(self.signal.load(Ordering::Relaxed) as u8).filter(|&signal| signal != 0)
    }
}
