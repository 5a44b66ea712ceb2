//! Leave-one-out predictions in closed form ("Checking and comparing" in the methods vignette).
//!
//! At each node, row i's law given the others follows from Q_ii and (Qy)_i. Dividing the node's
//! weight by that law's density at y_i takes y_i out of the posterior too.

use super::fit::bayes::rule_without_row;
use super::model::{Model, Problem};
use super::predict::{if_any, predict, Reader, Request, WeightedFit};
use super::prior::Spec;
use super::rule::{by_eta, Batch, Node, Rule};
use crate::laws::box_cox::BoxCox;
use crate::laws::mixture::{Component, Standard};
use crate::laws::transformed;
use crate::linalg::Table;
use crate::numerics::importance::effective_size;
use crate::{Monitor, Result};
use rayon::prelude::*;

/// The nodes cover a posterior while their rim holds less than this much more of it than three
/// times its share of the full one. Past that, the mass beyond the rim begins to matter.
const RIM_ALLOWANCE: f64 = 0.02;

/// A sample covers a posterior while reweighting leaves this share of its effective size.
const LEAST_KEPT: f64 = 0.25;

/// The RSS without a row keeps at least this share of the whole, which rounding could take below 0.
const LEAST_RSS: f64 = 1e-12;

/// One node's errors y_i less the prediction, and their scales.
struct Errors {
    error: Vec<f64>,
    scale: Vec<f64>,
}

fn errors_of_batch(rule: &Rule, batch: Batch) -> Vec<Errors> {
    let mut all = Vec::new();
    for (fit, precision) in
        batch.fits.iter().zip(batch.kriging.precision(!rule.coefficient_prior.is_flat()))
    {
        let gls = &fit.gls;
        let shrunk = fit
            .shrinkage
            .as_ref()
            .zip(precision.cross)
            .map(|(shrinkage, cross)| (shrinkage, shrinkage.turn(cross.as_ref())));
        for node in fit.nodes {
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
                // Without the row, the RSS is less by (Qy)_i^2 / Q_ii.
                let sigma2 = node.sigma2.unwrap_or(
                    (gls.rss - error * gradient).max(LEAST_RSS * gls.rss) / (rule.df - 1.0),
                );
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
    for (phi_end, group) in ends(rule.by_factorisation()) {
        for (eta_end, cell) in ends(by_eta(group).collect()) {
            rim.extend(
                ends(cell.iter().collect::<Vec<&Node>>())
                    .map(|(sigma2_end, _)| phi_end || eta_end || sigma2_end),
            );
        }
    }
    rim
}

/// Divides the weights by the densities whose logs are given, and says whether the nodes still
/// cover the posterior. A sample has no rim.
fn reweight(components: &mut [Component], log_densities: Vec<f64>, rim: Option<&[bool]>) -> bool {
    let logs: Vec<f64> = log_densities.iter().map(|log| -log).collect();
    let top = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let ratios: Vec<f64> = logs.iter().map(|log| (log - top).exp()).collect();
    let total: f64 = components.iter().zip(&ratios).map(|(c, ratio)| c.weight * ratio).sum();
    let before: Vec<f64> = components.iter().map(|c| c.weight).collect();
    components.iter_mut().zip(ratios).for_each(|(c, ratio)| c.weight *= ratio / total);
    let after: Vec<f64> = components.iter().map(|c| c.weight).collect();
    let Some(rim) = rim else {
        return effective_size(after) > LEAST_KEPT * effective_size(before);
    };
    let on_rim = |weights: &[f64]| {
        weights.iter().zip(rim).filter(|pair| *pair.1).map(|pair| pair.0).sum::<f64>()
    };
    on_rim(&after) < RIM_ALLOWANCE + 3.0 * on_rim(&before)
}

/// `spec` describes the posterior behind the rule. Without one, the parameters stay as they are.
/// The table is as `predict` gives. A row that the others cannot predict is NaN.
pub fn leave_each_out(
    model: &Model,
    rule: &Rule,
    spec: Option<&Spec>,
    quantiles: &[(String, f64)],
    monitor: &Monitor,
) -> Result<Table> {
    let (problem, runs, y) =
        (Problem::new(model, monitor)?, rule.by_factorisation(), &model.data.y);
    let (batches, mut errors) = (runs.chunks(problem.solver.tasks_at_once()), Vec::new());
    monitor.expect_steps(batches.len());
    for runs in batches {
        errors.extend(errors_of_batch(rule, rule.batch(runs, &problem)?));
        monitor.step()?;
    }

    let request = |observed: Vec<f64>| Request {
        with_nugget: true,
        quantiles: quantiles.to_vec(),
        observed: Some(observed),
        ..Request::default()
    };
    let (shape, whole, rim) = (
        Standard::new(rule.df - 1.0),
        request(y.clone()),
        (!model.learned.any()).then(|| on_rim(rule)),
    );
    let transforms: Vec<_> =
        rule.nodes.iter().map(|node| model.transform_at(node.parameters.lambda)).collect();
    let needed = if_any(transforms.clone());
    let reader = Reader::new(&whole, vec![&shape]);
    let width = reader.width();
    let mut table = vec![f64::NAN; y.len() * width];
    let read_row = |(i, row): (usize, &mut [f64])| {
        if monitor.check().is_err()
            || (rule.coefficient_prior.is_flat() && problem.trend().is_indispensable(i))
        {
            return None;
        }
        let component =
            |((node, errors), transform): ((&Node, &Errors), &Option<BoxCox>)| Component {
                shape: &shape,
                weight: node.weight,
                location: transform.map_or(y[i], |power| power.apply(y[i])) - errors.error[i],
                scale: errors.scale[i],
            };
        let mut components: Vec<Component> =
            rule.nodes.iter().zip(&errors).zip(&transforms).map(component).collect();
        let own = components
            .iter()
            .zip(&transforms)
            .map(|(c, power)| transformed::log_density(c, power, y[i]))
            .collect();
        let is_covered = reweight(&mut components, own, rim.as_deref());
        reader.read(&components, &needed, i, row);
        (!is_covered && !problem.trend().is_indispensable(i)).then_some(i)
    };
    let uncovered: Vec<usize> =
        table.par_chunks_mut(width).enumerate().filter_map(read_row).collect();
    monitor.check()?;

    // These rows moved the posterior off the nodes, so it is found again without each.
    for (spec, &i) in spec.iter().flat_map(|spec| uncovered.iter().map(move |i| (spec, i))) {
        let reduced = model.without_row(i);
        let rule = rule_without_row(&reduced, &problem, spec)?;
        let (sites, x) = (vec![model.data.sites[i]], model.data.x.get(i..i + 1, ..).to_owned());
        let fit = WeightedFit {
            model: reduced,
            rule,
            weight: 1.0,
            sites,
            supports: Vec::new(),
            x,
            offset: vec![model.data.offset[i]],
        };
        let row = predict(&[fit], &request(vec![y[i]]), monitor)?.values;
        (0..width).for_each(|j| table[i * width + j] = row[(0, j)]);
    }
    Ok(reader.table(&table))
}
