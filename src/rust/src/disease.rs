//! The tasks for disease mapping.

use crate::areal::weights;
use crate::input::{Fields, Malformed, Read};
use crate::job::start;
use crate::mcmc::{report, schedule};
use crate::value::record;
use extendr_api::prelude::*;
use objspatial_core::areal::bayes::counts::summarise_counts;
use objspatial_core::areal::bayes::{Field, Model, Posterior, Priors, ScalePrior};
use objspatial_core::mcmc::sample;
use objspatial_core::mcmc::summary::{summarise, tabulate};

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
        lkj: priors.number("lkj")?,
        level_sd: priors.optional("level_sd", Fields::number)?,
    })
}

/// Areas, times and columns count from 0.
#[extendr]
fn rust_disease_sample(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let mut model = Model {
            counts: fields.matrix("counts")?,
            offset: fields.matrix("offset")?,
            x: fields.matrix("x")?,
            has_intercepts: fields.flag("has_intercepts")?,
            dynamic: fields.indices("dynamic")?,
            area_of_row: fields.indices("area_of_row")?,
            time_of_row: fields.indices("time_of_row")?,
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

/// Summarises each column of draws, or the counts that have those draws as their means.
#[extendr]
fn rust_disease_summary(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let (draws, levels, thresholds) =
            (fields.matrix("draws")?, fields.pair("levels")?, fields.numbers("thresholds")?);
        let summary = match fields.text("of")? {
            "counts" => summarise_counts,
            "draws" => summarise,
            _ => return Err(Malformed),
        };
        Ok(Box::new(move |monitor| {
            let of_column =
                |j: usize| summary(draws.col_as_slice(j).to_vec(), levels, thresholds[j]);
            Ok(tabulate(draws.ncols(), monitor, of_column)?.into())
        }))
    })
}

extendr_module! {
    mod disease;
    fn rust_disease_sample;
    fn rust_disease_summary;
}
