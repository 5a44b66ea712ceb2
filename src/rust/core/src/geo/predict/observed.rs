//! The law of a new row at each node, when rows have a law of their own.

use crate::geo::law::{Cavity, Law, Link, Reading, RowLaw};
use crate::laws::box_cox::BoxCox;
use crate::laws::marginal::solve_rising;
use crate::laws::mixture::{Component, Level, Mixture, Predictive};
use crate::laws::skewed::Skewness;
use crate::laws::special::{logistic, normal_density};
use crate::laws::transformed;
use crate::numerics::GOLDEN;

/// Beyond these log odds a probability is 0 or 1 to a user, and 1 to rounding.
const LARGEST_LOG_ODDS: f64 = 36.0;
/// The trapezoid rule for a probability's moments: its step and its reach, in standard deviations.
/// The error is below 1e-3 while the signal's standard deviation is below 3.
const MOMENT_RULE: (f64, i32) = (0.45, 10);

/// What a node adds to its signal.
pub struct Noise {
    pub law: RowLaw,
    normals: Vec<[f64; 2]>,
}

impl Noise {
    /// Each node of a rule has its own `number`, so that their errors cancel in the mixture.
    pub fn new(law: RowLaw, number: usize) -> Self {
        Self { normals: law.as_normals((number as f64 * GOLDEN).fract()), law }
    }
}

/// One node at one site.
#[derive(Clone, Copy)]
pub struct Part<'a> {
    /// Without a `noise`, this is the law of the new row itself.
    pub signal: Component<'a>,
    pub transform: Option<BoxCox>,
    pub noise: Option<&'a Noise>,
}

impl<'a> Part<'a> {
    pub fn law(&self) -> Law {
        self.noise.map_or(Law::Normal, |noise| noise.law.law)
    }

    /// Two parts whose signals together have this third cumulant.
    pub fn skewed(self, third: f64) -> [Self; 2] {
        let Component { weight, location, scale, .. } = self.signal;
        Skewness::new(third, scale).halves(location, scale).map(|[location, scale]| Self {
            signal: Component { weight: 0.5 * weight, location, scale, ..self.signal },
            ..self
        })
    }

    /// The log density of a reading, or its log probability if it is a count or is censored.
    pub fn log_density(&self, reading: &Reading) -> f64 {
        let Some(noise) = self.noise else {
            return transformed::log_density(&self.signal, &self.transform, reading.upper);
        };
        let of_transform = match self.transform.filter(|_| !reading.is_censored()) {
            Some(power) if reading.upper + power.shift <= 0.0 => return f64::NEG_INFINITY,
            power => power.map_or(0.0, |power| power.log_slope(reading.upper)),
        };
        let cavity = Cavity { mean: self.signal.location, variance: self.signal.scale.powi(2) };
        noise.law.tilt(&reading.transformed(self.transform), cavity).log_mass + of_transform
    }

    /// Normal laws whose mixture is near that of the signal with its noise.
    pub fn with_noise(self, reading: Reading) -> impl Iterator<Item = Component<'a>> {
        let (signal, known) = (self.signal, if self.noise.is_some() { reading.error } else { 0.0 });
        let normals = self.noise.map_or(&[[1.0, 0.0]][..], |noise| &noise.normals);
        normals.iter().map(move |[weight, variance]| Component {
            weight: signal.weight * weight,
            scale: (signal.scale.powi(2) + known + variance / reading.weight).sqrt(),
            ..signal
        })
    }

    /// Of the signal with its noise. Those normal laws cut a t's tails short, so they have less.
    pub fn variance(&self, reading: &Reading) -> f64 {
        self.signal.scale.powi(2) * self.signal.shape.variance()
            + self.noise.map_or(0.0, |noise| noise.law.variance(reading))
    }
}

/// The law of a probability, when each component is the law of its own link of it.
pub struct Linked<'a> {
    pub components: &'a [Component<'a>],
    pub links: &'a [Link],
}

impl Linked<'_> {
    /// The distribution function and the density of the log odds.
    fn at(&self, log_odds: f64) -> (f64, f64) {
        let (mut last, mut signal, mut sums) = (None, [0.0; 2], (0.0, 0.0));
        for (component, link) in self.components.iter().zip(self.links) {
            if last != Some(link) {
                (last, signal) = (Some(link), link.signal(log_odds));
            }
            let (below, height) = component.at(signal[0]);
            sums =
                (sums.0 + component.weight * below, sums.1 + component.weight * height * signal[1]);
        }
        sums
    }

    pub fn moments(&self) -> [f64; 2] {
        let ((step, reach), mut sums) = (MOMENT_RULE, [0.0; 3]);
        // Squares are taken about a value near the mean, so that they do not cancel.
        let near = self.links[0].probability(self.components[0].location);
        for z in (-reach..=reach).map(|k| step * f64::from(k)) {
            let height = normal_density(z);
            for (c, link) in self.components.iter().zip(self.links) {
                let (mass, gap) =
                    (c.weight * height, link.probability(c.location + z * c.scale) - near);
                sums = [sums[0] + mass, sums[1] + mass * gap, sums[2] + mass * gap * gap];
            }
        }
        let [_, shift, square] = sums.map(|sum| sum / sums[0]);
        [near + shift, (square - shift * shift).max(0.0).sqrt()]
    }

    pub fn quantile(&self, level: Level) -> f64 {
        let link = self.links[0];
        let shared = link.probability(Mixture(self.components).quantile(level));
        if self.links.iter().all(|&other| other == link) {
            return shared;
        }
        let (start, bracket) =
            ((shared / (1.0 - shared)).ln(), [-LARGEST_LOG_ODDS, LARGEST_LOG_ODDS]);
        logistic(solve_rising(|x| self.at(x), level.probability, start, bracket, 1e-4))
    }

    pub fn below(&self, probability: f64) -> f64 {
        if probability <= 0.0 || probability >= 1.0 {
            return probability.clamp(0.0, 1.0);
        }
        self.at((probability / (1.0 - probability)).ln()).0
    }
}
