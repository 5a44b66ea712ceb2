//! The profile likelihood, and what a maximum of it reports ("Maximum likelihood" in the methods
//! vignette).

use super::summary::Scale;
use crate::geo::covariance::{Anisotropy, Covariance};
use crate::geo::model::{Parameters, Problem};
use crate::geo::rule::{Node, Pseudo};
use crate::geo::solver::Gls;
use crate::laws::special::LN_2PI;
use crate::linalg::{product, times};
use faer::Mat;
use std::sync::Arc;

/// A value with its standard error, both on its scale.
pub struct NamedEstimate {
    pub name: &'static str,
    pub scale: Scale,
    pub value: f64,
    pub error: f64,
}

pub struct Estimate {
    pub coefficients: Vec<f64>,
    pub covariance: Mat<f64>,
    pub sigma2: f64,
    pub parameters: Parameters,
    /// Of y in its own units, under Gaussian errors.
    pub log_likelihood: f64,
    /// As `Problem::gain_over_noise`.
    pub gain: f64,
    /// The standard errors of log sigma2, log phi and log tau2.
    pub log_errors: [f64; 3],
    /// The parameters whose supremum is on a bound: 0 for the lower and 1 for the upper.
    pub edges: Vec<(&'static str, usize)>,
    /// As the methods of `CovariancePosterior`.
    pub shape: Vec<NamedEstimate>,
    pub ranges: Vec<NamedEstimate>,
    /// As `Problem::alignment`.
    pub alignment: Anisotropy,
    pub guide: Option<Covariance>,
    /// The rows with their known errors, if they have any.
    pub pseudo: Option<Arc<Pseudo>>,
}

impl Estimate {
    pub fn node(&self) -> Node {
        let (parameters, pseudo) = (self.parameters, self.pseudo.clone());
        Node { parameters, sigma2: Some(self.sigma2), weight: 1.0, pseudo }
    }
}

#[derive(Clone, Copy)]
pub struct Profile {
    pub is_restricted: bool,
    /// Infinite for Gaussian errors. Student-t errors have the same maximum, so it enters only the
    /// standard errors.
    pub df: f64,
}

impl Profile {
    pub fn size(&self, problem: &Problem) -> f64 {
        (if self.is_restricted { problem.trend().contrasts() } else { problem.trend().rows() })
            as f64
    }

    /// The log-likelihood at the best coefficients, and the best sigma2 unless one is given. REML
    /// has only its contrasts' share of the Jacobian, so that it does not depend on the scale of the
    /// transformation.
    pub fn at(&self, problem: &Problem, lambda: f64, sigma2: Option<f64>, gls: &Gls) -> f64 {
        let (size, trend) = (self.size(problem), problem.trend());
        let rest = if self.is_restricted { trend.log_det } else { gls.log_det_of_variance() };
        let of_scale = sigma2
            .map_or((gls.rss / size).ln() + 1.0, |sigma2| sigma2.ln() + gls.rss / (sigma2 * size));
        problem.observations.log_jacobian(lambda) * size / trend.rows() as f64
            - 0.5 * (size * (LN_2PI + of_scale) + gls.log_det + rest)
    }

    /// For one multivariate t, every information is the Gaussian one over this.
    pub fn inflation(&self, problem: &Problem) -> f64 {
        1.0 + 2.0 / (self.df + self.size(problem))
    }

    /// The variance of log sigma2, were all else known.
    pub fn variance_of_scale(&self, problem: &Problem) -> f64 {
        let size = self.size(problem);
        2.0 * (1.0 + (size + 2.0) / self.df) / size
    }

    /// All but the standard errors and the edges.
    pub fn estimate(
        &self,
        problem: &Problem,
        parameters: Parameters,
        given: Option<f64>,
        gls: &Gls,
    ) -> Estimate {
        let (sigma2, to_beta) =
            (given.unwrap_or(gls.rss / self.size(problem)), problem.trend().to_beta.as_ref());
        let root = product(to_beta, gls.root.as_ref());
        Estimate {
            coefficients: times(to_beta, &gls.coefficients),
            covariance: product(root.as_ref(), root.transpose())
                * (sigma2 * self.inflation(problem)),
            sigma2,
            parameters,
            log_likelihood: self.at(problem, parameters.lambda, given, gls),
            gain: problem.gain_over_noise(&problem.response(parameters.lambda), gls),
            log_errors: [f64::NAN; 3],
            edges: Vec::new(),
            shape: Vec::new(),
            ranges: Vec::new(),
            alignment: problem.alignment,
            pseudo: None,
            guide: problem.guide,
        }
    }
}
