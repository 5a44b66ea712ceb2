//! The core's types for point data, read from the lists that a fit stores.

use crate::input::{Fields, Malformed, Read};
use objspatial_core::geo::covariance::{Covariance, Family, Nugget};
use objspatial_core::geo::predict::WeightedFit;
use objspatial_core::geo::prior::{Errors, Prior, Proper, Spec};
use objspatial_core::geo::{Approx, CoefficientPrior, Data, Model, Node, Predictors, Rule};
use objspatial_core::geometry::distance::Extent;

pub fn family(fields: &Fields) -> Read<Family> {
    let correlation = fields.list("correlation")?;
    Ok(match correlation.text("family")? {
        "exponential" => Family::Exponential,
        "gaussian" => Family::Gaussian,
        "spherical" => Family::Spherical,
        "circular" => Family::Circular,
        "matern" => Family::Matern(correlation.number("kappa")?),
        "powexp" => Family::PowerExponential(correlation.number("kappa")?),
        "cauchy" => Family::Cauchy(correlation.number("kappa")?),
        _ => return Err(Malformed),
    })
}

pub fn approx(fields: &Fields) -> Read<Approx> {
    let predictors =
        match fields.optional("predictors", |fields, name| Ok(fields.text(name)? == "cells"))? {
            Some(true) => Predictors::Cells,
            _ => Predictors::Sites,
        };
    Ok(fields
        .optional("neighbours", Fields::count)?
        .map_or(Approx::Exact, |neighbours| Approx::Vecchia { neighbours, predictors }))
}

pub fn model(fields: &Fields) -> Read<Model> {
    let model = fields.list("model")?;
    let [nearest, farthest] = model.pair("extent")?;
    Ok(Model {
        data: Data { sites: model.sites("sites")?, y: model.numbers("y")?, x: model.matrix("x")? },
        extent: Extent { nearest, farthest },
        family: family(&model)?,
        nugget: model.optional("nugget_ratio", Fields::number)?.map_or(Nugget::Free, Nugget::Fixed),
        approx: approx(&model)?,
    })
}

pub fn spec(fields: &Fields, name: &str) -> Read<Spec> {
    let spec = fields.list(name)?;
    let prior = match spec.text("name")? {
        "reference" => Prior::Reference,
        "jeffreys" => Prior::JeffreysRule,
        "jeffreys_independent" => Prior::JeffreysIndependent,
        "ordonez" => Prior::Ordonez,
        "vague" => Prior::Vague { power: spec.number("a")? },
        "proper" => Prior::Proper(Proper {
            beta_sd: spec.numbers("beta_sd")?,
            sigma2: spec.pair("sigma2")?,
            tau2: spec.optional("tau2", Fields::pair)?.unwrap_or([f64::NAN; 2]),
        }),
        _ => return Err(Malformed),
    };
    let errors = spec
        .optional("nu", Fields::pair)?
        .map_or(Errors::Gaussian, |[lower, upper]| Errors::Student { lower, upper });
    Ok(Spec { prior, errors, phi: spec.pair("phi")?, tolerance: spec.number("tolerance")? })
}

pub fn rule(fields: &Fields) -> Read<Rule> {
    let rule = fields.list("rule")?;
    let columns = rule.list("nodes")?;
    let weights = columns.numbers("weight")?;
    let column = |columns: &Fields, name: &str| {
        Some(columns.numbers(name)?).filter(|values| values.len() == weights.len()).ok_or(Malformed)
    };
    let (phi, eta) = (column(&columns, "phi")?, column(&columns, "eta")?);
    let sigma2 = columns.optional("sigma2", column)?;
    let node = |i: usize| Node {
        covariance: Covariance { phi: phi[i], eta: eta[i] },
        sigma2: sigma2.as_ref().map(|values| values[i]),
        weight: weights[i],
    };
    let beta_sd = rule.optional("beta_sd", Fields::numbers)?;
    Ok(Rule {
        nodes: (0..weights.len()).map(node).collect(),
        df: rule.number("df")?,
        coefficient_prior: beta_sd.map_or(CoefficientPrior::Flat, CoefficientPrior::Normal),
    })
}

/// A list of probabilities, named by their columns.
pub fn quantiles(fields: &Fields) -> Read<Vec<(String, f64)>> {
    let wanted = fields.list("quantiles")?;
    wanted.names().map(|name| Ok((name.to_owned(), wanted.number(name)?))).collect()
}

pub fn weighted_fit(fields: &Fields) -> Read<WeightedFit> {
    Ok(WeightedFit {
        model: model(fields)?,
        rule: rule(fields)?,
        weight: fields.number("weight")?,
        sites: fields.sites("sites")?,
        x: fields.matrix("x")?,
        offset: fields.numbers("offset")?,
    })
}

/// R gives the first replicate and the last, counted from 1.
pub fn replicates(fields: &Fields) -> Read<std::ops::Range<usize>> {
    let [first, last] = fields.pair("replicates")?;
    Ok((first as usize).saturating_sub(1)..last as usize)
}
