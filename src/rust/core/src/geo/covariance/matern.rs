//! The Matern family for any kappa, as a scale mixture of Gaussian correlations.
//!
//! With G ~ Gamma(kappa) and x = u^2 / (4 G), the correlation is E exp(-x). So gamma is the mean
//! of the positive 1 - exp(-x), and nothing cancels at small u or whole kappa, as it does in the
//! Bessel form. The trapezoid rule in log G converges geometrically.

use crate::linalg::simd::{decay, vectorised, Lanes, LANES};

/// Past this exponent a correlation is zero to rounding. Stopping here avoids slow subnormals.
pub const FAR: f64 = 100.0;

pub struct MaternMixture {
    /// 1 / (4 G), falling.
    rates: Vec<f64>,
    weights: Vec<f64>,
    /// The weight of all earlier nodes, those off the end of the grid included.
    before: Vec<f64>,
}

impl MaternMixture {
    pub fn new(kappa: f64) -> Self {
        // The grid ends where the weights have fallen by this many e-folds, below rounding.
        const DROP: f64 = 45.0;
        let step = 0.22 / (1.0 + kappa / 6.0).sqrt();
        let below =
            if kappa > 1.07 { DROP / (kappa - 1.0) + (2.0 * DROP / kappa).sqrt() } else { 690.0 };
        let above = (DROP / kappa + (2.0 * DROP / kappa).sqrt()).ln_1p() + step;
        let first = -(below / step) as i64;
        // Whole groups of lanes, and one more, so that a sum may start at any node.
        let count = (((above / step) as i64 - first + 1) as usize).next_multiple_of(LANES);
        let (mut rates, mut weights) = (vec![0.0; count + LANES], vec![0.0; count + LANES]);
        vectorised(
            #[inline(always)]
            || {
                for (j, (rate, weight)) in rates[..count].iter_mut().zip(&mut weights).enumerate() {
                    // d = log(G / kappa).
                    let d = (first + j as i64) as f64 * step;
                    let exponent = kappa * (-decay(-d).1 - d);
                    *rate = 0.25 / kappa * decay(d).0;
                    *weight = decay(if exponent < 700.0 { exponent } else { 700.0 }).0;
                }
            },
        );

        // Below the grid the weights fall geometrically. For a smooth family they are negligible.
        let mut total = if kappa > 1.07 { 0.0 } else { weights[0] / (kappa * step).exp_m1() };
        let mut before = vec![total];
        for weight in &weights {
            total += weight;
            before.push(total);
        }
        for value in weights.iter_mut().chain(&mut before) {
            *value /= total;
        }
        Self { rates, weights, before }
    }

    /// Gamma and its derivative in log u.
    pub fn at(&self, u: f64) -> (f64, f64) {
        let square = u * u;
        let first = self.rates.partition_point(|rate| rate * square > FAR);
        vectorised(
            #[inline(always)]
            || {
                let (mut gamma, mut slope) = (Lanes::ZERO, Lanes::ZERO);
                let rates = self.rates[first..].as_chunks::<LANES>().0;
                for (rates, weights) in
                    rates.iter().zip(self.weights[first..].as_chunks::<LANES>().0)
                {
                    for l in 0..LANES {
                        let x = rates[l] * square;
                        let (kept, lost) = decay(x);
                        gamma.0[l] += weights[l] * lost;
                        slope.0[l] += weights[l] * x * kept;
                    }
                }
                (self.before[first] + gamma.sum(), 2.0 * slope.sum())
            },
        )
    }
}
