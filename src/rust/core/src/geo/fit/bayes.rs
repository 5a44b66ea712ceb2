//! The Bayesian fit: integrate over the covariance parameters, and then summarise.

use super::density::{Density, LogDensity};
use super::quadrature::{Integrand, QuadraturePosterior};
use super::summary::{rule, summarise, CovariancePosterior, Posterior};
use crate::geo::model::{Model, Problem};
use crate::geo::prior::Spec;
use crate::geo::rule::Rule;
use crate::{Monitor, Result};

/// `prior_from` is the problem whose design gives the prior, if that is not the data's own.
fn integrate<'a>(
    problem: &'a Problem,
    density: &LogDensity,
    prior_from: Option<&Problem>,
) -> Result<Box<dyn CovariancePosterior + 'a>> {
    let system = problem.solver.system(&problem.model.data.y);
    let prior_system = prior_from.map(|full| full.solver.system(&full.model.data.y));
    let integrand = Integrand {
        prior_system: prior_system.as_deref(),
        ..Integrand::new(problem, density.clone(), system.as_ref())
    };
    Ok(Box::new(QuadraturePosterior::new(&integrand, problem)?))
}

pub fn fit(
    model: &Model,
    spec: &Spec,
    draws: usize,
    seed: u64,
    monitor: &Monitor,
) -> Result<Posterior> {
    let problem = Problem::new(model, monitor)?;
    let density = LogDensity::new(spec, problem.trend(), model.nugget, Density::Posterior)?;
    let posterior = integrate(&problem, &density, None)?;
    summarise(posterior.as_ref(), &problem, &density, draws, seed)
}

/// The posterior of a model that lacks a row, under the prior of the full design.
pub(in crate::geo) fn rule_without_row(
    reduced: &Model,
    full: &Problem,
    spec: &Spec,
) -> Result<Rule> {
    let problem = Problem::new(reduced, full.monitor)?;
    let density = LogDensity::new(spec, problem.trend(), reduced.nugget, Density::Posterior)?
        .with_prior_of(full.trend());
    let posterior = integrate(&problem, &density, Some(full))?;
    Ok(rule(posterior.as_ref(), &density, true))
}
