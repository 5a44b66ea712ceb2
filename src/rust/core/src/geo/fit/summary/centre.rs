//! What a fit reports at one typical value of the parameters.

use crate::geo::coefficients::coefficients;
use crate::geo::model::Problem;
use crate::geo::rule::{Node, Pseudo, Rule};
use crate::geo::solver::{Design, Gls};
use crate::linalg::{dot, product};
use crate::{Error, Result};
use faer::Mat;

/// Shares of the sill that independent errors may take over.
const SHARES: [f64; 4] = [0.0, 0.1, 0.3, 1.0];

pub struct Centre {
    /// Of the coefficients.
    pub covariance: Mat<f64>,
    /// As `Problem::gain_over_noise`.
    pub gain: f64,
}

/// The same gain for pseudo-observations, whose variances are known.
fn gain(design: &Design, pseudo: &Pseudo, sigma2: f64, gls: &Gls) -> f64 {
    let deviance = |share: f64| {
        let noise: Vec<f64> = pseudo.noise.iter().map(|own| share + pseudo.eta * own).collect();
        let Design { trend, log_det_of_noise, .. } = design.with_noise(&noise);
        let residuals = trend.regress(&pseudo.values).residuals;
        log_det_of_noise + trend.log_det + dot(&residuals, &residuals) / sigma2
    };
    let least = SHARES.map(deviance).into_iter().fold(f64::INFINITY, f64::min);
    0.5 * (least - gls.log_det - design.trend.log_det - gls.rss / sigma2)
}

impl Centre {
    /// A node without sigma2 has it integrated out, which gives a t.
    pub fn new(problem: &Problem, rule: &Rule, node: &Node) -> Result<Self> {
        let (own, y) = (node.solver(problem), node.response(problem));
        let solver = own.as_deref().unwrap_or(problem.solver.as_ref());
        let gls = solver.system(&y).gls(&problem.kernel(&node.parameters.covariance), node.eta());
        problem.monitor.check()?;
        let (gls, design) = (gls.ok_or(Error::Singular)?, solver.design());
        let shrinkage = rule.coefficient_prior.shrinkage(&gls, &design.trend)?;
        let sigma2 = node.sigma2.unwrap_or(gls.rss / (rule.df - 2.0));
        let root = coefficients(&gls, shrinkage.as_ref(), sigma2).1;
        let root = product(design.trend.to_beta.as_ref(), root.as_ref());
        let gain = match &node.pseudo {
            Some(pseudo) => gain(design, pseudo, sigma2, &gls),
            None => problem.gain_over_noise(&y, &gls),
        };
        Ok(Self { covariance: product(root.as_ref(), root.transpose()), gain })
    }
}
