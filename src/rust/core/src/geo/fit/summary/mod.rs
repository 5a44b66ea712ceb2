//! All that a fit reports, from a posterior of the covariance parameters. The coefficients, sigma2
//! and nu have known laws given those, however they were integrated.

mod coefficients;
mod degrees;
mod draws;
mod variances;

pub use coefficients::CoefficientMixture;
pub use draws::Conditional;
pub use variances::{Cloud, CloudPoint};

use super::density::LogDensity;
use crate::geo::coefficients::coefficients;
use crate::geo::covariance::{Anisotropy, Nugget};
use crate::geo::model::{Parameters, Problem};
use crate::geo::prior::Coupling;
use crate::geo::rule::{Node, Rule};
use crate::geo::solver::Gls;
use crate::laws::marginal::Marginal;
use crate::laws::random::Stream;
use crate::linalg::product;
use crate::{Error, Result};
use degrees::DegreesPosterior;
use faer::Mat;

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

    fn ridge(&self) -> Option<Ridge>;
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
    pub ridge: Option<Ridge>,
    /// A column for each coefficient, and then for each of the parameters.
    pub draws: Mat<f64>,
    /// The covariance of the coefficients at the centre of the posterior.
    pub covariance: Mat<f64>,
    /// As `Problem::gain_over_noise`, at the same point.
    pub gain: f64,
    pub rule: Rule,
    pub fine_rule: Rule,
    pub log_mass: f64,
    pub error: f64,
}

pub fn rule(posterior: &dyn CovariancePosterior, density: &LogDensity, is_fine: bool) -> Rule {
    let coefficient_prior = density.coefficient_prior.clone();
    Rule { nodes: posterior.nodes(is_fine), df: density.df(), coefficient_prior }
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
    let (variances, coefficients) = rayon::join(
        || variances::marginals(&posterior.cloud(), density, degrees.as_ref()),
        || {
            let mut mixture = CoefficientMixture::new(density);
            posterior.mix_coefficients(&mut mixture).map(|()| mixture.marginals())
        },
    );
    let variances = variances?;
    let centre = posterior.centre(match (density.nugget, &variances.log_eta) {
        (Nugget::Fixed(eta), _) => eta,
        (Nugget::Free, marginal) => marginal.as_ref().map_or(0.0, |law| law.quantile(0.5).exp()),
    });
    let y = &problem.response(centre.lambda);
    let central =
        problem.solver.system(y).gls(&problem.kernel(&centre.covariance), centre.covariance.eta);
    problem.monitor.check()?;
    let central = central.ok_or(Error::Singular)?;
    let covariance = covariance(density, &central, variances.log_sigma2.quantile(0.5).exp())?;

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
    .chain(posterior.shape())
    .collect();
    let names: Vec<&str> = parameters.iter().map(|parameter| parameter.name).collect();
    let sampler = draws::Sampler { density, degrees: degrees.as_ref(), names: &names };
    Ok(Posterior {
        coefficients: coefficients?,
        draws: sampler.draw(&|stream| posterior.draw(stream), draws, seed, problem.monitor)?,
        parameters,
        ranges: posterior.ranges(),
        alignment: problem.alignment,
        ridge: posterior.ridge(),
        covariance,
        gain: problem.gain_over_noise(y, &central),
        rule: rule(posterior, density, false),
        fine_rule: rule(posterior, density, true),
        log_mass: posterior.log_mass(),
        error: posterior.error(),
    })
}

/// `sigma2` serves only under a proper prior. Otherwise it is integrated out, which gives a t.
fn covariance(density: &LogDensity, gls: &Gls, sigma2: f64) -> Result<Mat<f64>> {
    let shrinkage = density.coefficient_prior.shrinkage(gls, density.trend)?;
    let variance = if shrinkage.is_some() { sigma2 } else { gls.rss / (density.df() - 2.0) };
    let root = coefficients(gls, shrinkage.as_ref(), variance).1;
    let root = product(density.trend.to_beta.as_ref(), root.as_ref());
    Ok(product(root.as_ref(), root.transpose()))
}
