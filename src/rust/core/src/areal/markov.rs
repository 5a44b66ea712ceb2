//! Draws from Markov random fields on symmetric weights. Each replicate is its own chain.

use crate::laws::random::Stream;
use crate::linalg::sparse::{entries, Partition, Sparse};
use crate::{Monitor, Result};
use faer::Mat;
use rayon::prelude::*;

pub enum Law {
    /// The log probability is the sum of `field[area, colour]`, less each edge's weight times
    /// `penalty` between its colours. That matrix is symmetric, with zeros on its diagonal.
    Colours { penalty: Mat<f64> },
    /// The log mean is `field + interaction W z`.
    Poisson { interaction: f64 },
    /// The rate is `field + interaction W z`.
    Exponential { interaction: f64 },
}

pub struct Field {
    pub weights: Sparse,
    pub field: Mat<f64>,
    pub law: Law,
}

impl Field {
    /// A column for each replicate. Colours count from 0.
    pub fn simulate(
        &self,
        replicates: usize,
        sweeps: usize,
        seed: u64,
        monitor: &Monitor,
    ) -> Result<Mat<f64>> {
        monitor.expect_steps(replicates * sweeps);
        let chain = |replicate: usize| {
            let mut stream = Stream::new(seed, replicate);
            let mut state: Vec<f64> = (0..self.field.nrows())
                .map(|_| (stream.uniform() * self.field.ncols() as f64).floor())
                .collect();
            for _ in 0..sweeps {
                (0..state.len())
                    .for_each(|area| state[area] = self.draw(area, &state, &mut stream));
                if let Law::Colours { penalty } = &self.law {
                    self.swap_clusters(penalty, &mut state, &mut stream);
                }
                monitor.step()?;
            }
            Ok(state)
        };
        let states: Vec<Vec<f64>> =
            (0..replicates).into_par_iter().map(chain).collect::<Result<_>>()?;
        Ok(Mat::from_fn(self.field.nrows(), replicates, |i, j| states[j][i]))
    }

    /// One area, given its neighbours.
    fn draw(&self, area: usize, state: &[f64], stream: &mut Stream) -> f64 {
        let around = |value: &dyn Fn(f64) -> f64| {
            entries(&self.weights, area)
                .map(|(other, weight)| weight * value(state[other]))
                .sum::<f64>()
        };
        match &self.law {
            Law::Poisson { interaction } => {
                stream.poisson((self.field[(area, 0)] + interaction * around(&|z| z)).exp())
            }
            Law::Exponential { interaction } => {
                -stream.uniform().ln() / (self.field[(area, 0)] + interaction * around(&|z| z))
            }
            Law::Colours { penalty } => {
                // The largest log probability plus a Gumbel variate is a draw.
                let scores = (0..penalty.nrows()).map(|k| {
                    (
                        k,
                        self.field[(area, k)]
                            - around(&|z| penalty[(k, z as usize)])
                            - (-stream.uniform().ln()).ln(),
                    )
                });
                scores.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0.0, |best| best.0 as f64)
            }
        }
    }

    /// The update of Swendsen and Wang (1987), on the areas that have one of two random colours.
    /// Given the rest they are an Ising model, whose coupling may have either sign.
    fn swap_clusters(&self, penalty: &Mat<f64>, state: &mut [f64], stream: &mut Stream) {
        let colours = penalty.nrows();
        let a = (stream.uniform() * colours as f64) as usize;
        let b = (a + 1 + (stream.uniform() * (colours - 1) as f64) as usize) % colours;
        let (coupling, is_in) = (penalty[(a, b)], |z: f64| z as usize == a || z as usize == b);
        let (mut clusters, mut gains) = (Partition::new(state.len()), vec![0.0; state.len()]);
        for area in (0..state.len()).filter(|&area| is_in(state[area])) {
            let (now, swapped) = (state[area] as usize, a + b - state[area] as usize);
            gains[area] = self.field[(area, swapped)] - self.field[(area, now)];
            for (other, weight) in entries(&self.weights, area) {
                let colour = state[other] as usize;
                if !is_in(state[other]) {
                    gains[area] += weight * (penalty[(now, colour)] - penalty[(swapped, colour)]);
                } else if other < area
                    && (colour == now) == (coupling > 0.0)
                    && stream.uniform() > (-weight * coupling.abs()).exp()
                {
                    clusters.merge(area, other);
                }
            }
        }
        let mut totals = vec![0.0; state.len()];
        (0..state.len()).for_each(|area| totals[clusters.root(area)] += gains[area]);
        let swaps: Vec<bool> = totals
            .iter()
            .enumerate()
            .map(|(area, total)| {
                clusters.root(area) == area && stream.uniform() * (1.0 + (-total).exp()) < 1.0
            })
            .collect();
        for (area, z) in state.iter_mut().enumerate() {
            if is_in(*z) && swaps[clusters.root(area)] {
                *z = (a + b) as f64 - *z;
            }
        }
    }
}
