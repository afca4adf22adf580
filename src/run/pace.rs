//! How many of its threads a run uses. Short steps may be quicker on fewer, and any number gives the same bits.

use std::time::{Duration, Instant};

use rayon::ThreadPool;

use super::machine;

/// In seconds. A step that gives each thread more work than this is worth sharing out.
const LEAST_SHARE: f64 = 2e-4;
/// Numbers of threads are timed over so long, and a rival is tried after a wait that doubles between these.
const TRIAL: Duration = Duration::from_millis(10);
const WAITS: [Duration; 2] = [Duration::from_millis(100), Duration::from_secs(10)];
/// More threads must take less than this share of the time.
const GAIN: f64 = 0.97;
const MOST_TIMES: usize = 1000;

/// A stretch of steps, and their times.
pub struct Stint {
    end: Instant,
    seconds: Vec<f64>,
}

impl Stint {
    pub fn is_over(&self) -> bool {
        !self.seconds.is_empty() && Instant::now() >= self.end
    }

    pub fn add(&mut self, seconds_a_step: f64) {
        self.seconds.extend((self.seconds.len() < MOST_TIMES).then_some(seconds_a_step));
    }

    fn median(mut self) -> f64 {
        self.seconds.sort_unstable_by(f64::total_cmp);
        self.seconds.get(self.seconds.len() / 2).copied().unwrap_or(f64::INFINITY)
    }
}

pub struct Pace {
    /// The most threads, then half as many, and so on. The first are the caller's; the others start when they are first tried.
    choices: Vec<(usize, Option<ThreadPool>)>,
    chosen: usize,
    tries_fewer: bool,
    wait: Duration,
}

impl Pace {
    /// Unless it `may_vary`, all work stays on the current threads.
    pub fn new(may_vary: bool) -> Self {
        let halved = |&count: &usize| (may_vary && count > 1).then_some(count / 2);
        let counts = std::iter::successors(Some(rayon::current_num_threads()), halved);
        Self { choices: counts.map(|count| (count, None)).collect(), chosen: 0, tries_fewer: true, wait: WAITS[0] }
    }

    /// Has `work` take some stints of steps, and learns from their times.
    pub fn advance<E: Send>(&mut self, mut work: impl FnMut(&mut Stint) -> Result<(), E> + Send) -> Result<(), E> {
        let usual = self.time(self.chosen, self.wait, &mut work)?;
        let may_halve =
            self.chosen + 1 < self.choices.len() && usual < LEAST_SHARE * self.choices[self.chosen].0 as f64;
        let rival = match may_halve && (self.tries_fewer || self.chosen == 0) {
            true => self.chosen + 1,
            false if self.chosen > 0 => self.chosen - 1,
            false => return Ok(()),
        };
        let (ours, theirs) = (self.time(self.chosen, TRIAL, &mut work)?, self.time(rival, TRIAL, &mut work)?);
        let is_better = if rival > self.chosen { ours > GAIN * theirs } else { theirs < GAIN * ours };
        self.tries_fewer = (rival > self.chosen) == is_better;
        (self.chosen, self.wait) =
            if is_better { (rival, WAITS[0]) } else { (self.chosen, (2 * self.wait).min(WAITS[1])) };
        Ok(())
    }

    fn time<E: Send>(
        &mut self,
        choice: usize,
        length: Duration,
        work: &mut (impl FnMut(&mut Stint) -> Result<(), E> + Send),
    ) -> Result<f64, E> {
        let (count, pool) = &mut self.choices[choice];
        if choice > 0 && pool.is_none() {
            *pool = machine::threads(*count).ok();
        }
        let mut stint = Stint { end: Instant::now() + length, seconds: Vec::new() };
        match pool {
            Some(pool) => pool.install(|| work(&mut stint))?,
            None => work(&mut stint)?,
        }
        Ok(stint.median())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The threads in use after some rounds on 12, if a step takes so long on each number.
    fn settled(may_vary: bool, seconds: fn(f64) -> f64) -> usize {
        machine::threads(12).unwrap().install(|| {
            let mut pace = Pace::new(may_vary);
            for _ in 0..8 {
                let step = |stint: &mut Stint| {
                    stint.add(seconds(rayon::current_num_threads() as f64));
                    Ok::<(), ()>(())
                };
                pace.advance(step).unwrap();
            }
            pace.choices[pace.chosen].0
        })
    }

    #[test]
    fn it_finds_the_quickest_number_of_threads() {
        assert_eq!(settled(true, |threads| 1e-5 * (9.0 / threads + threads)), 3);
        assert_eq!(settled(true, |_| 1e-5), 1);
        assert_eq!(settled(true, |threads| 1e-4 / threads), 12);
        assert_eq!(settled(true, |_| 1.0), 12);
        assert_eq!(settled(false, |_| 1e-5), 12);
    }
}
