//! Leave-one-out predictions in closed form ("Checking and comparing" in the methods vignette).
//!
//! At each node, row i's law given the others follows from Q_ii and (Qy)_i. Dividing the node's
//! weight by that law's density at y_i takes y_i out of the posterior too.

use super::fit::bayes::rule_without_row;
use super::model::{Model, Problem};
use super::predict::{if_any, predict, Noise, Part, Reader, Request, WeightedFit};
use super::prior::Spec;
use super::propagation::cavities;
use super::rule::{by_eta, Errors, Node, Rule};
use crate::laws::mixture::{Component, Standard};
use crate::linalg::Table;
use crate::numerics::importance::effective_size;
use crate::{Monitor, Result};
use rayon::prelude::*;

/// The nodes cover a posterior while their rim holds less than this much more of it than three
/// times its share of the full one. Past that, the mass beyond the rim begins to matter.
const RIM_ALLOWANCE: f64 = 0.02;

/// A sample covers a posterior while reweighting leaves this share of its effective size.
const LEAST_KEPT: f64 = 0.25;

/// The location and the scale of each row's law given the others. With pseudo-observations it is
/// the law of the signal.
fn laws_at(problem: &Problem, node: &Node, errors: Errors) -> Vec<[f64; 2]> {
    if let Some((pseudo, sigma2)) = node.pseudo.as_ref().zip(node.sigma2) {
        let cavities = cavities(problem, pseudo, sigma2, &errors).into_iter();
        return cavities.map(|cavity| [cavity.mean, cavity.variance.sqrt()]).collect();
    }
    let (y, offset) = (node.response(problem), &problem.model.data.offset);
    (0..y.len()).map(|i| [y[i] + offset[i] - errors.error[i], errors.scale[i]]).collect()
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
    let (problem, y) = (Problem::new(model, monitor)?, &model.data.y);
    let (batches, mut laws) = (rule.batches(&problem), Vec::new());
    monitor.expect_steps(batches.len());
    for runs in batches {
        let own = runs[0][0].solver(&problem);
        let errors = rule.left_out(&rule.batch(&runs, &problem, own.as_deref())?);
        laws.extend(
            runs.into_iter()
                .flatten()
                .zip(errors)
                .map(|(node, errors)| laws_at(&problem, node, errors)),
        );
        monitor.step()?;
    }
    let noise = |(number, node): (usize, &Node)| Some(Noise::new(node.row_law()?, number));
    let noises: Vec<Option<Noise>> = rule.nodes.iter().enumerate().map(noise).collect();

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
    let reader = Reader::new(&whole, vec![&shape], model.law);
    let width = reader.width();
    let mut table = vec![f64::NAN; y.len() * width];
    let read_row = |(i, row): (usize, &mut [f64])| {
        if monitor.check().is_err()
            || (rule.coefficient_prior.is_flat() && problem.trend().is_indispensable(i))
        {
            return None;
        }
        let component = |(node, laws): (&Node, &Vec<[f64; 2]>)| {
            let [location, scale] = laws[i];
            Component { shape: &shape, weight: node.weight, location, scale }
        };
        let mut components: Vec<Component> = rule.nodes.iter().zip(&laws).map(component).collect();
        let part =
            |k: usize, signal| Part { signal, transform: transforms[k], noise: noises[k].as_ref() };
        let reading = model.reading(i);
        let own =
            components.iter().enumerate().map(|(k, &c)| part(k, c).log_density(&reading)).collect();
        let is_covered = reweight(&mut components, own, rim.as_deref());
        if model.learned.scale {
            let parts: Vec<Part> =
                components.iter().enumerate().map(|(k, &c)| part(k, c)).collect();
            reader.read_parts(&parts, &reading, i, row);
        } else {
            reader.read(&components, &needed, i, row);
        }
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
            tags: model.data.tags.get(i).copied().into_iter().collect(),
            x,
            offset: vec![model.data.offset[i]],
            readings: model.data.readings.take(&[i]),
        };
        let row = predict(&[fit], &request(vec![y[i]]), monitor)?.values;
        (0..width).for_each(|j| table[i * width + j] = row[(0, j)]);
    }
    Ok(reader.table(&table))
}
