//! The Matern family for any kappa, as a scale mixture of Gaussian correlations.
//!
//! With G ~ Gamma(kappa) and x = u^2 / (4 G), the correlation is E exp(-x). So gamma is the mean
//! of the positive 1 - exp(-x), and nothing cancels at small u or whole kappa, as it does in the
//! Bessel form. The trapezoid rule in log G converges geometrically.

use crate::linalg::simd::{decay, vectorised};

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
        const DROP: f64 = 45.0;
        let step = 0.22 / (1.0 + kappa / 6.0).sqrt();
        let below =
            if kappa > 1.07 { DROP / (kappa - 1.0) + (2.0 * DROP / kappa).sqrt() } else { 690.0 };
        let above = (DROP / kappa + (2.0 * DROP / kappa).sqrt()).ln_1p() + step;
        let offsets = (-(below / step) as i64..=(above / step) as i64).map(|j| j as f64 * step);
        let rates = offsets.clone().map(|d| 0.25 / kappa * (-d).exp()).collect();
        let mut weights: Vec<f64> = offsets.map(|d| (kappa * (d - d.exp_m1())).exp()).collect();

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
                let (mut gamma, mut slope) = (self.before[first], 0.0);
                for (rate, weight) in self.rates[first..].iter().zip(&self.weights[first..]) {
                    let x = rate * square;
                    let (kept, lost) = decay(x);
                    gamma += weight * lost;
                    slope += weight * x * kept;
                }
                (gamma, 2.0 * slope)
            },
        )
    }
}
