//! The prior and the error law that a user chose.

use super::field::FieldPrior;
use super::proper::Proper;
use crate::geo::coefficients::CoefficientPrior;
use crate::geo::solver::Measure;

#[derive(Clone, Debug)]
pub enum Prior {
    Reference,
    JeffreysRule,
    JeffreysIndependent,
    Ordonez,
    /// That of `parts`, for a model with times or groups.
    Shares,
    Vague {
        power: f64,
    },
    Proper(Proper),
    Field(FieldPrior),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Errors {
    Gaussian,
    /// Each row has a law of its own, so sigma2 does not integrate out.
    ByRow,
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
            Self::Field(FieldPrior { beta_sd: Some(sd), .. }) => {
                CoefficientPrior::Normal(sd.clone())
            }
            _ => CoefficientPrior::Flat,
        }
    }

    /// The Fisher information from which the prior is built, if it is.
    pub(in crate::geo) fn measure(&self) -> Option<Measure> {
        match self {
            Self::Reference | Self::Ordonez => Some(Measure::Restricted),
            Self::JeffreysRule | Self::JeffreysIndependent => Some(Measure::Full),
            Self::Shares | Self::Vague { .. } | Self::Proper(_) | Self::Field(_) => None,
        }
    }
}
