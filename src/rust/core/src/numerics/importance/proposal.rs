//! A linear map of independent, skewed logistic variates.
//!
//! The logistic law is so near the normal that a normal posterior loses little by it, and its
//! exponential tails cover those of a ridge or a soft bound.

use super::Weights;
use crate::laws::special::softplus;
use crate::linalg::{cholesky, log_det_of_root, product, times};
use faer::Mat;

/// The scale at which a logistic variate has variance 1.
const SCALE: f64 = 0.551_328_895_421_792;
/// A proposal is this much wider than the sample, since one too narrow does far more harm.
const WIDENING: f64 = 1.1;
/// The skewness of `bend` over its skew, for small skews.
const SKEWNESS_RATE: f64 = 3.0;
/// Beyond this skew the short side would be too short to guard its tail.
const MOST_SKEW: f64 = 0.4;
/// The mean of `sqrt(1 + u^2) - 1` for a logistic u.
const MEAN_BEND: f64 = 0.335;
/// The last proposal counts as this many effective points, which steadies a fit to few.
const INERTIA: f64 = 8.0;

#[derive(Clone)]
pub struct Proposal {
    centre: Vec<f64>,
    /// Lower triangular.
    root: Mat<f64>,
    skews: Vec<f64>,
}

/// Stretches one side by `1 + skew` and the other by `1 - skew`, and keeps the mean at 0.
fn bend(u: f64, skew: f64) -> f64 {
    u + skew * ((1.0 + u * u).sqrt() - 1.0 - MEAN_BEND)
}

fn unbend(z: f64, skew: f64) -> f64 {
    let (z, rest) = (z + skew * (1.0 + MEAN_BEND), 1.0 - skew * skew);
    (z - skew * (z * z + rest).sqrt()) / rest
}

/// The weighted mean and covariance.
pub fn moments(points: &[Vec<f64>], shares: &[f64]) -> (Vec<f64>, Mat<f64>) {
    let size = points[0].len();
    let mean: Vec<f64> =
        (0..size).map(|k| points.iter().zip(shares).map(|(x, share)| share * x[k]).sum()).collect();
    let rows = Mat::from_fn(points.len(), size, |i, k| shares[i].sqrt() * (points[i][k] - mean[k]));
    (mean, product(rows.transpose(), rows.as_ref()))
}

impl Proposal {
    pub fn new(centre: Vec<f64>, root: Mat<f64>) -> Self {
        Self { skews: vec![0.0; centre.len()], centre, root }
    }

    /// Point `index` of a Sobol sequence, scrambled in a fixed way for each round.
    pub(super) fn point(&self, index: usize, round: usize) -> Vec<f64> {
        let variate = |(k, &skew): (usize, &f64)| {
            // The sequence has 23 bits. Half of the last keeps it off 0.
            let p = f64::from(sobol_burley::sample(index as u32, k as u32, round as u32))
                + 0.5_f64.powi(24);
            bend(SCALE * (p / (1.0 - p)).ln(), skew)
        };
        let variates: Vec<f64> = self.skews.iter().enumerate().map(variate).collect();
        times(self.root.as_ref(), &variates).iter().zip(&self.centre).map(|(a, b)| a + b).collect()
    }

    pub fn whiten(&self, point: &[f64]) -> Vec<f64> {
        let mut z = Vec::with_capacity(point.len());
        for (i, (x, centre)) in point.iter().zip(&self.centre).enumerate() {
            let known: f64 = z.iter().enumerate().map(|(j, z)| self.root[(i, j)] * z).sum();
            z.push((x - centre - known) / self.root[(i, i)]);
        }
        z
    }

    pub(super) fn log_density(&self, point: &[f64]) -> f64 {
        let of_axis = |(z, &skew): (f64, &f64)| {
            let u = unbend(z, skew);
            u / SCALE
                - 2.0 * softplus(u / SCALE)
                - (SCALE * (1.0 + skew * u / (1.0 + u * u).sqrt())).ln()
        };
        self.whiten(point).into_iter().zip(&self.skews).map(of_axis).sum::<f64>()
            - 0.5 * log_det_of_root(self.root.as_ref())
    }

    /// The proposal with the first three moments of the weighted points.
    pub fn refitted(&self, points: &[Vec<f64>], weights: &Weights) -> Self {
        // A few heavy points cannot give a covariance, so the weights are flattened until they can.
        let enough = 4.0 * self.centre.len() as f64;
        let flatten = |power: f64| {
            Weights::of_logs(
                &weights.shares.iter().map(|share| power * share.ln()).collect::<Vec<_>>(),
            )
        };
        let tries = (0..20).map(|k| flatten(0.7_f64.powi(k)));
        let Some(weights) = tries.into_iter().find(|weights| weights.effective_size() >= enough)
        else {
            return self.clone();
        };
        let (centre, covariance) = moments(points, &weights.shares);
        let trust = weights.effective_size() / (weights.effective_size() + INERTIA);
        let last = product(self.root.as_ref(), self.root.transpose());
        let Some(root) =
            cholesky(covariance * (trust * WIDENING * WIDENING) + last * (1.0 - trust))
        else {
            return self.clone();
        };
        let mut next = Self::new(centre, root);
        let mut skews = vec![0.0; next.skews.len()];
        for (point, share) in points.iter().zip(&weights.shares) {
            skews
                .iter_mut()
                .zip(next.whiten(point))
                .for_each(|(sum, z)| *sum += share * (WIDENING * z).powi(3));
        }
        next.skews = skews
            .iter()
            .map(|third| (trust * third / SKEWNESS_RATE).clamp(-MOST_SKEW, MOST_SKEW))
            .collect();
        next
    }
}
