//! The law of one row given its signal ("Observation laws" in the methods vignette).

mod counts;
mod noise;
mod readings;

pub use counts::Link;
pub use readings::{Reading, Readings};

use crate::laws::random::Stream;
use noise::Multipliers;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Law {
    #[default]
    Normal,
    /// With its degrees of freedom.
    Student(f64),
    Binomial(Link),
    Poisson,
}

impl Law {
    pub fn is_of_counts(self) -> bool {
        matches!(self, Self::Binomial(_) | Self::Poisson)
    }

    /// Its own parameter, as users and saved fits name it.
    pub fn named(self) -> Option<(&'static str, f64)> {
        match self {
            Self::Student(nu) => Some(("nu", nu)),
            Self::Binomial(Link::Power { alpha, .. }) => Some(("alpha", alpha)),
            _ => None,
        }
    }

    /// With another value of that parameter.
    pub fn with(self, value: f64) -> Self {
        match self {
            Self::Student(_) => Self::Student(value),
            Self::Binomial(Link::Power { base, is_reversed, .. }) => {
                Self::Binomial(Link::Power { base, is_reversed, alpha: value })
            }
            other => other,
        }
    }

    pub fn with_named(self, value: impl Fn(&str) -> Option<f64>) -> Self {
        self.named().and_then(|(name, _)| value(name)).map_or(self, |value| self.with(value))
    }

    /// The probability or the rate at a value of the linear predictor.
    fn mean(self, signal: f64) -> f64 {
        match self {
            Self::Binomial(link) => link.probability(signal),
            Self::Poisson => signal.exp(),
            Self::Normal | Self::Student(_) => signal,
        }
    }

    /// A value of the signal that the reading suggests by itself.
    pub(super) fn working_value(self, reading: &Reading) -> f64 {
        if self.is_of_counts() {
            counts::working(self, reading)[0]
        } else {
            reading.upper
        }
    }
}

/// A normal law of a row's signal, offset included, given the other rows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cavity {
    pub mean: f64,
    pub variance: f64,
}

/// The probability of a reading under a cavity, as a function of the cavity's mean.
#[derive(Clone, Copy, Debug)]
pub struct Tilt {
    pub log_mass: f64,
    /// Its derivative.
    pub slope: f64,
    /// The noise of the normal reading whose log mass bends as much. It is infinite where this one
    /// bends upwards.
    pub noise: f64,
    /// The third derivative of the log mass. It is 0 for a t, whose own would stand for a second
    /// peak, and not for a skew.
    pub third: f64,
    /// The mean of the factor on the row's precision, which is 1 but for a t.
    pub multiplier: f64,
}

/// A law with its scale, ready for many rows.
pub struct RowLaw {
    pub law: Law,
    pub tau2: f64,
    multipliers: Multipliers,
}

impl RowLaw {
    pub fn new(law: Law, tau2: f64) -> Self {
        let nu = if let Law::Student(nu) = law { nu } else { f64::INFINITY };
        Self { law, tau2, multipliers: Multipliers::new(nu) }
    }

    pub fn tilt(&self, reading: &Reading, cavity: Cavity) -> Tilt {
        let nugget = self.tau2 / reading.weight;
        if self.law.is_of_counts() {
            counts::tilt(self.law, reading, cavity, nugget)
        } else {
            self.multipliers.tilt(reading, cavity, nugget)
        }
    }

    /// About the noise of an informative reading.
    pub(super) fn typical_noise(&self, reading: &Reading) -> f64 {
        self.tau2 / reading.weight + reading.error + f64::from(u8::from(self.law.is_of_counts()))
    }

    /// The variance of what is added to the signal.
    pub(super) fn variance(&self, reading: &Reading) -> f64 {
        reading.error + self.tau2 / reading.weight / (1.0 - 2.0 / self.multipliers.nu)
    }

    /// A few weights and variances of normal laws whose mixture is near the law of what is added.
    /// The error changes sign with `phase`, which lies between 0 and 1.
    pub(super) fn as_normals(&self, phase: f64) -> Vec<[f64; 2]> {
        let scaled = |[weight, factor]: [f64; 2]| [weight, self.tau2 * factor];
        self.multipliers.coarse(phase).into_iter().map(scaled).collect()
    }

    /// Turns each row's signal into a new reading, before any censoring. Without noise it becomes
    /// the probability or the rate, if the law has one.
    pub fn observe(
        &self,
        with_noise: bool,
        readings: &Readings,
        signal: &mut [f64],
        stream: &mut Stream,
    ) {
        for (row, value) in signal.iter_mut().enumerate() {
            *value = if with_noise {
                self.draw(&readings.row(row, 0.0), *value, stream)
            } else {
                self.law.mean(*value)
            };
        }
    }

    fn draw(&self, reading: &Reading, signal: f64, stream: &mut Stream) -> f64 {
        let nugget = self.tau2 / reading.weight * stream.student_variance(self.multipliers.nu);
        let noisy = signal + (nugget + reading.error).sqrt() * stream.normal();
        match self.law {
            Law::Binomial(link) => stream.binomial(reading.trials, link.probability(noisy)),
            Law::Poisson => stream.poisson(noisy.exp()),
            Law::Normal | Law::Student(_) => noisy,
        }
    }
}

#[cfg(test)]
mod tests;
