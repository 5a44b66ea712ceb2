//! The correlation rho of a field from one time to the next.
//!
//! Its penalised-complexity prior shrinks to a field that never changes, from which the distance
//! is proportional to `u = sqrt(1 - rho)` (Sørbye and Rue, 2017). The sampler moves in logit u.

use super::bounded::BoundedPrior;
use super::layer::Stage;
use crate::laws::special::logistic;

pub struct Persistence {
    pub prior: BoundedPrior,
    /// Its place among the sampler's variables.
    pub variable: usize,
}

impl Persistence {
    /// The prior has `P(rho > upper) = probability`.
    pub fn new([upper, probability]: [f64; 2], variable: usize) -> Self {
        Self { prior: BoundedPrior::new((1.0 - upper).sqrt(), probability), variable }
    }

    /// Log rho, and its slope.
    pub fn log_rho(&self, position: &[f64]) -> [f64; 2] {
        let x = position[self.variable];
        let u = logistic(x);
        let value = if u < 0.5 { (-u * u).ln_1p() } else { (logistic(-x) * (1.0 + u)).ln() };
        [value, -2.0 * u * u / (1.0 + u)]
    }

    /// For each gap, the stage that keeps a variance of 1, and its slopes in the variable.
    pub fn steps<'a>(
        &self,
        position: &[f64],
        gaps: &'a [f64],
    ) -> impl Iterator<Item = [Stage; 2]> + 'a {
        let [log_rho, slope] = self.log_rho(position);
        gaps.iter().map(move |gap| {
            let (decay, scale) = ((gap * log_rho).exp(), (-(2.0 * gap * log_rho).exp_m1()).sqrt());
            let rate = gap * slope * decay;
            [Stage { decay, scale }, Stage { decay: rate, scale: -rate * decay / scale }]
        })
    }
}
