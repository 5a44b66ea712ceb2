//! The Matern family for any kappa, as a scale mixture of Gaussian correlations.
//!
//! With G ~ Gamma(kappa) and x = u^2 / (4 G), the correlation is E exp(-x). So gamma is the mean
//! of the positive 1 - exp(-x), and nothing cancels at small u or whole kappa, as it does in the
//! Bessel form. The trapezoid rule in log G converges geometrically.

use crate::linalg::simd::{decay, vectorised, Lanes, LANES};

/// Past this exponent a correlation is zero to rounding. Stopping here avoids slow subnormals.
pub const FAR: f64 = 100.0;

/// Past this x, `1 - exp(-x)` rounds to 1.
const SATURATED: f64 = 45.0;

pub struct MaternMixture {
    /// 1 / (4 G), falling.
    rates: Vec<f64>,
    weights: Vec<f64>,
    /// The weight of all earlier nodes, those off the end of the grid included. The last is the
    /// total.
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
        let count = ((above / step) as i64 - first + 1) as usize;
        let (mut rates, mut weights) = (vec![0.0; count], vec![0.0; count]);
        vectorised(
            #[inline(always)]
            || {
                for (j, (rate, weight)) in rates.iter_mut().zip(&mut weights).enumerate() {
                    // d = log(G / kappa).
                    let d = f64::from(first as i32 + j as i32) * step;
                    let exponent = kappa * (-decay(-d).1 - d);
                    *rate = 0.25 / kappa * decay(d).0;
                    *weight = decay(if exponent < 700.0 { exponent } else { 700.0 }).0;
                }
            },
        );

        // Below the grid the weights fall geometrically. For a smooth family they are negligible.
        let mut total = if kappa > 1.07 { 0.0 } else { weights[0] / (kappa * step).exp_m1() };
        let mut before = vec![total; count + 1];
        for (sum, weight) in before[1..].iter_mut().zip(&weights) {
            total += weight;
            *sum = total;
        }
        Self { rates, weights, before }
    }

    /// Gamma and its derivative in log u, at rising values of u.
    pub fn at(&self, u: Lanes) -> [Lanes; 2] {
        let squares = u * u;
        let first = self.rates.partition_point(|rate| rate * squares.0[0] > SATURATED);
        let total = self.before[self.weights.len()];
        vectorised(
            #[inline(always)]
            || {
                let (mut gamma, mut slope) = (Lanes::splat(self.before[first]), Lanes::ZERO);
                for (&rate, &weight) in self.rates[first..].iter().zip(&self.weights[first..]) {
                    for l in 0..LANES {
                        let x = rate * squares.0[l];
                        let x = if x < FAR { x } else { FAR };
                        let (kept, lost) = decay(x);
                        gamma.0[l] = weight.mul_add(lost, gamma.0[l]);
                        slope.0[l] = (weight * x).mul_add(kept, slope.0[l]);
                    }
                }
                [gamma / Lanes::splat(total), slope / Lanes::splat(0.5 * total)]
            },
        )
    }
}
