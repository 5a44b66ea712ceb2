//! Predictive laws at new sites, from one model or an average of several.
//!
//! At each node a new site's law is a t or a normal about the universal-kriging mean ("The
//! posterior" in the methods vignette). The nodes come in batches, so that only one batch's
//! matrices are in memory at a time.

mod observed;
mod request;

pub(super) use observed::{Noise, Part};
pub(super) use request::Reader;
pub use request::Request;

use super::covariance::{Support, Tag};
use super::law::Readings;
use super::model::{Model, Problem};
use super::rule::{Batch, Node, Rule};
use crate::geometry::distance::Point;
use crate::laws::box_cox::BoxCox;
use crate::laws::mixture::{Component, Standard};
use crate::linalg::Table;
use crate::{Monitor, Result};
use faer::Mat;
use rayon::prelude::*;
use std::ops::Range;

/// New sites that one thread takes together: enough for fast matrix products, and few enough for
/// their covariances to stay in cache.
const BLOCK: usize = 128;

/// The laws that wait for later batches hold up to this many bytes, or as many as four n x n
/// matrices. Further sites repeat the factorisations, which then costs a few percent.
const WAITING_BYTES: usize = 64 << 20;

/// A fitted model, its weight in an average, and the new rows as its formula reads them.
pub struct WeightedFit {
    pub model: Model,
    pub rule: Rule,
    pub weight: f64,
    pub sites: Vec<Point>,
    pub tags: Vec<Tag>,
    /// For each site, the region to average over, or none at all.
    pub supports: Vec<Support>,
    pub x: Mat<f64>,
    pub offset: Vec<f64>,
    pub readings: Readings,
}

/// One node's law at each site of a block.
struct Laws<'a> {
    shape: &'a Standard,
    weight: f64,
    transform: Option<BoxCox>,
    noise: Option<&'a Noise>,
    location: Vec<f64>,
    scale: Vec<f64>,
    /// The third cumulant, where rows that are not normal leave one.
    third: Option<Vec<f64>>,
}

impl WeightedFit {
    fn laws<'a>(
        &self,
        problem: &Problem,
        batch: &Batch,
        (shape, noise): (&'a Standard, Option<&'a Noise>),
        rows: Range<usize>,
        with_nugget: bool,
    ) -> Vec<Laws<'a>> {
        let (sites, x) = (&problem.place(&self.sites[rows.clone()]), self.x.get(rows.clone(), ..));
        let tags = self.tags.get(rows.clone()).unwrap_or(&[]);
        let place = |one: &Support| Support {
            points: problem.place(&one.points),
            weights: one.weights.clone(),
        };
        let supports: Vec<_> =
            self.supports.get(rows.clone()).unwrap_or(&[]).iter().map(place).collect();
        let kriged = batch.kriging.average(
            sites,
            tags,
            &supports,
            x,
            !self.rule.coefficient_prior.is_flat(),
        );
        let mut laws = Vec::new();
        for (fit, kriged) in batch.fits.iter().zip(kriged) {
            let shift = fit.prior_shift(kriged.cross);
            for node in fit.nodes {
                let sigma2 = self.rule.sigma2(node, &fit.gls);
                let nugget = if with_nugget && noise.is_none() { node.eta() } else { 0.0 };
                let of_site = |(i, row): (usize, usize)| {
                    let (more, loss) = shift(i, sigma2);
                    let weight = self.readings.weights.as_ref().map_or(1.0, |all| all[row]);
                    let variance =
                        (kriged.variance[i] - loss).clamp(0.0, f64::INFINITY) + nugget / weight;
                    (kriged.mean[i] + more + self.offset[row], (sigma2 * variance).sqrt())
                };
                let (location, scale) = rows.clone().enumerate().map(of_site).unzip();
                let transform = self.model.transform_at(node.parameters.lambda);
                laws.push(Laws {
                    shape,
                    transform,
                    noise,
                    weight: self.weight * node.weight,
                    location,
                    scale,
                    third: kriged.third.clone(),
                });
            }
        }
        laws
    }
}

/// Empties a list that has no transformation.
pub(super) fn if_any(transforms: Vec<Option<BoxCox>>) -> Vec<Option<BoxCox>> {
    if transforms.iter().any(Option::is_some) {
        transforms
    } else {
        Vec::new()
    }
}

fn read_block(reader: &Reader, laws: &[Laws], readings: &Readings, first: usize, rows: &mut [f64]) {
    let transforms = if_any(laws.iter().map(|law| law.transform).collect());
    let has_noise = laws.iter().any(|law| law.noise.is_some());
    let mut components = Vec::with_capacity(laws.len());
    for (i, row) in rows.chunks_mut(reader.width()).enumerate() {
        components.clear();
        components.extend(laws.iter().map(|law| Component {
            shape: law.shape,
            weight: law.weight,
            location: law.location[i],
            scale: law.scale[i],
        }));
        if has_noise {
            let mut parts = Vec::with_capacity(2 * laws.len());
            for (&signal, law) in components.iter().zip(laws) {
                let part = Part { signal, transform: law.transform, noise: law.noise };
                match &law.third {
                    Some(third) => parts.extend(part.skewed(third[i])),
                    None => parts.push(part),
                }
            }
            let observed = reader.request.observed.as_ref().map_or(0.0, |all| all[first + i]);
            reader.read_parts(&parts, &readings.row(first + i, observed), first + i, row);
        } else {
            reader.read(&components, &transforms, first + i, row);
        }
    }
}

/// How many new sites go through all the batches together.
fn sites_at_once(fits: &[WeightedFit], batches: usize) -> usize {
    let nodes: usize = fits.iter().map(|fit| fit.rule.nodes.len()).sum();
    let bytes = WAITING_BYTES.max(32 * fits[0].model.data.y.len().pow(2));
    let sites = if batches == 1 { fits[0].sites.len() } else { bytes / (16 * nodes) };
    sites.max(1).next_multiple_of(BLOCK)
}

/// A row for each site.
pub fn predict(fits: &[WeightedFit], request: &Request, monitor: &Monitor) -> Result<Table> {
    let problems: Vec<Problem> =
        fits.iter().map(|fit| Problem::new(&fit.model, monitor)).collect::<Result<_>>()?;
    let shapes: Vec<Standard> = fits.iter().map(|fit| Standard::new(fit.rule.df)).collect();
    let mut batches: Vec<(usize, Vec<&[Node]>)> = Vec::new();
    for (k, (fit, problem)) in fits.iter().zip(&problems).enumerate() {
        batches.extend(fit.rule.batches(problem).into_iter().map(|runs| (k, runs)));
    }
    let noise = |(number, batch): (usize, &(usize, Vec<&[Node]>))| {
        Some(Noise::new(batch.1[0][0].row_law()?, number))
    };
    let noises: Vec<Option<Noise>> = batches.iter().enumerate().map(noise).collect();
    let reader = Reader::new(request, shapes.iter().collect(), fits[0].model.law);
    let (count, width, tile) =
        (fits[0].sites.len(), reader.width(), sites_at_once(fits, batches.len()));
    let mut table = vec![0.0; count * width];
    monitor.expect_steps(count.div_ceil(BLOCK) * batches.len());
    for (start, table) in (0..).step_by(tile).zip(table.chunks_mut(tile * width)) {
        let mut waiting: Vec<Vec<Laws>> = table.chunks(BLOCK * width).map(|_| Vec::new()).collect();
        for (number, (k, runs)) in batches.iter().enumerate() {
            let own = runs[0][0].solver(&problems[*k]);
            let batch = fits[*k].rule.batch(runs, &problems[*k], own.as_deref())?.skewed();
            let blocks = table.par_chunks_mut(BLOCK * width).zip(&mut waiting).enumerate();
            blocks.try_for_each(|(block, (rows, laws))| {
                let first = start + block * BLOCK;
                let sites = first..first + rows.len() / width;
                laws.extend(fits[*k].laws(
                    &problems[*k],
                    &batch,
                    (&shapes[*k], noises[number].as_ref()),
                    sites,
                    request.with_nugget,
                ));
                if number + 1 == batches.len() {
                    read_block(&reader, &std::mem::take(laws), &fits[0].readings, first, rows);
                }
                monitor.step()
            })?;
        }
    }
    Ok(reader.table(&table))
}
