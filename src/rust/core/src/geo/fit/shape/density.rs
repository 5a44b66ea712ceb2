//! The log density at a point of the coordinates, with a rough likeness for the reference prior.

use super::coordinates::{Coordinates, Location};
use crate::geo::covariance::Nugget;
use crate::geo::fit::density::{Density, LogDensity};
use crate::geo::prior::{parts, shape, Prior};
use crate::geo::solver::Gls;
use crate::laws::special::LN_2PI;
use crate::numerics::quadrature::Curve;

/// What the prior gains when sigma2 is a coordinate, as a density in its log.
fn log_prior_of_scale(
    coordinates: &Coordinates,
    density: &LogDensity,
    at: &Location,
    sigma2: f64,
) -> f64 {
    let covariance = &at.parameters.covariance;
    let (signal, tau2) = (sigma2 * covariance.parts.total(), sigma2 * covariance.eta);
    match (&density.spec.prior, coordinates.outline) {
        (Prior::Field(field), _) => field.log_density(
            signal,
            (density.nugget == Nugget::Free).then_some(tau2),
            at.practical_range,
        ),
        // The factor 1 / sigma2 has no mass, so a law of mass 1 leaves it out of the prior's.
        (_, Some(outline)) if density.density == Density::Prior => {
            -0.5 * (LN_2PI + (sigma2 / outline.variance).ln().powi(2))
        }
        _ => -(coordinates.mean_error / (signal + tau2)).ln_1p(),
    }
}

/// It reads `gls` only for priors that need the information, and those get the rough likeness.
pub fn rough_log_prior(
    coordinates: &Coordinates,
    density: &LogDensity,
    at: &Location,
    gls: &Gls,
) -> Option<f64> {
    let (model, covariance) = (coordinates.problem.model, &at.parameters.covariance);
    let of_covariance = match density.spec.prior.measure() {
        Some(_) => at.rough_log_prior,
        None => density.log_prior(covariance.phi.ln(), covariance.eta, gls)?.0,
    };
    let total = of_covariance
        + parts::log_density(model, &density.spec.prior, covariance, at.practical_range)
        + shape::log_density(model.learned, &at.parameters)
        + at.sigma2.map_or(0.0, |sigma2| log_prior_of_scale(coordinates, density, at, sigma2))
        + at.log_prior_of_law
        + at.log_jacobian;
    total.is_finite().then_some(total)
}

/// It also gives the law of log sigma2, if that has no closed form.
pub fn log_likelihood(
    coordinates: &Coordinates,
    density: &LogDensity,
    at: &Location,
    gls: &Gls,
) -> Option<(f64, Option<Curve>)> {
    let (problem, parameters) = (coordinates.problem, &at.parameters);
    let (mut total, variance) = match at.sigma2 {
        Some(sigma2) => (density.log_likelihood_given(sigma2, gls)?, None),
        None => density.log_likelihood(parameters.covariance.eta, gls)?,
    };
    if density.density == Density::Posterior && problem.model.learned.lambda {
        total += problem.observations.log_jacobian(parameters.lambda);
    }
    total.is_finite().then_some((total, variance))
}

pub fn rough_density(
    coordinates: &Coordinates,
    density: &LogDensity,
    at: &Location,
    gls: &Gls,
) -> Option<f64> {
    let of_prior = rough_log_prior(coordinates, density, at, gls)?;
    Some(of_prior + log_likelihood(coordinates, density, at, gls)?.0)
}
