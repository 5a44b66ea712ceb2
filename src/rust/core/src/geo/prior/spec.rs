//! The prior and the error law that a user chose.

use super::proper::Proper;
use crate::geo::coefficients::CoefficientPrior;
use crate::geo::solver::Measure;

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
    /// The bounds of phi.
    pub phi: [f64; 2],
    /// The error of integration to aim for, as a share of the mass.
    pub tolerance: f64,
}

impl Prior {
    /// The power a of 1 / sigma2, for a trend with p columns.
    pub(in crate::geo) fn power(&self, p: usize) -> f64 {
        match self {
            Self::JeffreysRule => 1.0 + 0.5 * p as f64,
            Self::Vague { power } => *power,
            _ => 1.0,
        }
    }

    pub(in crate::geo) fn of_coefficients(&self) -> CoefficientPrior {
        match self {
            Self::Proper(proper) => CoefficientPrior::Normal(proper.beta_sd.clone()),
            _ => CoefficientPrior::Flat,
        }
    }

    /// The Fisher information from which the prior is built, if it is.
    pub(in crate::geo) fn measure(&self) -> Option<Measure> {
        match self {
            Self::Reference | Self::Ordonez => Some(Measure::Restricted),
            Self::JeffreysRule | Self::JeffreysIndependent => Some(Measure::Full),
            Self::Vague { .. } | Self::Proper(_) => None,
        }
    }
}
