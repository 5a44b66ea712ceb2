//! The no-U-turn sampler of nuts-rs, with a chain on each thread.

use crate::random::Stream;
use crate::{Error, Monitor, Result};
use faer::Mat;
use nuts_rs::{
    Chain, CpuLogpFunc, CpuMath, CpuMathError, HasDims, LogpError, LowRankNutsSettings, Settings,
};
use rayon::prelude::*;
use std::collections::HashMap;

/// A log density on all of Euclidean space, scaled so that a unit step is a modest one.
pub trait Density: Sync {
    fn dimension(&self) -> usize;

    /// Gives the log density, and overwrites `gradient`.
    fn at(&self, position: &[f64], gradient: &mut [f64]) -> f64;

    /// The parameters that a position stands for.
    fn parameters(&self, position: &[f64]) -> Vec<f64>;
}

#[derive(Clone, Copy, Debug)]
pub struct Schedule {
    pub chains: usize,
    /// Iterations of each chain to discard, and to keep.
    pub warmup: usize,
    pub draws: usize,
    pub target_acceptance: f64,
    pub seed: u64,
}

pub struct Trace {
    /// A row for each draw, chain after chain.
    pub draws: Mat<f64>,
    pub divergences: usize,
}

/// A density that cannot be computed ends a trajectory, and a cancelled one ends the chain.
#[derive(Debug)]
struct Stop {
    is_cancelled: bool,
}

impl std::fmt::Display for Stop {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{self:?}")
    }
}

impl std::error::Error for Stop {}

impl LogpError for Stop {
    fn is_recoverable(&self) -> bool {
        !self.is_cancelled
    }
}

struct Adapter<'a, D> {
    density: &'a D,
    monitor: &'a Monitor,
}

impl<D: Density> HasDims for Adapter<'_, D> {
    fn dim_sizes(&self) -> HashMap<String, u64> {
        HashMap::from([("unconstrained_parameter".to_string(), self.density.dimension() as u64)])
    }
}

impl<D: Density> CpuLogpFunc for Adapter<'_, D> {
    type LogpError = Stop;
    type ExpandedVector = Vec<f64>;
    type FlowParameters = ();

    fn dim(&self) -> usize {
        self.density.dimension()
    }

    fn logp(&mut self, position: &[f64], gradient: &mut [f64]) -> std::result::Result<f64, Stop> {
        self.monitor.check().map_err(|_| Stop { is_cancelled: true })?;
        let value = self.density.at(position, gradient);
        (value + gradient.iter().sum::<f64>())
            .is_finite()
            .then_some(value)
            .ok_or(Stop { is_cancelled: false })
    }

    fn expand_vector<R: rand::Rng + ?Sized>(
        &mut self,
        _: &mut R,
        position: &[f64],
    ) -> std::result::Result<Vec<f64>, CpuMathError> {
        Ok(position.to_vec())
    }
}

fn run_chain(
    density: &impl Density,
    schedule: Schedule,
    chain: usize,
    monitor: &Monitor,
) -> Option<Vec<(Vec<f64>, bool)>> {
    let mut settings =
        LowRankNutsSettings { num_tune: schedule.warmup as u64, ..Default::default() };
    settings.adapt_options.step_size_settings.target_accept = schedule.target_acceptance;
    let mut stream = Stream::new(schedule.seed, chain);
    let mut sampler = settings
        .new_chain(chain as u64, CpuMath::new(Adapter { density, monitor }), stream.generator())
        .ok()?;
    (0..100).find_map(|_| {
        sampler
            .set_position(
                &(0..density.dimension()).map(|_| 2.0 * stream.uniform() - 1.0).collect::<Vec<_>>(),
            )
            .ok()
    })?;
    let mut kept = Vec::with_capacity(schedule.draws);
    for iteration in 0..schedule.warmup + schedule.draws {
        let (position, progress) = sampler.draw().ok()?;
        monitor.step().ok()?;
        if iteration >= schedule.warmup {
            kept.push((density.parameters(&position), progress.diverging));
        }
    }
    Some(kept)
}

pub fn sample(density: &impl Density, schedule: Schedule, monitor: &Monitor) -> Result<Trace> {
    monitor.expect_steps(schedule.chains * (schedule.warmup + schedule.draws));
    let chains: Option<Vec<_>> = (0..schedule.chains)
        .into_par_iter()
        .map(|chain| run_chain(density, schedule, chain, monitor))
        .collect();
    monitor.check()?;
    let rows = chains.ok_or(Error::Stuck)?.concat();
    Ok(Trace {
        draws: Mat::from_fn(rows.len(), rows[0].0.len(), |i, j| rows[i].0[j]),
        divergences: rows.iter().filter(|row| row.1).count(),
    })
}
