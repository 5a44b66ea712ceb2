//! Leave-one-out predictions in closed form.
//!
//! At each node, row i's law given the others follows from Q_ii and (Qy)_i. Dividing the node's
//! weight by that law's density at y_i takes y_i out of the posterior too.

use super::bayes::{rule_without_row, Spec};
use super::predict::{predict, Member, Reader, Request};
use super::rule::Group;
use super::{Model, Node, Rule};
use crate::laws::mixture::{Component, Mixture, Standard};
use crate::{Monitor, Result};
use faer::Mat;
use rayon::prelude::*;

pub struct LeaveOut {
    /// A row for each datum, as `predict` gives. A row that the others cannot predict is NaN.
    pub table: Mat<f64>,
    /// The rows that moved the posterior off the nodes, and were refitted.
    pub refitted: Vec<usize>,
}

/// One node's errors y_i less the prediction, and their scales.
struct Errors {
    error: Vec<f64>,
    scale: Vec<f64>,
}

fn errors_of_group(rule: &Rule, group: Group) -> Vec<Errors> {
    let mut all = Vec::new();
    for ((cell, gls), precision) in group
        .cells
        .iter()
        .zip(group.kriging.gls())
        .zip(group.kriging.precision(rule.beta_sd.is_some()))
    {
        let shrunk = cell
            .shrinkage
            .as_ref()
            .zip(precision.cross)
            .map(|(shrinkage, cross)| (shrinkage, shrinkage.turn(cross.as_ref())));
        for node in cell.nodes {
            let of_row = |i: usize| {
                let (more_gradient, more_diagonal) = match (&shrunk, node.sigma2) {
                    (Some((shrinkage, turned)), Some(sigma2)) => {
                        shrinkage.correct_prediction(turned.as_ref(), i, sigma2)
                    }
                    _ => (0.0, 0.0),
                };
                let (gradient, diagonal) =
                    (precision.gradient[i] + more_gradient, precision.diagonal[i] + more_diagonal);
                let error = gradient / diagonal;
                let sigma2 = node
                    .sigma2
                    .unwrap_or((gls.rss - error * gradient).max(1e-12 * gls.rss) / (rule.df - 1.0));
                (error, (sigma2 / diagonal).sqrt())
            };
            let (error, scale) = (0..precision.diagonal.len()).map(of_row).unzip();
            all.push(Errors { error, scale });
        }
    }
    all
}

/// For each node, whether it is the first or the last of its rule in some direction.
fn on_rim(rule: &Rule) -> Vec<bool> {
    fn ends<T>(runs: Vec<T>) -> impl Iterator<Item = (bool, T)> {
        let count = runs.len();
        runs.into_iter()
            .enumerate()
            .map(move |(k, run)| (count > 1 && (k == 0 || k + 1 == count), run))
    }
    let mut rim = Vec::new();
    for (phi_end, group) in ends(rule.by_phi()) {
        for (eta_end, cell) in ends(group.chunk_by(|a, b| a.eta == b.eta).collect()) {
            rim.extend(
                ends(cell.iter().collect::<Vec<&Node>>())
                    .map(|(sigma2_end, _)| phi_end || eta_end || sigma2_end),
            );
        }
    }
    rim
}

/// Reweights the components, and says whether the nodes still cover the posterior.
fn reweight(components: &mut [Component], y: f64, rim: &[bool]) -> bool {
    let logs: Vec<f64> = components
        .iter()
        .map(|c| c.scale.ln() - c.shape.log_density((y - c.location) / c.scale))
        .collect();
    let top = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let ratios: Vec<f64> = logs.iter().map(|log| (log - top).exp()).collect();
    let total: f64 = components.iter().zip(&ratios).map(|(c, ratio)| c.weight * ratio).sum();
    let (mut rim_before, mut rim_after) = (0.0, 0.0);
    for ((component, ratio), &is_rim) in components.iter_mut().zip(ratios).zip(rim) {
        let weight = component.weight * ratio / total;
        if is_rim {
            (rim_before, rim_after) = (rim_before + component.weight, rim_after + weight);
        }
        component.weight = weight;
    }
    rim_after < 0.02 + 3.0 * rim_before
}

/// `spec` describes the posterior behind the rule. Without one, the parameters stay as they are.
pub fn leave_each_out(
    model: &Model,
    rule: &Rule,
    spec: Option<&Spec>,
    quantiles: &[f64],
    monitor: &Monitor,
) -> Result<LeaveOut> {
    let backend = model.backend(monitor)?;
    let (groups, y) = (rule.by_phi(), &model.data.y);
    monitor.expect_steps(groups.len());
    let of_group = |nodes| {
        let errors = errors_of_group(rule, rule.group(nodes, backend.as_ref(), monitor)?);
        monitor.step().map(|()| errors)
    };
    let errors: Vec<Errors> = groups
        .into_par_iter()
        .map(of_group)
        .collect::<Result<Vec<_>>>()?
        .into_iter()
        .flatten()
        .collect();

    let request = |observed: Vec<f64>| Request {
        with_nugget: true,
        quantiles: quantiles.to_vec(),
        observed: Some(observed),
        ..Request::default()
    };
    let (shape, whole, rim) = (Standard::new(rule.df - 1.0), request(y.clone()), on_rim(rule));
    let reader = Reader::new(&whole, vec![&shape]);
    let width = reader.width();
    let mut table = vec![f64::NAN; y.len() * width];
    let read_row = |(i, row): (usize, &mut [f64])| {
        if monitor.check().is_err()
            || (rule.beta_sd.is_none() && backend.trend().is_indispensable(i))
        {
            return None;
        }
        let component = |(node, errors): (&Node, &Errors)| Component {
            shape: &shape,
            weight: node.weight,
            location: y[i] - errors.error[i],
            scale: errors.scale[i],
        };
        let mut components: Vec<Component> =
            rule.nodes.iter().zip(&errors).map(component).collect();
        let is_covered = reweight(&mut components, y[i], &rim);
        reader.read(Mixture(&components), i, row);
        (!is_covered && !backend.trend().is_indispensable(i)).then_some(i)
    };
    let mut refitted: Vec<usize> =
        table.par_chunks_mut(width).enumerate().filter_map(read_row).collect();
    monitor.check()?;

    match spec {
        None => refitted.clear(),
        Some(spec) => {
            for &i in &refitted {
                let reduced = model.without_row(i);
                let rule = rule_without_row(&reduced, backend.as_ref(), spec, monitor)?;
                let (sites, x) =
                    (vec![model.data.sites[i]], model.data.x.get(i..i + 1, ..).to_owned());
                let row = predict(
                    &[Member { model: reduced, rule, weight: 1.0, sites, x, offset: vec![0.0] }],
                    &request(vec![y[i]]),
                    monitor,
                )?;
                (0..width).for_each(|j| table[i * width + j] = row[(0, j)]);
            }
        }
    }
    Ok(LeaveOut { table: Mat::from_fn(y.len(), width, |i, j| table[i * width + j]), refitted })
}
