//! The prior and the error law that a user chose.

use crate::geo::backend::Measure;

/// Normal coefficients, and a gamma (shape, rate) on each precision.
#[derive(Clone, Debug)]
pub struct Proper {
    pub beta_sd: Vec<f64>,
    pub sigma2: [f64; 2],
    pub tau2: [f64; 2],
}

#[derive(Clone, Debug)]
pub enum Prior {
    Reference,
    JeffreysRule,
    JeffreysIndependent,
    Ordonez,
    Vague { power: f64 },
    Proper(Proper),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Errors {
    Gaussian,
    /// Equal bounds fix nu.
    Student {
        lower: f64,
        upper: f64,
    },
}

#[derive(Clone, Debug)]
pub struct Spec {
    pub prior: Prior,
    pub errors: Errors,
    pub phi: [f64; 2],
    /// The error of integration to aim for, as a share of the mass.
    pub tolerance: f64,
}

impl Prior {
    /// The power a of 1 / sigma2, for a trend with p columns.
    pub(super) fn power(&self, p: usize) -> f64 {
        match self {
            Self::JeffreysRule => 1.0 + 0.5 * p as f64,
            Self::Vague { power } => *power,
            _ => 1.0,
        }
    }

    /// The Fisher information from which the prior is built, if it is.
    pub(super) fn measure(&self) -> Option<Measure> {
        match self {
            Self::Reference | Self::Ordonez => Some(Measure::Restricted),
            Self::JeffreysRule | Self::JeffreysIndependent => Some(Measure::Full),
            Self::Vague { .. } | Self::Proper(_) => None,
        }
    }
}
