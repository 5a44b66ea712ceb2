//! The tasks for disease mapping.

use crate::areal::weights;
use crate::input::{Fields, Malformed, Read};
use crate::job::start;
use crate::mcmc::{report, schedule};
use crate::value::record;
use extendr_api::prelude::*;
use objspatial_core::areal::bayes::predictive::Predictive;
use objspatial_core::areal::bayes::{
    Family, Field, Model, Posterior, Priors, ScalePrior, Structure,
};
use objspatial_core::mcmc::sample;
use objspatial_core::mcmc::summary::{summarise, tabulate};

fn family(fields: &Fields, name: &str) -> Read<Family> {
    Ok(match fields.text(name)? {
        "poisson" => Family::Poisson,
        "binomial" => Family::Binomial,
        "negative_binomial" => Family::NegativeBinomial,
        "gaussian" => Family::Gaussian,
        _ => return Err(Malformed),
    })
}

fn scale_prior(prior: &Fields) -> Read<ScalePrior> {
    let rate = prior.number("rate")?;
    Ok(match prior.optional("shape", Fields::number)? {
        Some(shape) => ScalePrior::Gamma { shape, rate },
        None => ScalePrior::Exponential { rate },
    })
}

fn priors(priors: &Fields) -> Read<Priors> {
    Ok(Priors {
        means: priors.matrix("means")?,
        sds: priors.matrix("sds")?,
        centre: priors.numbers("centre")?,
        field: scale_prior(&priors.list("field")?)?,
        walks: priors.lists("walks")?.iter().map(scale_prior).collect::<Read<_>>()?,
        drift: scale_prior(&priors.list("drift")?)?,
        noise: scale_prior(&priors.list("noise")?)?,
        group: scale_prior(&priors.list("group")?)?,
        persistence: priors.optional("persistence", Fields::pair)?,
        lkj: priors.number("lkj")?,
        level_sd: priors.optional("level_sd", Fields::number)?,
    })
}

/// Areas, times, levels and columns count from 0.
#[extendr]
fn rust_disease_sample(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let mut model = Model {
            family: family(fields, "family")?,
            y: fields.matrix("y")?,
            trials: fields.numbers("trials")?,
            offset: fields.matrix("offset")?,
            x: fields.matrix("x")?,
            has_intercepts: fields.flag("has_intercepts")?,
            dynamic: fields.indices("dynamic")?,
            area_of_row: fields.indices("area_of_row")?,
            time_of_row: fields.indices("time_of_row")?,
            groups: fields
                .lists("groups")?
                .iter()
                .map(|group| group.indices("of_row"))
                .collect::<Read<_>>()?,
            gaps: fields.numbers("gaps")?,
            field: Field::Independent { areas: fields.count("areas")? },
            priors: priors(&fields.list("priors")?)?,
        };
        let weights = fields.optional("weights", |fields, _| weights(fields))?;
        let (mixing, schedule) = (fields.optional("mixing", Fields::pair)?, schedule(fields)?);
        Ok(Box::new(move |monitor| {
            if let Some(weights) = weights.map(|build| build().matrix) {
                model.field = match mixing {
                    Some([upper, probability]) => Field::Bym2 { weights, upper, probability },
                    None => Field::Intrinsic(weights),
                };
            }
            let posterior = Posterior::new(&model, monitor)?;
            let trace = sample(&posterior, schedule, monitor)?;
            let (draws, field) =
                trace.draws.split_at_col(trace.draws.ncols() - posterior.field_size());
            Ok(record!(
                diagnostics: report(&trace), gradients: trace.gradients as f64,
                draws: draws.to_owned(), field: field.to_owned()
            ))
        }))
    })
}

/// Summarises each column of draws. With a `family`, it is the rows that have those means.
#[extendr]
fn rust_disease_summary(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let (draws, levels, thresholds) =
            (fields.matrix("draws")?, fields.pair("levels")?, fields.numbers("thresholds")?);
        let law = fields.optional("law", |fields, name| {
            let law = fields.list(name)?;
            Ok((family(&law, "family")?, law.numbers("noises")?, law.numbers("trials")?))
        })?;
        Ok(Box::new(move |monitor| {
            let of_column = |j: usize| match &law {
                Some((family, noises, trials)) => Predictive {
                    family: *family,
                    means: draws.col_as_slice(j),
                    noises,
                    trials: trials[j],
                }
                .summarise(levels, thresholds[j]),
                None => summarise(draws.col_as_slice(j).to_vec(), levels, thresholds[j]),
            };
            Ok(tabulate(draws.ncols(), monitor, of_column)?.into())
        }))
    })
}

/// A row for each draw of a field of unit scale: an intrinsic CAR, or without weights white noise.
#[extendr]
fn rust_disease_shocks(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let weights = fields.optional("weights", |fields, _| weights(fields))?;
        let (size, count) = (fields.count("size")?, fields.count("count")?);
        let (is_standardised, seed) = (fields.flag("is_standardised")?, fields.seed()?);
        Ok(Box::new(move |monitor| {
            let structure = match weights.map(|build| Structure::intrinsic(&build().matrix)) {
                Some(structure) if is_standardised => structure.standardised(monitor)?.0,
                Some(structure) => structure,
                None => Structure::independent(size),
            };
            Ok(structure.draw(count, seed, monitor)?.into())
        }))
    })
}

extendr_module! {
    mod disease;
    fn rust_disease_sample;
    fn rust_disease_summary;
    fn rust_disease_shocks;
}
