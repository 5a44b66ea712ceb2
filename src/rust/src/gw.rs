//! The tasks for multivariate t regression. A matrix for each site is a row of its entries, column
//! after column.

use crate::input::{Fields, Malformed, Read};
use crate::job::start;
use crate::value::{record, Value};
use extendr_api::prelude::*;
use objspatial_core::geometry::distance::Point;
use objspatial_core::gw::map::{global, pool, Local, Map, Pooled, RowFit};
use objspatial_core::gw::multiscale::{Backfit, Failure};
use objspatial_core::gw::sandwich::sandwiches;
use objspatial_core::gw::search::{aicc, choose, gcv, trace_of, Choice, Criterion};
use objspatial_core::gw::sums::kernel_sums;
use objspatial_core::gw::{Flaw, Kernel, Model, Smoother};
use objspatial_core::{Error, Mat, MatRef};

fn model(fields: &Fields) -> Read<Model> {
    Ok(Model {
        x: fields.matrix("x")?,
        y: fields.matrix("y")?,
        df: fields.number("df")?,
        resolution: fields.numbers("resolution")?,
    })
}

fn criterion(fields: &Fields, name: &str) -> Read<Criterion> {
    match fields.text(name)? {
        "gcv" => Ok(Criterion::Gcv),
        "cv" => Ok(Criterion::LeaveOneOut),
        "aicc" => Ok(Criterion::Aicc),
        _ => Err(Malformed),
    }
}

struct LocalModel {
    model: Model,
    sites: Vec<Point>,
    smoother: Smoother,
    has_local_scale: bool,
}

impl LocalModel {
    fn read(fields: &Fields) -> Read<Self> {
        let kernel = match fields.text("kernel")? {
            "gaussian" => Kernel::Gaussian,
            "bisquare" => Kernel::Bisquare,
            "exponential" => Kernel::Exponential,
            _ => return Err(Malformed),
        };
        let bandwidth = fields.optional("bandwidth", Fields::number)?.unwrap_or(f64::INFINITY);
        Ok(Self {
            model: model(&fields.list("model")?)?,
            sites: fields.sites("sites")?,
            smoother: Smoother { kernel, bandwidth, is_adaptive: fields.flag("adaptive")? },
            has_local_scale: fields.text("scale")? == "local",
        })
    }

    fn smoothers(&self, bandwidths: &[f64]) -> Vec<Smoother> {
        bandwidths.iter().map(|&bandwidth| Smoother { bandwidth, ..self.smoother }).collect()
    }

    fn map(&self) -> objspatial_core::Result<Map<'_>> {
        Map::new(&self.model, &self.sites, self.has_local_scale).map_err(|_| Error::Improper)
    }
}

/// A row for each item. One that has no values gets NaN.
fn stack<T>(items: &[T], values: impl Fn(&T) -> Option<Vec<f64>>) -> Mat<f64> {
    let rows: Vec<_> = items.iter().map(values).collect();
    let width = rows.iter().flatten().next().map_or(0, Vec::len);
    Mat::from_fn(rows.len(), width, |i, j| rows[i].as_ref().map_or(f64::NAN, |row| row[j]))
}

fn entries(matrix: MatRef<f64>) -> Vec<f64> {
    matrix.col_iter().flat_map(|column| column.iter().copied()).collect()
}

fn report_rows(rows: &[&RowFit]) -> Value {
    record!(
        residuals: stack(rows, |row| Some(row.residuals.clone())),
        weights: rows.iter().map(|row| row.weight).collect::<Vec<_>>(),
        leverages: rows.iter().map(|row| row.leverage).collect::<Vec<_>>(),
        converged: rows.iter().map(|row| f64::from(u8::from(row.has_converged))).collect::<Vec<_>>(),
    )
}

fn report_locals(locals: &[Option<&Local>]) -> Value {
    let table = |values: fn(&Local) -> Vec<f64>| stack(locals, |local| local.map(values));
    record!(
        coefficients: table(|local| entries(local.coefficients.transpose())),
        scales: table(|local| entries(local.scale.as_ref())),
        sandwiches: table(|local| entries(local.sandwich.as_ref())),
        filters: table(|local| local.estimate.filter.clone()),
        sizes: table(|local| vec![local.shrinkage, local.spare_rows]),
    )
}

fn report_choice(choice: &Choice) -> Value {
    record!(
        bandwidth: choice.bandwidth,
        curve: stack(&choice.curve, |point| Some(point.to_vec())),
        is_blocked: choice.is_blocked,
    )
}

/// For each row: the number of the aliased column, -1 for a collapsed scale, and otherwise 0.
fn report_flaws(flaws: impl Iterator<Item = Option<Flaw>>) -> Value {
    let code = |flaw| match flaw {
        None => 0.0,
        Some(Flaw::Aliased(column)) => column as f64 + 1.0,
        Some(Flaw::Collapsed) => -1.0,
    };
    record!(flaws: flaws.map(code).collect::<Vec<_>>())
}

/// GCV and AICc.
fn scores(model: &Model, rows: &[&RowFit], pooled: &Pooled, trace: f64) -> Vec<f64> {
    vec![gcv(model, rows, trace).unwrap_or(f64::INFINITY), aicc(pooled, trace)]
}

#[extendr]
fn rust_gw_global(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let model = model(&fields.list("model")?)?;
        Ok(Box::new(move |_| {
            let fit = global(&model).map_err(|_| Error::Improper)?;
            Ok(record!(
                rows: report_rows(&fit.rows.iter().collect::<Vec<_>>()),
                locals: report_locals(&[Some(&fit.local)]),
                log_likelihood: fit.log_likelihood,
            ))
        }))
    })
}

#[extendr]
fn rust_gw_search(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let local_model = LocalModel::read(fields)?;
        let criterion = criterion(fields, "criterion")?;
        Ok(Box::new(move |monitor| {
            Ok(report_choice(&choose(
                &local_model.map()?,
                local_model.smoother,
                criterion,
                0.0,
                monitor,
            )?))
        }))
    })
}

/// If any site fails it gives only `flaws`.
#[extendr]
fn rust_gw_fit(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let local_model = LocalModel::read(fields)?;
        Ok(Box::new(move |monitor| {
            let map = local_model.map()?;
            let outcomes = map.fit(local_model.smoother, monitor)?;
            let (rows, locals): (Vec<_>, Vec<_>) =
                outcomes.iter().flatten().map(|(own, local)| (own, Some(local))).unzip();
            if rows.len() < outcomes.len() {
                return Ok(report_flaws(outcomes.into_iter().map(|outcome| outcome.err())));
            }
            let pooled = pool(&local_model.model, stack(&rows, |row| Some(row.residuals.clone())))
                .map_err(|_| Error::Singular)?;
            Ok(record!(
                scores: scores(&local_model.model, &rows, &pooled, trace_of(&rows)),
                rows: report_rows(&rows),
                locals: report_locals(&locals),
                pooled: pooled.scale,
                log_likelihood: pooled.log_likelihood,
            ))
        }))
    })
}

#[extendr]
fn rust_gw_leave_out(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let local_model = LocalModel::read(fields)?;
        Ok(Box::new(move |monitor| {
            Ok(stack(&local_model.map()?.leave_out(local_model.smoother, monitor)?, Clone::clone)
                .into())
        }))
    })
}

#[extendr]
fn rust_gw_at(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let (local_model, places, filters) =
            (LocalModel::read(fields)?, fields.sites("places")?, fields.matrix("filters")?);
        Ok(Box::new(move |monitor| {
            let locals = local_model.map()?.at(&places, &filters, local_model.smoother, monitor)?;
            Ok(report_locals(&locals.iter().map(Option::as_ref).collect::<Vec<_>>()))
        }))
    })
}

/// If any site fails it gives only `flaws`. The `errors`, which have the scores too, come only
/// `with_errors`.
#[extendr]
fn rust_gw_multiscale(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let (local_model, first) = (LocalModel::read(fields)?, fields.matrix("start")?);
        let smoothers = local_model.smoothers(&fields.numbers("bandwidths")?);
        let (criterion, with_errors) =
            (fields.optional("criterion", criterion)?, fields.flag("with_errors")?);
        Ok(Box::new(move |monitor| {
            let LocalModel { model, sites, .. } = &local_model;
            let mut backfit = Backfit::new(model, sites, smoothers, first, monitor);
            let (choices, has_settled) = match backfit.run(criterion) {
                Ok(outcome) => outcome,
                Err(Failure::Flaws(flaws)) => return Ok(report_flaws(flaws.into_iter())),
                Err(Failure::Other(error)) => return Err(error),
            };
            let pooled = backfit.pooled()?;
            let rows: Vec<&RowFit> = pooled.rows.iter().collect();
            let errors = with_errors
                .then(|| sandwiches(model.x.as_ref(), sites, &backfit.smoothers, None, monitor))
                .transpose()?;
            let has_settled =
                has_settled && errors.as_ref().is_none_or(|errors| errors.has_settled);
            let filters = |term: usize| {
                stack(&backfit.filters(term).collect::<Vec<_>>(), |filter| Some(filter.to_vec()))
                    .into()
            };
            Ok(record!(
                choices: Value::List(choices.iter().map(report_choice).collect()),
                rows: report_rows(&rows),
                filters: Value::List((0..model.x.ncols()).map(filters).collect()),
                errors: errors.map(|errors| record!(
                    scores: scores(model, &rows, &pooled, errors.traces.iter().sum()),
                    sandwiches: errors.entries,
                    traces: errors.traces,
                )),
                coefficients: backfit.coefficients,
                pooled: pooled.scale,
                log_likelihood: pooled.log_likelihood,
                has_settled: has_settled,
            ))
        }))
    })
}

#[extendr]
fn rust_gw_sandwiches(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let (local_model, places) = (LocalModel::read(fields)?, fields.sites("places")?);
        let smoothers = local_model.smoothers(&fields.numbers("bandwidths")?);
        Ok(Box::new(move |monitor| {
            let x = local_model.model.x.as_ref();
            Ok(sandwiches(x, &local_model.sites, &smoothers, Some(&places), monitor)?
                .entries
                .into())
        }))
    })
}

/// A kernel weight w counts as `(1 - (1 - w)^passes)^power`.
#[extendr]
fn rust_gw_sums(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let LocalModel { sites, smoother, .. } = LocalModel::read(fields)?;
        let (places, values) = (fields.sites("places")?, fields.matrix("values")?);
        let (passes, power) = (fields.count("passes")? as i32, fields.count("power")? as i32);
        Ok(Box::new(move |monitor| {
            // As a geometric sum, it keeps the digits of a tiny weight.
            let shape = |w: f64| (0..passes).fold(0.0, |sum, _| w + (1.0 - w) * sum).powi(power);
            Ok(kernel_sums(&sites, &places, smoother, values.as_ref(), shape, monitor)?.into())
        }))
    })
}

extendr_module! {
    mod gw;
    fn rust_gw_global;
    fn rust_gw_search;
    fn rust_gw_fit;
    fn rust_gw_leave_out;
    fn rust_gw_at;
    fn rust_gw_multiscale;
    fn rust_gw_sandwiches;
    fn rust_gw_sums;
}
