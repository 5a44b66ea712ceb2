//! The tasks for multivariate t regression. A matrix for each site is a row of its entries, column
//! after column.

use crate::input::{Fields, Malformed, Read};
use crate::job::start;
use crate::value::{record, Value};
use extendr_api::prelude::*;
use objspatial_core::geometry::distance::Point;
use objspatial_core::gw::map::{global, Local, Map, Own};
use objspatial_core::gw::search::{aicc, choose, gcv, Criterion};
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

struct Setting {
    model: Model,
    sites: Vec<Point>,
    smoother: Smoother,
    has_local_scale: bool,
}

impl Setting {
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

fn report_rows(rows: &[&Own]) -> Value {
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
        let setting = Setting::read(fields)?;
        let criterion = match fields.text("criterion")? {
            "gcv" => Criterion::Gcv,
            "cv" => Criterion::LeaveOneOut,
            "aicc" => Criterion::Aicc,
            _ => return Err(Malformed),
        };
        Ok(Box::new(move |monitor| {
            let choice = choose(&setting.map()?, setting.smoother, criterion, monitor)?;
            Ok(record!(
                bandwidth: choice.bandwidth,
                curve: stack(&choice.curve, |point| Some(point.to_vec())),
                is_blocked: f64::from(u8::from(choice.is_blocked)),
            ))
        }))
    })
}

/// If any site fails it gives only `flaws`: the number of the aliased column, -1 for a collapsed
/// scale, and otherwise 0.
#[extendr]
fn rust_gw_fit(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let setting = Setting::read(fields)?;
        Ok(Box::new(move |monitor| {
            let map = setting.map()?;
            let outcomes = map.fit(setting.smoother, monitor)?;
            let (rows, locals): (Vec<_>, Vec<_>) =
                outcomes.iter().flatten().map(|(own, local)| (own, Some(local))).unzip();
            if rows.len() < outcomes.len() {
                let flaws = outcomes.iter().map(|outcome| match outcome {
                    Ok(_) => 0.0,
                    Err(Flaw::Aliased(column)) => *column as f64 + 1.0,
                    Err(Flaw::Collapsed) => -1.0,
                });
                return Ok(record!(flaws: flaws.collect::<Vec<_>>()));
            }
            let pooled = map
                .pool(stack(&rows, |row| Some(row.residuals.clone())))
                .map_err(|_| Error::Singular)?;
            Ok(record!(
                scores: vec![gcv(&map, &rows).unwrap_or(f64::INFINITY), aicc(&pooled, &rows)],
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
        let setting = Setting::read(fields)?;
        Ok(Box::new(move |monitor| {
            Ok(stack(&setting.map()?.leave_out(setting.smoother, monitor)?, Clone::clone).into())
        }))
    })
}

#[extendr]
fn rust_gw_at(arguments: Robj) -> Robj {
    start(&arguments, |fields| {
        let (setting, places, filters) =
            (Setting::read(fields)?, fields.sites("places")?, fields.matrix("filters")?);
        Ok(Box::new(move |monitor| {
            let locals = setting.map()?.at(&places, &filters, setting.smoother, monitor)?;
            Ok(report_locals(&locals.iter().map(Option::as_ref).collect::<Vec<_>>()))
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
}
