//! The tasks for areal data.

use crate::input::{Fields, Malformed, Read};
use crate::job::start;
use crate::value::record;
use extendr_api::prelude::*;
use objspatial_core::areal::likelihood::{Errors, Model};
use objspatial_core::areal::markov::{Field, Law};
use objspatial_core::areal::ml::fit;
use objspatial_core::areal::slices::{slices, Slices};
use objspatial_core::areal::{Operator, Weights};
use objspatial_core::linalg::sparse::{components, sparse};

/// Compressed columns, counted from 0. The matrix is built on a worker, which catches bad ones.
pub fn weights(fields: &Fields) -> Read<impl FnOnce() -> Weights> {
    let weights = fields.list("weights")?;
    let (starts, rows, values) =
        (weights.indices("starts")?, weights.indices("rows")?, weights.numbers("values")?);
    let row_factors = weights.optional("row_factors", Fields::numbers)?;
    Ok(move || Weights { matrix: sparse(starts, rows, values), row_factors })
}

#[extendr]
fn rust_areal_components(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let weights = weights(fields)?;
        Ok(Box::new(move |_| {
            Ok(components(&weights().matrix)
                .into_iter()
                .map(|first| first as f64 + 1.0)
                .collect::<Vec<_>>()
                .into())
        }))
    })
}

/// The values of rho around 0 for which I - rho W has an inverse.
#[extendr]
fn rust_areal_interval(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let weights = weights(fields)?;
        Ok(Box::new(move |_| Ok(Operator::new(&weights(), None)?.exact_interval().to_vec().into())))
    })
}

fn model(fields: &Fields) -> Read<impl FnOnce() -> Model> {
    let model = fields.list("model")?;
    let errors = match model.text("errors")? {
        "independent" => Errors::Independent,
        "sar" => Errors::Simultaneous,
        "car" => Errors::Conditional,
        "ma" => Errors::MovingAverage,
        "arma" => Errors::Arma,
        _ => return Err(Malformed),
    };
    let (weights, has_lag) = (weights(&model)?, model.flag("has_lag")?);
    let (y, x, offset) = (model.numbers("y")?, model.matrix("x")?, model.numbers("offset")?);
    let precisions = model.optional("precisions", Fields::numbers)?;
    Ok(move || Model { weights: weights(), y, x, offset, has_lag, errors, precisions })
}

#[extendr]
fn rust_areal_slices(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let (model, rhos, lambdas) =
            (model(fields)?, fields.numbers("rhos")?, fields.numbers("lambdas")?);
        Ok(Box::new(move |monitor| {
            let Slices { lags, grams, fits, to_beta } = slices(&model(), &rhos, &lambdas, monitor)?;
            Ok(record!(lags: lags, grams: grams, fits: fits, to_beta: to_beta))
        }))
    })
}

#[extendr]
fn rust_areal_ml(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let model = model(fields)?;
        Ok(Box::new(move |monitor| {
            let fit = fit(&model(), monitor)?;
            Ok(record!(
                coefficients: fit.coefficients,
                rho: fit.rho,
                lambda: fit.lambda,
                sigma2: fit.sigma2,
                log_likelihood: fit.log_likelihood,
                innovations: fit.innovations,
                covariance: fit.covariance,
                multipliers: fit.multipliers,
                is_on_edge: fit.is_on_edge,
            ))
        }))
    })
}

#[extendr]
fn rust_areal_markov(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let law = match fields.text("law")? {
            "colours" => Law::Colours { penalty: fields.matrix("interaction")? },
            "poisson" => Law::Poisson { interaction: fields.number("interaction")? },
            "exponential" => Law::Exponential { interaction: fields.number("interaction")? },
            _ => return Err(Malformed),
        };
        let (weights, field) = (weights(fields)?, fields.matrix("field")?);
        let (replicates, sweeps, seed) =
            (fields.count("replicates")?, fields.count("sweeps")?, fields.seed()?);
        Ok(Box::new(move |monitor| {
            Ok(Field { weights: weights().matrix, field, law }
                .simulate(replicates, sweeps, seed, monitor)?
                .into())
        }))
    })
}

extendr_module! {
    mod areal;
    fn rust_areal_components;
    fn rust_areal_interval;
    fn rust_areal_ml;
    fn rust_areal_slices;
    fn rust_areal_markov;
}
