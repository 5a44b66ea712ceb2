//! Densities at given parameters, and the marginal likelihood.

use super::bayes::integrate;
use super::density::{Density, LogDensity};
use super::quadrature::{integrate_nested, Integrand, RangeNode};
use crate::geo::model::{Model, Problem};
use crate::geo::prior::Spec;
use crate::linalg::trend::Trend;
use crate::{Error, Monitor, Result};
use rayon::prelude::*;

/// An integral with more error than this would mislead a comparison of models.
/// A quadrature that passes the first has failed, while a sample is expected to err more.
const MOST_ERROR: [f64; 2] = [0.01, 0.05];

/// It takes the error of a log marginal likelihood to about 0.01.
const FINER: f64 = 8.0;

/// A parameter left as `None` is integrated out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Query {
    pub phi: Option<f64>,
    pub eta: Option<f64>,
    pub nu: Option<f64>,
}

/// Log densities in log phi, log eta and nu, not normalised. NaN marks a singular matrix,
/// or an integral over eta that is not finite.
/// Adjacent queries that share phi share its work.
pub fn log_densities(
    model: &Model,
    spec: &Spec,
    density: Density,
    queries: &[Query],
    monitor: &Monitor,
) -> Result<Vec<f64>> {
    let problem = Problem::new(model, monitor)?;
    let thinned =
        density.ignores_likelihood(&spec.prior).then(|| problem.solver.thinned()).flatten();
    let solver = thinned.as_ref().map_or(problem.solver.as_ref(), |coarse| coarse.solver.as_ref());
    let system = solver.system(&problem.y);
    let density = LogDensity::new(spec, problem.trend(), model.nugget, density)?;
    let integrand = Integrand::new(&problem, density, system.as_ref());
    let groups: Vec<&[Query]> = queries.chunk_by(|a, b| a.phi == b.phi).collect();
    let values: Vec<Vec<f64>> =
        groups.into_par_iter().map(|group| at_one_phi(&integrand, group)).collect::<Result<_>>()?;
    Ok(values.concat())
}

fn at_one_phi(integrand: &Integrand, queries: &[Query]) -> Result<Vec<f64>> {
    let factorised = queries[0].phi.map(|phi| integrand.factorise(phi.ln()));
    let integral = |eta: Option<f64>, nu: Option<f64>| {
        let density = integrand.density.clone().holding_nu(nu)?;
        let held = Integrand { density, held_eta: eta, ..integrand.clone() };
        match &factorised {
            None => Ok(integrate_nested(&held)?.curve.log_mass),
            Some(factorised) => Ok(factorised
                .as_ref()
                .and_then(|factorised| RangeNode::new(&held, factorised, None, 1e-6))
                .filter(RangeNode::is_whole)
                .map_or(f64::NAN, |node| node.log_mass)),
        }
    };
    let separable = integrand.density.degrees.as_ref().filter(|degrees| !degrees.is_coupled());
    let factor = |nu: Option<f64>| {
        separable.map_or(Ok(0.0), |degrees| {
            degrees.log_factor(nu, [0.0; 2], integrand.density.density == Density::Posterior)
        })
    };
    let mut values = Vec::with_capacity(queries.len());
    for run in queries.chunk_by(|a, b| a.eta == b.eta && (separable.is_some() || a.nu == b.nu)) {
        let shared =
            integral(run[0].eta, run[0].nu.filter(|_| separable.is_none()))? - factor(None)?;
        for query in run {
            values.push(shared + factor(query.nu)?);
        }
        integrand.problem.monitor.check()?;
    }
    Ok(values)
}

/// The log marginal likelihood, from the log mass of the posterior. It is `None` when the prior
/// of phi, eta and nu cannot be normalised.
pub fn log_evidence(
    model: &Model,
    spec: &Spec,
    log_mass: f64,
    monitor: &Monitor,
) -> Result<Option<f64>> {
    if spec.prior.measure().is_none() && !model.learned.any() {
        let trend = Trend::new(model.data.x.as_ref());
        let density = LogDensity::new(spec, &trend, model.nugget, Density::Prior)?;
        let of_nu = density
            .degrees
            .as_ref()
            .map_or(Ok(0.0), |degrees| degrees.log_factor(None, [0.0; 2], false))?;
        return Ok(Some(log_mass - of_nu - (spec.phi[1] - spec.phi[0]).ln())
            .filter(|evidence| evidence.is_finite()));
    }
    let most_error = MOST_ERROR[usize::from(model.learned.any())];
    // A sample's mass is less precise than its probabilities, so both are found more finely.
    let finer = Spec {
        tolerance: spec.tolerance / if model.learned.any() { FINER } else { 1.0 },
        ..spec.clone()
    };
    let mass = |density: Density| {
        integrate(model, &finer, density, None, monitor, |law, _, _| {
            Ok((law.error() < most_error).then(|| law.log_mass()))
        })
    };
    let log_mass = if model.learned.any() { mass(Density::Posterior)? } else { Some(log_mass) };
    match mass(Density::Prior) {
        Ok(of_prior) => Ok(log_mass.zip(of_prior).map(|(posterior, prior)| posterior - prior)),
        Err(Error::Cancelled) => Err(Error::Cancelled),
        Err(_) => Ok(None),
    }
}
