//! The prior of the parameter of the rows' own law, in a free coordinate z.

use crate::geo::law::{Law, Link};
use crate::laws::special::{normal_cdf, normal_quantile};
use crate::power::{Base, Complexity, Distance};
use std::sync::OnceLock;

/// Of nu - 2, which is gamma with shape 2.
const NU_RATE: f64 = 0.1;
/// The prior of nu - 2 has less than 1e-6 of its mass outside these.
const NU_BOUNDS: [f64; 2] = [0.01, 200.0];
/// Beyond these the link's shape no longer changes, but its scale does. A flat prior on the
/// coefficients would then have infinite mass.
pub const ALPHA_BOUNDS: [f64; 2] = [0.01, 1000.0];

#[derive(Clone, Copy)]
pub enum LawPrior {
    /// z is log(nu - 2).
    Degrees,
    /// z is the normal score of alpha under its prior, which takes away that prior's cusp.
    Skewness(Complexity<'static>),
}

impl LawPrior {
    pub fn new(law: Law) -> Self {
        static DISTANCES: [OnceLock<Distance>; 2] = [OnceLock::new(), OnceLock::new()];
        let Law::Binomial(Link::Power { base, .. }) = law else {
            return Self::Degrees;
        };
        let known = &DISTANCES[usize::from(base == Base::Normal)];
        if known.get().is_none() {
            // It is built in parallel, so not under the lock.
            let distance = Distance::new(base);
            known.get_or_init(|| distance);
        }
        let distance = known.get_or_init(|| Distance::new(base));
        Self::Skewness(Complexity { distance, rate: distance.default_rate() })
    }

    pub fn start(self) -> f64 {
        match self {
            Self::Degrees => 4.0_f64.ln(),
            Self::Skewness(_) => 0.0,
        }
    }

    pub fn bounds(self) -> [f64; 2] {
        match self {
            Self::Degrees => NU_BOUNDS.map(f64::ln),
            Self::Skewness(prior) => {
                ALPHA_BOUNDS.map(|alpha| normal_quantile(prior.tails(alpha)[0]))
            }
        }
    }

    /// The parameter, and the log density of z up to a constant.
    pub fn at(self, z: f64) -> (f64, f64) {
        match self {
            Self::Degrees => (2.0 + z.exp(), 2.0 * z - NU_RATE * z.exp()),
            Self::Skewness(prior) => (prior.quantile([z, -z].map(normal_cdf)), -0.5 * z * z),
        }
    }
}
