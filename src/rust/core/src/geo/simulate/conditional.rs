//! Joint draws at new sites, given the data.
//!
//! Each replicate draws a node of the rule, then sigma2 and the coefficients, and then conditions
//! an unconditional field on the data by kriging.

use super::parts::SignalSampler;
use crate::geo::coefficients::coefficients;
use crate::geo::covariance::{Nugget, Tag};
use crate::geo::model::Problem;
use crate::geo::predict::WeightedFit;
use crate::geo::rule::Node;
use crate::geo::solver::{Approx, Solver};
use crate::geometry::distance::Point;
use crate::laws::random::Stream;
use crate::linalg::{add_product, product, times};
use crate::{Error, Monitor, Result};
use faer::{Mat, MatMut};
use rayon::prelude::*;
use std::ops::Range;

/// The Gauss-Hermite rule of five nodes, as (node, weight). It gives the mean of a lognormal to 1%
/// up to a standard deviation of 1.6.
const NOISE_RULE: [(f64, f64); 5] = [
    (-2.856_970_013_872_805, 0.011_257_411_327_721),
    (-1.355_626_179_974_266, 0.222_075_922_005_613),
    (0.0, 8.0 / 15.0),
    (1.355_626_179_974_266, 0.222_075_922_005_613),
    (2.856_970_013_872_805, 0.011_257_411_327_721),
];

pub struct Simulation {
    pub fit: WeightedFit,
    pub with_nugget: bool,
    /// Whether a transformed value is the mean over its noise, as it is in a region's average.
    pub averages_noise: bool,
    /// As in `Request`.
    pub is_link: bool,
    /// How to draw the unconditional fields.
    pub approx: Approx,
    pub seed: u64,
    pub replicates: Range<usize>,
}

/// A node, and a replicate that drew it.
type Choice = (usize, usize);

fn pick(nodes: &[Node], mut share: f64) -> usize {
    let reaches = |node: &Node| {
        share -= node.weight;
        share < 0.0
    };
    nodes.iter().position(reaches).unwrap_or(nodes.len() - 1)
}

impl Simulation {
    /// A row for each site and a column for each replicate.
    pub fn run(&self, monitor: &Monitor) -> Result<Mat<f64>> {
        let WeightedFit { model, rule, sites, .. } = &self.fit;
        let problem = Problem::new(model, monitor)?;
        // Stream 2 r chooses the node of replicate r, and stream 2 r + 1 draws the rest.
        let choose = |r: usize| (pick(&rule.nodes, Stream::new(self.seed, 2 * r).uniform()), r);
        let mut chosen: Vec<Choice> = self.replicates.clone().map(choose).collect();
        chosen.sort_unstable();
        let node = |choice: &Choice| &rule.nodes[choice.0];
        monitor.expect_steps(chosen.chunk_by(|a, b| node(a).shares_factorisation(node(b))).count());
        let mut result = Mat::zeros(sites.len(), self.replicates.len());
        for chosen in chosen.chunk_by(|a, b| a.0 == b.0 || !model.learned.scale) {
            let own = node(&chosen[0]).solver(&problem);
            self.draw(
                &problem,
                own.as_deref().unwrap_or(problem.solver.as_ref()),
                chosen,
                &mut result,
            )?;
        }
        Ok(result)
    }

    /// Turns each column of signals into what is asked for, on the user's scale. `noises` are the
    /// columns' standard deviations of the noise.
    fn observe(&self, node: &Node, signals: MatMut<f64>, noises: &[f64], streams: &mut [Stream]) {
        let law = node.row_law().filter(|_| !self.is_link);
        let power = self.fit.model.transform_at(node.parameters.lambda);
        let rule: &[_] = if self.averages_noise { &NOISE_RULE } else { &[(0.0, 1.0)] };
        for ((column, noise), stream) in signals.col_iter_mut().zip(noises).zip(streams) {
            let mut values: Vec<f64> = column.as_ref().iter().copied().collect();
            if let Some(law) = &law {
                law.observe(self.with_nugget, &self.fit.readings, &mut values, stream);
            }
            for (slot, value) in column.iter_mut().zip(values) {
                *slot = power.map_or(value, |power| {
                    rule.iter().map(|(z, weight)| weight * power.invert(value + noise * z)).sum()
                });
            }
        }
    }

    /// Fills the columns of replicates that share a solver.
    fn draw(
        &self,
        problem: &Problem,
        solver: &dyn Solver,
        chosen: &[Choice],
        result: &mut Mat<f64>,
    ) -> Result<()> {
        let (WeightedFit { model, rule, sites, tags, x, offset, readings, .. }, monitor) =
            (&self.fit, problem.monitor);
        let (design, middle) = (solver.design(), &rule.nodes[rule.nodes.len() / 2]);
        let (sites, kernel) =
            (&problem.place(sites), problem.kernel(&middle.parameters.covariance));
        let interpolator = solver.interpolator(sites, tags, &kernel, middle.eta());
        let trend = &design.trend;
        let sources = interpolator.sources();
        let all: Vec<Point> =
            sources.iter().map(|&row| design.sites[row]).chain(sites.iter().copied()).collect();
        let all_tags: Vec<Tag> =
            sources.iter().filter_map(|&row| design.tags.get(row)).chain(tags).copied().collect();
        let sampler = SignalSampler::new((&all, &all_tags), &kernel, self.approx, monitor)?;
        let source_trend = Mat::from_fn(sources.len(), trend.columns(), |i, j| {
            trend.basis[(sources[i], j)] / trend.scales[sources[i]]
        });
        let new_trend = trend.express(x.as_ref());

        let node = |choice: &Choice| &rule.nodes[choice.0];
        let batches: Vec<&[Choice]> =
            chosen.chunk_by(|a, b| node(a).shares_factorisation(node(b))).collect();

        let draw_batch = |batch: &&[Choice]| {
            let shared = node(&batch[0]);
            let (kernel, y) =
                (problem.kernel(&shared.parameters.covariance), shared.response(problem));
            let (system, law) = (solver.system(&y), shared.row_law());
            let mut streams: Vec<Stream> =
                batch.iter().map(|choice| Stream::new(self.seed, 2 * choice.1 + 1)).collect();
            let mut fields = sampler.draw(&kernel, &mut streams, monitor)?;
            let runs: Vec<&[Choice]> =
                batch.chunk_by(|a, b| node(a).parameters == node(b).parameters).collect();
            let etas: Vec<f64> = runs.iter().map(|run| node(&run[0]).eta()).collect();
            let nugget = if law.is_some() { Nugget::Fixed(shared.eta()) } else { model.nugget };
            let fits = system.factorise(&kernel, nugget, None).ok_or(Error::Singular)?.at(&etas);
            monitor.check()?;
            let (mut first, mut noises) = (0, Vec::new());
            for ((run, eta), gls) in runs.into_iter().zip(etas).zip(fits) {
                let gls = gls.ok_or(Error::Singular)?;
                let shrinkage = rule.coefficient_prior.shrinkage(&gls, trend)?;
                let mut thetas = Mat::zeros(trend.columns(), run.len());
                let mut gaps = Mat::zeros(sources.len(), run.len());
                for (k, choice) in run.iter().enumerate() {
                    let stream = &mut streams[first + k];
                    let sigma2 = rule.sigma2(node(choice), &gls) * stream.student_variance(rule.df);
                    let (mean, root) = coefficients(&gls, shrinkage.as_ref(), sigma2);
                    for (j, error) in
                        times(root.as_ref(), &stream.normals(mean.len())).into_iter().enumerate()
                    {
                        thetas[(j, k)] = mean[j] + error;
                    }
                    let (signal, noise) = (sigma2.sqrt(), (sigma2 * eta).sqrt());
                    noises.push((sigma2 * node(choice).parameters.covariance.eta).sqrt());
                    let (at_sources, at_sites) =
                        fields.col_as_slice_mut(first + k).split_at_mut(sources.len());
                    for (i, value) in at_sources.iter().enumerate() {
                        let error = noise / trend.scales[sources[i]] * stream.normal();
                        gaps[(i, k)] = y[sources[i]] - signal * value - error;
                    }
                    for (i, value) in at_sites.iter_mut().enumerate() {
                        *value = offset[i] + signal * *value;
                        if self.with_nugget && law.is_none() {
                            *value += noise / readings.row(i, 0.0).weight.sqrt() * stream.normal();
                        }
                    }
                }
                add_product(gaps.as_mut(), -1.0, source_trend.as_ref(), thetas.as_ref());
                let mut result = fields.get_mut(sources.len().., first..first + run.len());
                result += interpolator.apply(&kernel, eta, gaps.as_ref()).ok_or(Error::Singular)?
                    + product(new_trend.as_ref(), thetas.as_ref());
                first += run.len();
            }
            self.observe(shared, fields.get_mut(sources.len().., ..), &noises, &mut streams);
            monitor.step()?;
            Ok(fields)
        };
        let drawn: Vec<Mat<f64>> = batches.par_iter().map(draw_batch).collect::<Result<_>>()?;
        for (column, choice) in
            drawn.iter().flat_map(|fields| fields.get(sources.len().., ..).col_iter()).zip(chosen)
        {
            result.col_mut(choice.1 - self.replicates.start).copy_from(column);
        }
        Ok(())
    }
}
