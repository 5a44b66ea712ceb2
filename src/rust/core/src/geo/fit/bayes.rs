//! The Bayesian fit: integrate over the covariance parameters, and then summarise.

use super::density::{Density, LogDensity};
use super::quadrature::{Integrand, QuadraturePosterior};
use super::shape::tracking::{self, Tracker};
use super::shape::{find_mode, SampledPosterior, Sampling};
use super::summary::{rule, summarise, CovariancePosterior, Posterior};
use crate::geo::model::{Model, Problem};
use crate::geo::prior::Spec;
use crate::geo::rule::Rule;
use crate::{Monitor, Result};

/// Integrates a prior or a posterior, and hands it to `read`. `prior_from` is the problem whose
/// design gives the prior, if that is not the model's own.
pub(super) fn integrate<T>(
    model: &Model,
    spec: &Spec,
    density: Density,
    prior_from: Option<&Problem>,
    monitor: &Monitor,
    read: impl FnOnce(&dyn CovariancePosterior, &Problem, &LogDensity) -> Result<T>,
) -> Result<T> {
    let mut problem = Problem::new(model, monitor)?;
    let (mut mode, mut settled) = (None, None);
    if model.learned.scale && density == Density::Posterior {
        let trend = problem.trend().clone();
        let density = LogDensity::new(spec, &trend, model.nugget, density)?;
        settled = Some(tracking::find_mode(&mut problem, &density)?);
    } else if model.learned.any() {
        mode = Some(find_mode(&mut problem, spec, density)?);
    }
    let (problem, design) = (&problem, prior_from.unwrap_or(&problem));
    let density = LogDensity::new(spec, problem.trend(), model.nugget, density)?
        .with_prior_of(design.trend());
    let tracker = settled.map(|mode| Tracker::new(problem, &density, mode)).transpose()?;
    let tracker = tracker.as_ref();
    if let Some(mode) = tracker.map(|tracker| &tracker.mode.summit).or(mode.as_ref()) {
        let sample =
            Sampling { problem, density: &density, prior_from: design, tracker }.run(mode)?;
        return read(&SampledPosterior::new(problem, spec, sample, tracker), problem, &density);
    }
    let system = problem.solver.system(&problem.y);
    let prior_system = prior_from.map(|full| full.solver.system(&full.y));
    let integrand = Integrand {
        prior_system: prior_system.as_deref(),
        ..Integrand::new(problem, density.clone(), system.as_ref())
    };
    read(&QuadraturePosterior::new(&integrand, problem)?, problem, &density)
}

pub fn fit(
    model: &Model,
    spec: &Spec,
    draws: usize,
    seed: u64,
    monitor: &Monitor,
) -> Result<Posterior> {
    integrate(model, spec, Density::Posterior, None, monitor, |posterior, problem, density| {
        summarise(posterior, problem, density, draws, seed)
    })
}

/// The posterior of a model that lacks a row, under the prior of the full design.
pub(in crate::geo) fn rule_without_row(
    reduced: &Model,
    full: &Problem,
    spec: &Spec,
) -> Result<Rule> {
    integrate(
        reduced,
        spec,
        Density::Posterior,
        Some(full),
        full.monitor,
        |posterior, _, density| {
            let propagated = posterior.propagated();
            full.monitor.check()?;
            rule(propagated.map_or_else(|| posterior.nodes(true), |with| with.nodes), density)
        },
    )
}
