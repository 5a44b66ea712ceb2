//! Predictive laws at new sites, from one model or an average of several.

use super::backend::Backend;
use super::rule::Group;
use super::{Model, Rule};
use crate::geometry::distance::Point;
use crate::laws::mixture::{Component, Level, Mixture, Standard};
use crate::{Monitor, Result};
use faer::Mat;
use rayon::prelude::*;
use std::ops::Range;

/// A fitted model with its view of the new rows.
pub struct Member {
    pub model: Model,
    pub rule: Rule,
    pub weight: f64,
    pub sites: Vec<Point>,
    pub x: Mat<f64>,
    pub offset: Vec<f64>,
}

/// What to read off each predictive law, beyond its mean and standard deviation.
#[derive(Default)]
pub struct Request {
    /// Whether to predict a new observation, nugget included, rather than the signal.
    pub with_nugget: bool,
    pub quantiles: Vec<f64>,
    /// For each site, a value whose probability of being exceeded is wanted.
    pub thresholds: Option<Vec<f64>>,
    /// For each site, a value to score: this gives its PIT, log density and CRPS.
    pub observed: Option<Vec<f64>>,
    /// The level of a highest-density interval, which gives its two ends.
    pub shortest: Option<f64>,
}

/// Turns laws into rows of numbers, in the order of the fields of `Request`.
pub(super) struct Reader<'a> {
    request: &'a Request,
    shapes: Vec<&'a Standard>,
    levels: Vec<Level>,
}

impl<'a> Reader<'a> {
    pub fn new(request: &'a Request, shapes: Vec<&'a Standard>) -> Self {
        let levels =
            request.quantiles.iter().map(|&probability| Level::new(&shapes, probability)).collect();
        Self { request, shapes, levels }
    }

    pub fn width(&self) -> usize {
        let Request { thresholds, observed, shortest, .. } = self.request;
        2 + self.levels.len()
            + usize::from(thresholds.is_some())
            + 3 * usize::from(observed.is_some())
            + 2 * usize::from(shortest.is_some())
    }

    pub fn read(&self, law: Mixture, site: usize, row: &mut [f64]) {
        let quantiles = self.levels.iter().map(|&level| law.quantile(level));
        let exceedance = self
            .request
            .thresholds
            .iter()
            .map(|values| (1.0 - law.at(values[site]).0).clamp(0.0, 1.0));
        let scores = self.request.observed.iter().flat_map(|values| {
            [law.at(values[site]).0, law.log_density(values[site]), law.crps(values[site])]
        });
        let shortest = self
            .request
            .shortest
            .iter()
            .flat_map(|&level| law.shortest_interval(&self.shapes, level));
        let values = [law.mean(), law.sd()]
            .into_iter()
            .chain(quantiles)
            .chain(exceedance)
            .chain(scores)
            .chain(shortest);
        row.iter_mut().zip(values).for_each(|(slot, value)| *slot = value);
    }
}

/// One node's law at each site of a block.
struct Laws<'a> {
    shape: &'a Standard,
    weight: f64,
    location: Vec<f64>,
    scale: Vec<f64>,
}

struct Predictor<'a> {
    member: &'a Member,
    backend: &'a dyn Backend,
    shape: &'a Standard,
    groups: Vec<Group<'a>>,
}

impl<'a> Predictor<'a> {
    fn laws(&self, rows: Range<usize>, with_nugget: bool) -> Vec<Laws<'a>> {
        let Member { rule, sites, x, offset, .. } = self.member;
        let targets = self.backend.targets(&sites[rows.clone()], x.get(rows.clone(), ..));
        let mut laws = Vec::with_capacity(rule.nodes.len());
        for Group { kriging, cells } in &self.groups {
            for ((cell, gls), kriged) in cells
                .iter()
                .zip(kriging.gls())
                .zip(kriging.predict(&targets, rule.beta_sd.is_some()))
            {
                let shrunk = cell
                    .shrinkage
                    .as_ref()
                    .zip(kriged.cross)
                    .map(|(shrinkage, cross)| (shrinkage, shrinkage.turn(cross.as_ref())));
                for node in cell.nodes {
                    let (sigma2, nugget) =
                        (rule.sigma2(node, gls), if with_nugget { node.eta } else { 0.0 });
                    let (mut location, mut scale) = (kriged.mean.clone(), kriged.variance.clone());
                    if let Some((shrinkage, turned)) = &shrunk {
                        for i in 0..rows.len() {
                            let (gain, loss) =
                                shrinkage.correct_prediction(turned.as_ref(), i, sigma2);
                            (location[i], scale[i]) =
                                (location[i] + gain, (scale[i] - loss).max(0.0));
                        }
                    }
                    location
                        .iter_mut()
                        .zip(&offset[rows.clone()])
                        .for_each(|(location, offset)| *location += offset);
                    scale
                        .iter_mut()
                        .for_each(|variance| *variance = (sigma2 * (*variance + nugget)).sqrt());
                    laws.push(Laws {
                        shape: self.shape,
                        weight: self.member.weight * node.weight,
                        location,
                        scale,
                    });
                }
            }
        }
        laws
    }
}

/// A row for each site: the mean, the standard deviation, and what the request asks for.
pub fn predict(members: &[Member], request: &Request, monitor: &Monitor) -> Result<Mat<f64>> {
    const BLOCK: usize = 128;
    let backends: Vec<_> =
        members.iter().map(|member| member.model.backend(monitor)).collect::<Result<_>>()?;
    let shapes: Vec<Standard> =
        members.iter().map(|member| Standard::new(member.rule.df)).collect();
    let mut predictors = Vec::new();
    for ((member, backend), shape) in members.iter().zip(&backends).zip(&shapes) {
        predictors.push(Predictor {
            member,
            backend: backend.as_ref(),
            shape,
            groups: member.rule.groups(backend.as_ref(), monitor)?,
        });
    }
    let reader = Reader::new(request, shapes.iter().collect());
    let (count, width) = (members[0].sites.len(), reader.width());
    let mut table = vec![0.0; count * width];
    monitor.expect_steps(count.div_ceil(BLOCK));
    table.par_chunks_mut(BLOCK * width).enumerate().try_for_each(|(block, table)| {
        let rows = block * BLOCK..count.min((block + 1) * BLOCK);
        let laws: Vec<Laws> = predictors
            .iter()
            .flat_map(|predictor| predictor.laws(rows.clone(), request.with_nugget))
            .collect();
        let mut components = Vec::with_capacity(laws.len());
        for (i, row) in table.chunks_mut(width).enumerate() {
            components.clear();
            components.extend(laws.iter().map(|law| Component {
                shape: law.shape,
                weight: law.weight,
                location: law.location[i],
                scale: law.scale[i],
            }));
            reader.read(Mixture(&components), rows.start + i, row);
        }
        monitor.step()
    })?;
    Ok(Mat::from_fn(count, width, |i, j| table[i * width + j]))
}
