//! Adaptive importance sampling on a fixed low-discrepancy sequence.
//!
//! Each round draws from a proposal fitted to the rounds before. Every point is weighed against
//! the mixture of all the proposals, so that the early, wide ones guard the tails.

mod proposal;
mod reduce;
mod smooth;

pub use proposal::Proposal;
pub use reduce::reduce;
pub use smooth::{bandwidth, smooth};

use crate::laws::special::log_sum_exp;

#[derive(Default)]
pub struct Sample {
    pub points: Vec<Vec<f64>>,
    /// Each proposal, and how many points it gave.
    rounds: Vec<(Proposal, usize)>,
    /// At each point, the log of the sum of the proposals' densities times their counts.
    log_intensities: Vec<f64>,
}

pub struct Weights {
    /// They sum to 1.
    pub shares: Vec<f64>,
    /// The log integral of the density.
    pub log_mass: f64,
}

/// The number of equal weights that would be as precise.
pub fn effective_size(shares: impl IntoIterator<Item = f64>) -> f64 {
    shares.into_iter().map(|share| share * share).sum::<f64>().recip()
}

impl Weights {
    pub fn of_logs(logs: &[f64]) -> Self {
        let log_mass = log_sum_exp(logs);
        Self { shares: logs.iter().map(|log| (log - log_mass).exp()).collect(), log_mass }
    }

    pub fn effective_size(&self) -> f64 {
        effective_size(self.shares.iter().copied())
    }

    /// The weights of the points with the highest `values`, which hold this share of the mass.
    pub fn upper_tail(&self, values: &[f64], share: f64) -> Self {
        let mut order: Vec<usize> = (0..values.len()).collect();
        order.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
        let (mut logs, mut left) = (vec![f64::NEG_INFINITY; values.len()], share);
        for k in order {
            logs[k] = self.shares[k].min(left).ln();
            left = (left - self.shares[k]).max(0.0);
        }
        Self::of_logs(&logs)
    }

    /// The standard error of a probability near one half. Even points leave an error of about
    /// `count^-3/4`, and the weights' own variation is counted as if the points were random.
    pub fn error(&self) -> f64 {
        let count = self.shares.len() as f64;
        0.5 * (self.effective_size().recip() - count.recip() + count.powf(-1.5)).sqrt()
    }
}

impl Sample {
    /// Adds a round, and gives its points.
    pub fn draw(&mut self, proposal: Proposal, count: usize) -> &[Vec<f64>] {
        let first = self.points.len();
        let log_of = |(proposal, count): &(Proposal, usize), point: &[f64]| {
            (*count as f64).ln() + proposal.log_density(point)
        };
        self.points.extend((0..count).map(|index| proposal.point(index, self.rounds.len())));
        let round = (proposal, count);
        for (log, point) in self.log_intensities.iter_mut().zip(&self.points) {
            *log = log_sum_exp(&[*log, log_of(&round, point)]);
        }
        self.rounds.push(round);
        for point in &self.points[first..] {
            let logs: Vec<f64> = self.rounds.iter().map(|round| log_of(round, point)).collect();
            self.log_intensities.push(log_sum_exp(&logs));
        }
        &self.points[first..]
    }

    /// Takes the log density at each point, which may be minus infinity. `None` if it is at all.
    pub fn weigh(&self, log_densities: impl Iterator<Item = f64>) -> Option<Weights> {
        let logs: Vec<f64> = log_densities.zip(&self.log_intensities).map(|(a, b)| a - b).collect();
        Some(Weights::of_logs(&logs)).filter(|weights| weights.log_mass.is_finite())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::laws::special::LN_2PI;
    use faer::Mat;

    /// x0 is the log of a gamma variate of shape 3, and x1 and x2 are normal about it.
    fn log_density(x: &[f64]) -> f64 {
        3.0 * x[0]
            - x[0].exp()
            - 2.0_f64.ln()
            - LN_2PI
            - 0.5 * ((x[1] - x[0]).powi(2) + (x[2] + 2.0 * x[0]).powi(2))
    }

    #[test]
    fn a_poor_start_adapts_to_a_skewed_law() -> Result<(), &'static str> {
        let (mut sample, mut proposal) =
            (Sample::default(), Proposal::new(vec![0.0; 3], Mat::<f64>::identity(3, 3) * 2.0));
        let weigh = |sample: &Sample| {
            sample.weigh(sample.points.iter().map(|x| log_density(x))).ok_or("no mass")
        };
        for count in [128, 128, 256, 512, 1024] {
            sample.draw(proposal.clone(), count);
            proposal = proposal.refitted(&sample.points, &weigh(&sample)?);
        }
        let weights = weigh(&sample)?;
        assert!(weights.log_mass.abs() < 0.01 && weights.error() < 0.01);
        let values: Vec<f64> = sample.points.iter().map(|x| x[0]).collect();
        let marginal = smooth(&values, &weights.shares, [f64::NEG_INFINITY, f64::INFINITY]);
        for (p, gamma) in [(0.025, 0.618_672_f64), (0.5, 2.674_060), (0.975, 7.224_688)] {
            assert!((marginal.quantile(p) - gamma.ln()).abs() < 0.03, "at {p}");
        }
        let few = reduce(&sample.points, &weights.shares, 24);
        let mean: f64 = few.iter().map(|&(k, weight)| weight * sample.points[k][0].exp()).sum();
        assert!(few.len() == 24 && (mean - 3.0).abs() < 0.03);
        Ok(())
    }
}
