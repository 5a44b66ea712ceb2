//! All that a fit reports, from a posterior of the covariance parameters. The coefficients, sigma2
//! and nu have known laws given those, however they were integrated.

mod centre;
mod coefficients;
mod degrees;
mod draws;
mod skewness;
mod variances;

pub use centre::Centre;
pub use coefficients::CoefficientMixture;
pub use draws::Conditional;
pub use variances::{Cloud, CloudPoint};

use super::density::LogDensity;
use crate::geo::covariance::{Anisotropy, Covariance, Nugget};
use crate::geo::model::{Parameters, Problem};
use crate::geo::prior::Coupling;
use crate::geo::rule::{Node, Rule};
use crate::laws::marginal::Marginal;
use crate::laws::random::Stream;
use crate::{Error, Result};
use degrees::DegreesPosterior;
use faer::Mat;
use skewness::CoefficientSkews;

/// More sites than this leave a prediction little room to vary over the posterior.
pub const MANY_SITES: usize = 2000;

/// What an integrator knows of the covariance parameters.
pub trait CovariancePosterior: Sync {
    /// The log integral of the unnormalised density.
    fn log_mass(&self) -> f64;

    /// The estimated error of integration, as a share of the mass.
    fn error(&self) -> f64;

    fn log_phi(&self) -> Marginal;

    /// The learned parts of the shape.
    fn shape(&self) -> Vec<NamedMarginal> {
        Vec::new()
    }

    /// The practical ranges, unless they are fixed multiples of phi.
    fn ranges(&self) -> Vec<NamedMarginal> {
        Vec::new()
    }

    fn mix_coefficients(&self, mixture: &mut CoefficientMixture) -> Result<()>;

    fn cloud(&self) -> Cloud;

    /// A quadrature over the values that tie nu to phi.
    fn couplings(&self) -> Vec<(Coupling, f64)>;

    fn draw(&self, stream: &mut Stream) -> Conditional;

    /// A point in the middle of the posterior, given the median of eta.
    fn centre(&self, eta: f64) -> Parameters;

    /// A few nodes for prediction, or more that stay valid when they are reweighted.
    fn nodes(&self, is_fine: bool) -> Vec<Node>;

    /// What stands in for those nodes when the rows have a law of their own.
    fn propagated(&self) -> Option<Propagated> {
        None
    }

    fn ridge(&self) -> Option<Ridge>;
}

#[derive(Default)]
pub struct Propagated {
    /// With their pseudo-observations.
    pub nodes: Vec<Node>,
    /// The posterior mean of the factor on each row's precision.
    pub multipliers: Vec<f64>,
    /// The share of the posterior at which expectation propagation did not settle.
    pub unsettled: f64,
}

/// The joint law of phi and eta, for pictures.
pub struct Ridge {
    pub log_phi: Vec<f64>,
    /// Standard normal variates.
    pub levels: Vec<f64>,
    /// For each phi, the quantile of log eta at each level.
    pub log_eta: Mat<f64>,
}

/// What a marginal's values are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scale {
    /// The log of the parameter's distance above this origin.
    LogAbove(f64),
    Linear,
    /// Degrees of an axis, in a window of 180 about their mean.
    Axial,
}

pub struct NamedMarginal {
    pub name: &'static str,
    pub scale: Scale,
    pub marginal: Marginal,
}

pub struct Posterior {
    pub coefficients: Vec<Marginal>,
    pub parameters: Vec<NamedMarginal>,
    pub ranges: Vec<NamedMarginal>,
    /// As `Problem::alignment`.
    pub alignment: Anisotropy,
    pub guide: Option<Covariance>,
    pub ridge: Option<Ridge>,
    /// A column for each coefficient, and then for each of the parameters.
    pub draws: Mat<f64>,
    /// The covariance of the coefficients at the centre of the posterior.
    pub covariance: Mat<f64>,
    /// As `Problem::gain_over_noise`, at the same point.
    pub gain: f64,
    pub rule: Rule,
    /// Pseudo-observations are too large to keep for a second rule.
    pub fine_rule: Option<Rule>,
    /// As the fields of `Propagated`.
    pub multipliers: Option<Vec<f64>>,
    pub unsettled: Option<f64>,
    pub log_mass: f64,
    pub error: f64,
}

pub fn rule(nodes: Vec<Node>, density: &LogDensity) -> Result<Rule> {
    let coefficient_prior = density.coefficient_prior.clone();
    let rule = Rule { nodes, df: density.df(), coefficient_prior };
    Some(rule).filter(|rule| !rule.nodes.is_empty()).ok_or(Error::Singular)
}

pub fn summarise(
    posterior: &dyn CovariancePosterior,
    problem: &Problem,
    density: &LogDensity,
    draws: usize,
    seed: u64,
) -> Result<Posterior> {
    let degrees =
        density.degrees.clone().map(|prior| DegreesPosterior::new(prior, || posterior.couplings()));
    let degrees = degrees.transpose()?;
    let nu = degrees.as_ref().and_then(|of_nu| Some((of_nu.degrees.lower, of_nu.curve.as_ref()?)));
    let propagated = posterior.propagated();
    problem.monitor.check()?;
    let (nodes, multipliers, unsettled) = match propagated {
        Some(Propagated { nodes, multipliers, unsettled }) => {
            (nodes, Some(multipliers), Some(unsettled))
        }
        None => (posterior.nodes(false), None, None),
    };
    let coarse = rule(nodes, density)?;
    let skews = &CoefficientSkews::new(problem, &coarse);
    let (variances, coefficients) = rayon::join(
        || variances::marginals(&posterior.cloud(), density, degrees.as_ref()),
        || {
            let mut mixture = CoefficientMixture::new(density, skews);
            posterior.mix_coefficients(&mut mixture).map(|()| mixture.marginals())
        },
    );
    let variances = variances?;
    let central = if unsettled.is_some() {
        coarse.nodes[coarse.nodes.len() / 2].clone()
    } else {
        let parameters = posterior.centre(match (density.nugget, &variances.log_eta) {
            (Nugget::Fixed(eta), _) => eta,
            (Nugget::Free, law) => law.as_ref().map_or(0.0, |law| law.quantile(0.5).exp()),
        });
        let sigma2 = density.df().is_infinite().then(|| variances.log_sigma2.quantile(0.5).exp());
        Node { parameters, sigma2, weight: 1.0, pseudo: None }
    };
    let Centre { covariance, gain } = Centre::new(problem, &coarse, &central)?;

    let in_logs =
        |name, origin, marginal| NamedMarginal { name, scale: Scale::LogAbove(origin), marginal };
    let parameters: Vec<NamedMarginal> = [
        Some(in_logs("sigma2", 0.0, variances.log_sigma2)),
        Some(in_logs("phi", 0.0, posterior.log_phi())),
        variances.log_tau2.map(|marginal| in_logs("tau2", 0.0, marginal)),
        nu.map(|(lower, curve)| in_logs("nu", lower, curve.marginal.clone())),
    ]
    .into_iter()
    .flatten()
    .chain(variances.parts.into_iter().map(|(name, law)| in_logs(name, 0.0, law)))
    .chain(posterior.shape())
    .collect();
    let names: Vec<&str> = parameters.iter().map(|parameter| parameter.name).collect();
    let sampler = draws::Sampler { density, degrees: degrees.as_ref(), skews, names: &names };
    Ok(Posterior {
        coefficients: coefficients?,
        draws: sampler.draw(&|stream| posterior.draw(stream), draws, seed, problem.monitor)?,
        parameters,
        ranges: posterior.ranges(),
        alignment: problem.alignment,
        guide: problem.guide,
        ridge: posterior.ridge(),
        covariance,
        gain,
        rule: coarse,
        fine_rule: unsettled.is_none().then(|| rule(posterior.nodes(true), density)).transpose()?,
        multipliers,
        unsettled,
        log_mass: posterior.log_mass(),
        error: posterior.error(),
    })
}
