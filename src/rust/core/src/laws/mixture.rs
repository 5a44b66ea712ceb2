//! Finite mixtures of Student-t or normal laws: every predictive law is one.

use crate::laws::marginal::solve_rising;
use crate::laws::special::log_sum_exp;
pub use crate::laws::student::Standard;
use crate::linalg::span;

#[derive(Clone, Copy)]
pub struct Component<'a> {
    pub shape: &'a Standard,
    pub weight: f64,
    pub location: f64,
    pub scale: f64,
}

impl Component<'_> {
    /// The distribution function and the density, without the weight.
    #[inline(always)]
    pub fn at(&self, x: f64) -> (f64, f64) {
        if self.scale == 0.0 {
            return (f64::from(u8::from(x >= self.location)), 0.0);
        }
        let rate = 1.0 / self.scale;
        let (below, height) = self.shape.at((x - self.location) * rate);
        (below, height * rate)
    }

    pub fn log_density(&self, x: f64) -> f64 {
        if self.scale == 0.0 {
            return if x == self.location { f64::INFINITY } else { f64::NEG_INFINITY };
        }
        self.shape.log_density((x - self.location) / self.scale) - self.scale.ln()
    }
}

/// What a prediction reports of a law.
pub trait Predictive {
    /// The mean and the standard deviation.
    fn moments(&self) -> [f64; 2];

    fn quantile(&self, level: Level) -> f64;

    /// The distribution function.
    fn below(&self, x: f64) -> f64;

    fn log_density(&self, x: f64) -> f64;

    /// The continuous ranked probability score.
    fn crps(&self, x: f64) -> f64;
}

/// The weights sum to 1. A scale of zero makes a point mass.
#[derive(Clone, Copy)]
pub struct Mixture<'a>(pub &'a [Component<'a>]);

/// A probability, with the least and the greatest of its quantiles under a mixture's shapes.
#[derive(Clone, Copy)]
pub struct Level {
    pub(crate) probability: f64,
    pub(super) standard: [f64; 2],
}

impl Level {
    pub fn new(shapes: &[&Standard], probability: f64) -> Self {
        let quantile =
            |shape: &&Standard| solve_rising(|x| shape.at(x), probability, 0.0, [-1e9, 1e9], 1e-9);
        Self { probability, standard: span(shapes.iter().map(quantile)) }
    }
}

impl Mixture<'_> {
    fn average(&self, value: impl Fn(&Component) -> f64) -> f64 {
        self.0.iter().map(|c| c.weight * value(c)).sum()
    }

    pub fn mean(&self) -> f64 {
        // Centring returns a datum exactly when every component sits on it.
        let first = self.0[0].location;
        first + self.average(|c| c.location - first)
    }

    pub fn sd(&self) -> f64 {
        if self.0.iter().all(|c| c.scale == 0.0) {
            return 0.0;
        }
        self.root_mean_square(Standard::variance)
    }

    fn root_mean_square(&self, inflation: impl Fn(&Standard) -> f64) -> f64 {
        let mean = self.mean();
        self.average(|c| inflation(c.shape) * c.scale * c.scale + (c.location - mean).powi(2))
            .sqrt()
    }

    /// The distribution function and the density.
    pub fn at(&self, x: f64) -> (f64, f64) {
        self.0.iter().fold((0.0, 0.0), |(probability, density), c| {
            let (below, height) = c.at(x);
            (probability + c.weight * below, density + c.weight * height)
        })
    }

    /// The shortest interval of the given probability, for a law with one mode.
    pub fn shortest_interval(&self, shapes: &[&Standard], level: f64) -> [f64; 2] {
        let ends =
            |below: f64| [below, below + level].map(|p| self.quantile(Level::new(shapes, p)));
        let (mut low, mut high) = (0.0, 1.0 - level);
        for _ in 0..20 {
            let middle = 0.5 * (low + high);
            let [left, right] = ends(middle).map(|x| self.at(x).1);
            if left < right {
                low = middle;
            } else {
                high = middle;
            }
        }
        ends(0.5 * (low + high))
    }
}

impl Predictive for Mixture<'_> {
    fn moments(&self) -> [f64; 2] {
        [self.mean(), self.sd()]
    }

    fn quantile(&self, level: Level) -> f64 {
        // The components' own quantiles bracket the mixture's.
        let bracket =
            span(self.0.iter().flat_map(|c| level.standard.map(|z| c.location + z * c.scale)));
        if self.0.iter().all(|c| c.scale == 0.0) {
            return self.mean();
        }
        let spread = self.root_mean_square(|_| 1.0);
        let start = self.mean() + level.standard[0] * spread;
        let typical = self.average(|c| c.scale);
        solve_rising(|x| self.at(x), level.probability, start, bracket, 1e-4 * typical)
    }

    fn below(&self, x: f64) -> f64 {
        self.at(x).0
    }

    fn log_density(&self, x: f64) -> f64 {
        log_sum_exp(&self.0.iter().map(|c| c.weight.ln() + c.log_density(x)).collect::<Vec<_>>())
    }

    /// The continuous ranked probability score: `2 int (1{y < x} - F) (x - y) dF`, whose two
    /// parts are `E|X - y|`, in closed form, and `int F (1 - F) dx`, by the trapezoid rule.
    fn crps(&self, y: f64) -> f64 {
        let spread = self.average(|c| c.scale);
        if spread == 0.0 {
            return (self.mean() - y).abs();
        }
        let absolute_error = self.average(|c| {
            if c.scale == 0.0 {
                return (y - c.location).abs();
            }
            let (z, inverse_df) = ((y - c.location) / c.scale, 1.0 / c.shape.df);
            let (below, height) = c.shape.at(z);
            c.scale
                * (z * (2.0 * below - 1.0)
                    + 2.0 * height * (1.0 + z * z * inverse_df) / (1.0 - inverse_df))
        });
        const STEP: f64 = 0.2;
        let centre = self.mean();
        let mut half_gini = 0.0;
        for direction in [-1.0, 1.0] {
            for k in 0..60 {
                let v = direction * (f64::from(k) + 0.5) * STEP;
                let below = self.at(centre + spread * v.sinh()).0;
                let term = below * (1.0 - below) * v.cosh();
                half_gini += term;
                if term < 1e-9 {
                    break;
                }
            }
        }
        absolute_error - STEP * spread * half_gini
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn two(shape: &Standard) -> [Component<'_>; 2] {
        [
            Component { shape, weight: 0.7, location: -0.4, scale: 1.0 },
            Component { shape, weight: 0.3, location: 1.1, scale: 1.8 },
        ]
    }

    #[test]
    fn quantiles_invert_the_distribution_function() {
        let shape = Standard::new(5.0);
        let components = two(&shape);
        let mixture = Mixture(&components);
        for p in [1e-4, 0.025, 0.5, 0.9] {
            assert!((mixture.at(mixture.quantile(Level::new(&[&shape], p))).0 - p).abs() < 1e-8);
        }
    }

    #[test]
    fn crps_equals_its_defining_integral() {
        for df in [4.0, f64::INFINITY] {
            let shape = Standard::new(df);
            let components = two(&shape);
            let mixture = Mixture(&components);
            let brute: f64 = (-100_000..100_000)
                .map(|k| (f64::from(k) + 0.5) * 1e-3)
                .map(|x| 1e-3 * (mixture.at(x).0 - f64::from(u8::from(x > 2.0))).powi(2))
                .sum();
            assert!((mixture.crps(2.0) - brute).abs() < 1e-6, "df {df}");
        }
    }
}
