//! A smooth map from the whole line onto an interval, which leaves the interval's inside as it is.
//! So a posterior keeps its nearly normal shape, and one that leans on a bound gets a short tail.

use crate::laws::special::{logistic, softplus};

#[derive(Clone, Copy)]
pub struct SoftBounds {
    pub ends: [f64; 2],
    /// How far from an end the map begins to bend.
    pub softness: f64,
}

impl SoftBounds {
    /// The value, and the log of its derivative.
    pub fn apply(&self, z: f64) -> (f64, f64) {
        let [low, high] = self.ends.map(|end| (z - end) / self.softness);
        let value = z + self.softness * (softplus(-low) - softplus(high));
        // This form of logistic(low) - logistic(high) does not cancel far outside.
        let slope = logistic(low) * logistic(-high) * -(high - low).exp_m1();
        (value.clamp(self.ends[0], self.ends[1]), slope.ln())
    }

    /// The end that z has passed by so much that its value lies within 1% of the softness from it.
    pub fn edge(&self, z: f64) -> Option<usize> {
        let margin = 4.6 * self.softness;
        [z < self.ends[0] - margin, z > self.ends[1] + margin].iter().position(|&is_past| is_past)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_slope_is_the_derivative() {
        let bounds = SoftBounds { ends: [-1.0, 0.2], softness: 0.3 };
        for z in [-3.0, -1.0, 0.0, 2.5] {
            let slope = (bounds.apply(z + 1e-5).0 - bounds.apply(z - 1e-5).0) / 2e-5;
            assert!((slope.ln() - bounds.apply(z).1).abs() < 1e-6);
        }
    }
}
