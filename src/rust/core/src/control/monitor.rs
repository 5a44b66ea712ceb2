//! The link between running work and whoever waits for it.

use crate::{Error, Result};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::Mutex;

/// Work of unknown length reports its progress in these many parts.
const PARTS: usize = 1000;
/// Past this share of its guessed steps a stage slows down, so that it never reaches its end.
const STEADY: f64 = 0.8;

/// Counts steps done, and carries a request to stop.
#[derive(Debug, Default)]
pub struct Monitor {
    cancelled: AtomicBool,
    done: AtomicUsize,
    total: AtomicUsize,
    stage: Mutex<Option<Stage>>,
}

/// A part of some work whose steps can only be guessed.
#[derive(Clone, Copy, Debug)]
struct Stage {
    /// The shares of the whole work at its start and at its end.
    shares: [f64; 2],
    first_step: usize,
    steps: usize,
}

impl Stage {
    fn share(&self, done: usize) -> f64 {
        let ratio = done.saturating_sub(self.first_step) as f64 / self.steps as f64;
        let late = (ratio - STEADY).max(0.0);
        let reached = ratio.min(STEADY) + late / (1.0 + late / (1.0 - STEADY));
        self.shares[0] + reached * (self.shares[1] - self.shares[0])
    }
}

impl Monitor {
    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// Steps done and steps in all, or an estimate of their ratio. The total is 0 without either.
    pub fn progress(&self) -> (usize, usize) {
        let (done, total) = (self.done.load(Relaxed), self.total.load(Relaxed));
        match self.stage.lock().ok().and_then(|stage| *stage) {
            Some(stage) if total == 0 => ((stage.share(done) * PARTS as f64) as usize, PARTS),
            _ => (done, total),
        }
    }

    pub(crate) fn expect_steps(&self, steps: usize) {
        self.done.store(0, Relaxed);
        self.total.store(steps, Relaxed);
    }

    /// Starts a stage of about `steps` steps, which is about `portion` of the work that is left.
    pub(crate) fn guess_stage(&self, portion: f64, steps: usize) {
        if let Ok(mut stage) = self.stage.lock() {
            let done = self.done.load(Relaxed);
            let start = stage.map_or(0.0, |stage| stage.share(done));
            let shares = [start, start + portion * (1.0 - start)];
            *stage = Some(Stage { shares, first_step: done, steps });
        }
    }

    pub(crate) fn step(&self) -> Result<()> {
        self.done.fetch_add(1, Relaxed);
        self.check()
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.cancelled.load(Relaxed) {
            return Err(Error::Cancelled);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_guessed_share_only_rises_and_never_ends() -> Result<()> {
        let (monitor, mut shares) = (Monitor::default(), Vec::new());
        for (portion, steps) in [(0.5, 10), (1.0, 3)] {
            monitor.guess_stage(portion, steps);
            for _ in 0..20 {
                monitor.step()?;
                shares.push(monitor.progress().0);
            }
        }
        assert!(shares.is_sorted() && shares[4] == PARTS / 4 && shares[39] < PARTS);
        Ok(())
    }
}
