//! The no-U-turn sampler of nuts-rs, with a chain on each thread.

pub mod diagnostics;
pub mod summary;

use crate::laws::random::Stream;
use crate::{Error, Monitor, Result};
use diagnostics::{worst, Mixing};
use faer::Mat;
use nuts_rs::{
    Chain, CpuLogpFunc, CpuMath, CpuMathError, DiagNutsSettings, HasDims, KineticEnergyKind,
    LogpError, LowRankNutsSettings, Settings, WalnutsOptions,
};
use rayon::prelude::*;
use std::collections::HashMap;

/// A trajectory doubles at most this often, as in Stan.
const MAX_DEPTH: u64 = 10;

/// An exact step turns a normal variable by its length, in radians. Near half a turn it would only
/// change the sign, and a trajectory could not show where it turns back.
const LONGEST_TURN: f64 = 1.0;

/// A log density on all of Euclidean space, scaled so that a unit step is a modest one.
pub trait Density: Sync {
    /// Whether the sampler should learn correlations as well as scales, which pays in few
    /// dimensions.
    const IS_CORRELATED: bool;

    /// Whether the density can fall far more steeply at its edges than it varies within them. The
    /// sampler then shortens its steps where it must (Bou-Rabee and others, 2025).
    const HAS_WALLS: bool = false;

    /// Whether most variables are close to independent normals. The sampler then follows that part
    /// of the motion exactly, and can take longer steps.
    const IS_NEARLY_NORMAL: bool = false;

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
    /// Iterations for each draw that is kept.
    pub thin: usize,
    pub target_acceptance: f64,
    pub seed: u64,
}

impl Schedule {
    fn iterations(&self) -> usize {
        self.warmup + self.draws * self.thin
    }
}

pub struct Trace {
    /// A row for each draw, chain after chain.
    pub draws: Mat<f64>,
    pub divergences: usize,
    /// Transitions after the warm-up that used every step they were allowed.
    pub depth_hits: usize,
    /// How many were evaluated, the warm-up's included.
    pub gradients: u64,
    /// The worst of any parameter.
    pub mixing: Mixing,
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
        gradient
            .iter()
            .fold(value.is_finite(), |all, slope| all & slope.is_finite())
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

#[derive(Default)]
struct Run {
    kept: Vec<Vec<f64>>,
    /// After the warm-up.
    divergences: usize,
    depth_hits: usize,
    gradients: u64,
}

fn run_chain(
    density: &impl Density,
    settings: impl Settings,
    schedule: Schedule,
    chain: usize,
    monitor: &Monitor,
) -> Option<Run> {
    let mut stream = Stream::new(schedule.seed, chain);
    let mut sampler = settings
        .new_chain(chain as u64, CpuMath::new(Adapter { density, monitor }), stream.generator())
        .ok()?;
    (0..100).find_map(|_| {
        let start: Vec<f64> =
            (0..density.dimension()).map(|_| 2.0 * stream.uniform() - 1.0).collect();
        sampler.set_position(&start).ok()
    })?;
    let mut run = Run::default();
    for iteration in 1..=schedule.iterations() {
        let (position, progress) = sampler.draw().ok()?;
        monitor.step().ok()?;
        run.gradients += progress.num_gradients;
        if iteration > schedule.warmup {
            run.divergences += usize::from(progress.diverging);
            run.depth_hits += usize::from(progress.num_steps + 1 >= 1 << MAX_DEPTH);
            if (iteration - schedule.warmup).is_multiple_of(schedule.thin) {
                run.kept.push(density.parameters(&position));
            }
        }
    }
    Some(run)
}

pub fn sample<D: Density>(density: &D, schedule: Schedule, monitor: &Monitor) -> Result<Trace> {
    monitor.expect_steps(schedule.chains * schedule.iterations());
    // A step is halved until its energy error is below 1, which a smooth density seldom needs.
    let walnuts = D::HAS_WALLS.then(|| WalnutsOptions { max_error: 1.0, ..Default::default() });
    // A function over both kinds of settings would have to name a trait of serde.
    macro_rules! run_with {
        ($kind:ty, $chain:expr) => {{
            let mut settings = <$kind>::default();
            (settings.num_tune, settings.maxdepth) = (schedule.warmup as u64, MAX_DEPTH);
            settings.walnuts = walnuts;
            let steps = &mut settings.adapt_options.step_size_settings;
            steps.target_accept = schedule.target_acceptance;
            if D::IS_NEARLY_NORMAL {
                settings.trajectory_kind = KineticEnergyKind::ExactNormal;
                steps.adapt_options.dual_average.max_step_size = LONGEST_TURN;
            }
            run_chain(density, settings, schedule, $chain, monitor)
        }};
    }
    let run = |chain: usize| {
        if D::IS_CORRELATED {
            run_with!(LowRankNutsSettings, chain)
        } else {
            run_with!(DiagNutsSettings, chain)
        }
    };
    let chains: Option<Vec<_>> = (0..schedule.chains).into_par_iter().map(run).collect();
    monitor.check()?;
    let chains = chains.ok_or(Error::Stuck)?;
    let divergences = chains.iter().map(|chain| chain.divergences).sum();
    let depth_hits = chains.iter().map(|chain| chain.depth_hits).sum();
    let gradients = chains.iter().map(|chain| chain.gradients).sum();
    let rows: Vec<Vec<f64>> = chains.into_iter().flat_map(|chain| chain.kept).collect();
    let draws = Mat::from_fn(rows.len(), rows[0].len(), |i, j| rows[i][j]);
    drop(rows);
    Ok(Trace {
        mixing: worst(&draws, schedule.chains, monitor)?,
        draws,
        divergences,
        depth_hits,
        gradients,
    })
}
