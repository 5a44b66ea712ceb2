//! Whole folds left out in closed form, with the parameters kept ("Checking and comparing" in the
//! methods vignette). A fold's errors are its block of Q, solved against its rows of Qy.

use super::model::{Model, Problem};
use super::predict::{if_any, Reader, Request};
use super::rule::Rule;
use crate::laws::mixture::{Component, Standard};
use crate::linalg::trend::Trend;
use crate::linalg::{add_product, cholesky, Table};
use crate::{Monitor, Result};
use faer::Mat;
use rayon::prelude::*;

/// Whether the other rows leave some coefficient open, as `Trend::is_indispensable` says of one.
fn is_indispensable(trend: &Trend, rows: &[usize]) -> bool {
    let p = trend.columns();
    let own = Mat::from_fn(rows.len(), p, |i, j| trend.basis[(rows[i], j)]);
    let mut rest = Mat::<f64>::identity(p, p) * (1.0 - 1e-10);
    add_product(rest.as_mut(), -1.0, own.transpose(), own.as_ref());
    cholesky(rest).is_none()
}

/// Takes the fold of each row, counted from 0. The coefficients must have a flat prior, and the
/// rows no law of their own. The table is as `leave_each_out` gives.
pub fn leave_folds_out(
    model: &Model,
    rule: &Rule,
    fold_of_row: &[usize],
    quantiles: &[(String, f64)],
    monitor: &Monitor,
) -> Result<Table> {
    let (problem, runs, y) =
        (Problem::new(model, monitor)?, rule.by_factorisation(), &model.data.y);
    let mut folds = vec![Vec::new(); fold_of_row.iter().max().map_or(0, |last| last + 1)];
    fold_of_row.iter().enumerate().for_each(|(row, &fold)| folds[fold].push(row));
    let is_open: Vec<bool> =
        folds.iter().map(|rows| is_indispensable(problem.trend(), rows)).collect();
    // For each node: its weight, its transformation, and each row's location and scale.
    let mut laws = Vec::new();
    monitor.expect_steps(runs.len());
    for run in runs {
        let batch = rule.batch(&[run], &problem, None)?;
        for (fit, left) in batch.fits.iter().zip(batch.kriging.leave_folds_out(&folds)) {
            for node in fit.nodes {
                let (power, sigma2) =
                    (model.transform_at(node.parameters.lambda), rule.sigma2(node, &fit.gls));
                let of_row = |i: usize| {
                    let value = power.map_or(y[i], |power| power.apply(y[i]));
                    [
                        value - left.gradient[i] / left.diagonal[i],
                        (sigma2 / left.diagonal[i]).sqrt(),
                    ]
                };
                laws.push((node.weight, power, (0..y.len()).map(of_row).collect::<Vec<_>>()));
            }
        }
        monitor.step()?;
    }
    let request =
        Request { quantiles: quantiles.to_vec(), observed: Some(y.clone()), ..Request::default() };
    let (shape, transforms) =
        (Standard::new(rule.df), if_any(laws.iter().map(|law| law.1).collect()));
    let reader = Reader::new(&request, vec![&shape], model.law);
    let mut table = vec![f64::NAN; y.len() * reader.width()];
    table.par_chunks_mut(reader.width()).enumerate().try_for_each(|(i, row)| {
        let components = laws.iter().map(|(weight, _, rows)| Component {
            shape: &shape,
            weight: *weight,
            location: rows[i][0],
            scale: rows[i][1],
        });
        let components: Vec<Component> = components.collect();
        if !is_open[fold_of_row[i]] && components.iter().all(|one| one.scale.is_finite()) {
            reader.read(&components, &transforms, i, row);
        }
        monitor.check()
    })?;
    Ok(reader.table(&table))
}
