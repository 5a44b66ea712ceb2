//! Rank-normalised split R-hat and bulk effective size (Vehtari and others, 2021).

use crate::laws::special::normal_quantile;
use crate::linalg::{column, dot, inner};
use crate::{Monitor, Result};
use faer::Mat;
use rayon::prelude::*;

#[derive(Clone, Copy, Debug)]
pub struct Mixing {
    pub rhat: f64,
    pub ess: f64,
}

/// The halves of the chains as normal scores, each less its own mean.
struct Halves {
    values: Vec<f64>,
    length: usize,
    within: f64,
    /// The estimate of the variance that also counts the spread between halves.
    overall: f64,
}

impl Halves {
    /// `scores` has the normal score of each rank, in steps of a half for the sake of ties.
    fn new(mut values: Vec<f64>, length: usize, scores: &[f64]) -> Self {
        let mut sorted: Vec<(f64, usize)> = values.iter().copied().zip(0..).collect();
        sorted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut first = 0;
        for tie in sorted.chunk_by(|a, b| a.0 == b.0) {
            tie.iter().for_each(|entry| values[entry.1] = scores[2 * first + tie.len() - 1]);
            first += tie.len();
        }
        let (n, count) = (length as f64, (values.len() / length) as f64);
        let grand = values.iter().sum::<f64>() / (n * count);
        let mut between = 0.0;
        for half in values.chunks_mut(length) {
            let mean = half.iter().sum::<f64>() / n;
            half.iter_mut().for_each(|value| *value -= mean);
            between += (mean - grand).powi(2) / (count - 1.0);
        }
        let within = dot(&values, &values) / (count * (n - 1.0));
        Self { values, length, within, overall: within * (n - 1.0) / n + between }
    }

    fn rhat(&self) -> f64 {
        if self.within > 0.0 {
            (self.overall / self.within).sqrt()
        } else {
            f64::INFINITY
        }
    }

    fn correlation(&self, lag: usize) -> f64 {
        let products = self
            .values
            .chunks(self.length)
            .map(|half| inner(column(&half[lag..]), column(&half[..self.length - lag])));
        1.0 - (self.within - products.sum::<f64>() / self.values.len() as f64) / self.overall
    }

    /// Sums correlations in pairs, while the pairs stay positive and fall (Geyer, 1992).
    fn ess(&self) -> f64 {
        if self.within == 0.0 {
            return 0.0;
        }
        let (mut lag, mut even, mut pair) = (0, 1.0, 1.0 + self.correlation(1));
        let (mut time, mut least) = (-1.0, f64::INFINITY);
        while lag + 5 < self.length && pair > 0.0 {
            least = least.min(pair);
            (time, lag) = (time + 2.0 * least, lag + 2);
            even = self.correlation(lag);
            pair = even + self.correlation(lag + 1);
        }
        time += if pair >= 0.0 { even } else { even.max(0.0) };
        let size = self.values.len() as f64;
        size / time.max(size.log10().recip())
    }
}

fn measure(draws: &[f64], chains: usize, scores: &[f64]) -> Mixing {
    let (whole, length) = (draws.len() / chains, draws.len() / chains / 2);
    let split: Vec<f64> = draws
        .chunks(whole)
        .flat_map(|chain| [&chain[..length], &chain[whole - length..]])
        .flatten()
        .copied()
        .collect();
    let mut sorted = draws.to_vec();
    let mut order_statistic = |k: usize| *sorted.select_nth_unstable_by(k, f64::total_cmp).1;
    let median = 0.5 * (order_statistic((draws.len() - 1) / 2) + order_statistic(draws.len() / 2));
    let folded =
        Halves::new(split.iter().map(|value| (value - median).abs()).collect(), length, scores);
    let bulk = Halves::new(split, length, scores);
    Mixing { rhat: bulk.rhat().max(folded.rhat()), ess: bulk.ess() }
}

/// The largest R-hat and the least effective size among the columns.
pub fn worst(draws: &Mat<f64>, chains: usize, monitor: &Monitor) -> Result<Mixing> {
    let size = draws.nrows() / chains / 2 * 2 * chains;
    let scores: Vec<f64> = (0..2 * size - 1)
        .map(|k| normal_quantile((0.5 * k as f64 + 0.625) / (size as f64 + 0.25)))
        .collect();
    monitor.expect_steps(draws.ncols());
    (0..draws.ncols())
        .into_par_iter()
        .map(|j| monitor.step().map(|()| measure(draws.col_as_slice(j), chains, &scores)))
        .try_reduce(
            || Mixing { rhat: 0.0, ess: f64::INFINITY },
            |a, b| Ok(Mixing { rhat: a.rhat.max(b.rhat), ess: a.ess.min(b.ess) }),
        )
}
