//! Densities at given parameters, and the marginal likelihood.

use super::surface::{Section, Surface};
use super::target::{Density, Target};
use super::{Prior, Spec};
use crate::geo::Model;
use crate::{Error, Monitor, Result};
use rayon::prelude::*;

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
    let backend = model.backend(monitor)?;
    let pilot = density
        .ignores_likelihood(&spec.prior)
        .then(|| backend.pilot(monitor))
        .flatten()
        .filter(|pilot| pilot.thinning.is_some());
    let target = Target::new(
        model,
        pilot.as_ref().map_or(backend.as_ref(), |pilot| pilot.backend.as_ref()),
        spec,
        density,
        monitor,
    )?;
    let groups: Vec<&[Query]> = queries.chunk_by(|a, b| a.phi == b.phi).collect();
    let values: Vec<Vec<f64>> =
        groups.into_par_iter().map(|group| at_one_phi(&target, group)).collect::<Result<_>>()?;
    Ok(values.concat())
}

fn at_one_phi(target: &Target, queries: &[Query]) -> Result<Vec<f64>> {
    let slices = queries[0].phi.map(|phi| target.slices(phi.ln()));
    let integral = |eta: Option<f64>, nu: Option<f64>| {
        let mut held = target.clone().holding_nu(nu)?;
        held.held_eta = eta;
        match &slices {
            None => Ok(Surface::new(&held)?.curve.log_mass),
            Some(slices) => Ok(slices
                .as_ref()
                .and_then(|slices| Section::new(&held, slices, None, 1e-6))
                .filter(Section::is_whole)
                .map_or(f64::NAN, |section| section.log_mass)),
        }
    };
    let separable = target.degrees.as_ref().filter(|degrees| !degrees.is_coupled());
    let factor = |nu: Option<f64>| {
        separable.map_or(Ok(0.0), |degrees| {
            degrees.log_factor(nu, [0.0; 2], target.density == Density::Posterior)
        })
    };
    let mut values = Vec::with_capacity(queries.len());
    for run in queries.chunk_by(|a, b| a.eta == b.eta && (separable.is_some() || a.nu == b.nu)) {
        let shared =
            integral(run[0].eta, run[0].nu.filter(|_| separable.is_none()))? - factor(None)?;
        for query in run {
            values.push(shared + factor(query.nu)?);
        }
        target.monitor.check()?;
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
    let backend = model.backend(monitor)?;
    let target = Target::new(model, backend.as_ref(), spec, Density::Prior, monitor)?;
    if let Prior::Vague { .. } | Prior::Proper(_) = spec.prior {
        let of_nu = target
            .degrees
            .as_ref()
            .map_or(Ok(0.0), |degrees| degrees.log_factor(None, [0.0; 2], false))?;
        return Ok(Some(log_mass - of_nu - (spec.phi[1] - spec.phi[0]).ln())
            .filter(|evidence| evidence.is_finite()));
    }
    match Surface::new(&target) {
        Ok(surface) => Ok((surface.error < 0.01).then_some(log_mass - surface.curve.log_mass)),
        Err(Error::Cancelled) => Err(Error::Cancelled),
        Err(_) => Ok(None),
    }
}
