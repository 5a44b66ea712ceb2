//! The penalised-complexity prior of a parameter whose distance from its base model is bounded.

use crate::laws::special::logistic;
use crate::numerics::bisection::turning_point;

/// Exponential in u, the distance as a share of its bound. The sampler moves in logit u.
pub struct BoundedPrior {
    rate: f64,
}

impl BoundedPrior {
    /// The prior that is below `u` with this probability.
    pub fn new(u: f64, probability: f64) -> Self {
        let below =
            |rate: f64| if rate == 0.0 { u } else { (-rate * u).exp_m1() / (-rate).exp_m1() };
        Self { rate: turning_point(20.0, 50, |x| below(x.sinh().max(-700.0)) < probability).sinh() }
    }

    /// The log density of x = logit u up to a constant, and its slope.
    pub fn log_density(&self, x: f64) -> [f64; 2] {
        let (u, rest) = (logistic(x), logistic(-x));
        [(u * rest).ln() - self.rate * u, rest - u - self.rate * u * rest]
    }
}
