//! What a node holds, tabulated at one t against the quantiles of s.
//!
//! A level is the standard normal variate whose probability a quantile has: u for s given t, and w
//! for log sigma2 given both.

use super::integrand::{Evaluation, Integrand};
use crate::geo::fit::density::Density;
use crate::geo::prior::Coupling;
use crate::geo::solver::Gls;
use crate::laws::special::{normal_cdf, normal_density};
use crate::numerics::quadrature::{Atom, Integral, Stencil};
use faer::Mat;

/// Levels run this far to each side, beyond which lies 3e-6 of the mass.
pub const LAST_LEVEL: f64 = 4.5;
/// A quarter apart, since s bends sharply where its flat tail begins.
const ETA_LEVELS: usize = 37;
/// One apart, since log sigma2 is nearly linear in its level.
const VARIANCE_LEVELS: usize = 10;

/// Positions among a node's values. The coefficients and the root of V follow the last.
const LOG_ETA: usize = 0;
const LOG_RSS: usize = 1;
const COUPLING: usize = 2;
const VARIANCES: usize = 4;

fn level(k: usize, count: usize) -> f64 {
    LAST_LEVEL * (2.0 * k as f64 / (count - 1) as f64 - 1.0)
}

fn level_stencil(u: f64, count: usize) -> Stencil {
    Stencil::uniform(
        count,
        (u.clamp(-LAST_LEVEL, LAST_LEVEL) / LAST_LEVEL + 1.0) * 0.5 * (count - 1) as f64,
    )
}

/// The trapezoid rule for a standard normal. `shift` in [0, 1) slides the nodes by part of a step.
pub fn normal_nodes(step: f64, shift: f64) -> Vec<Atom> {
    let nodes = (0..(2.0 * LAST_LEVEL / step).round() as usize)
        .map(|k| -LAST_LEVEL + step * (k as f64 + shift));
    let total: f64 = nodes.clone().map(normal_density).sum();
    nodes.map(|at| Atom { at, weight: normal_density(at) / total }).collect()
}

/// What a node holds, in forms that interpolate well.
pub struct NodeValues {
    values: Vec<f64>,
    /// Where the coefficients start.
    trend_start: usize,
}

impl NodeValues {
    fn of(integrand: &Integrand, s: f64, evaluation: &Evaluation) -> Vec<f64> {
        let Evaluation { gls, coupling, variance, .. } = evaluation;
        let mut values = vec![s, gls.rss.ln(), coupling[0].max(1e-300).ln(), coupling[1].sqrt()];
        if integrand.density.density == Density::Posterior {
            values.extend(variance.iter().flat_map(|curve| {
                (0..VARIANCE_LEVELS).map(|k| curve.quantile(normal_cdf(level(k, VARIANCE_LEVELS))))
            }));
            values.extend(&gls.coefficients);
            for i in 0..gls.root.nrows() {
                values.extend(
                    (0..i)
                        .map(|j| gls.root[(i, j)] / gls.root[(j, j)])
                        .chain([gls.root[(i, i)].ln()]),
                );
            }
        }
        values
    }

    pub fn log_eta(&self) -> f64 {
        self.values[LOG_ETA]
    }

    pub fn log_rss(&self) -> f64 {
        self.values[LOG_RSS]
    }

    pub fn coupling(&self) -> Coupling {
        [self.values[COUPLING].exp(), self.values[COUPLING + 1].powi(2)]
    }

    /// Under a proper prior, the quantile of log sigma2 at the level of the normal variate w.
    pub fn log_sigma2(&self, w: f64) -> f64 {
        level_stencil(w, VARIANCE_LEVELS).apply(|k| self.values[VARIANCES + k])
    }

    pub fn gls(&self, p: usize) -> Gls {
        let (coefficients, packed) = self.values[self.trend_start..].split_at(p);
        let entry = |i: usize, j: usize| packed[i * (i + 1) / 2 + j];
        let mut root = Mat::zeros(p, p);
        for j in 0..p {
            let scale = entry(j, j).exp();
            (j..p).for_each(|i| root[(i, j)] = if i == j { scale } else { scale * entry(i, j) });
        }
        Gls {
            log_det: f64::NAN,
            rss: self.log_rss().exp(),
            coefficients: coefficients.to_vec(),
            root,
            information: None,
        }
    }
}

/// The values at each level of u, for one t. A fixed eta has one level.
pub struct EtaQuantiles {
    values: Vec<f64>,
    levels: usize,
    trend_start: usize,
}

impl EtaQuantiles {
    fn new(integrand: &Integrand, values: Vec<f64>, levels: usize) -> Self {
        Self {
            values,
            levels,
            trend_start: VARIANCES
                + if integrand.density.coefficient_prior.is_flat() { 0 } else { VARIANCE_LEVELS },
        }
    }

    pub fn single(integrand: &Integrand, evaluation: &Evaluation) -> Self {
        Self::new(integrand, NodeValues::of(integrand, 0.0, evaluation), 1)
    }

    pub fn tabulate(integrand: &Integrand, inner: &Integral<Evaluation>) -> Self {
        let nodes: Vec<Vec<f64>> = inner
            .curve
            .nodes
            .iter()
            .zip(&inner.samples)
            .map(|(&s, sample)| NodeValues::of(integrand, s, sample))
            .collect();
        let at_level = |k: usize| {
            inner
                .curve
                .stencil(inner.curve.quantile(normal_cdf(level(k, ETA_LEVELS))))
                .blend(|node| &nodes[node])
        };
        Self::new(integrand, (0..ETA_LEVELS).flat_map(at_level).collect(), ETA_LEVELS)
    }

    fn level(&self, k: usize) -> &[f64] {
        let width = self.values.len() / self.levels;
        &self.values[k * width..][..width]
    }

    /// Interpolates in t, and leaves out the coefficients and their variance.
    pub fn between<'a>(in_t: &Stencil, at_node: impl Fn(usize) -> &'a Self) -> Self {
        let first = at_node(0);
        let mut values = vec![0.0; first.levels * first.trend_start];
        for (node, weight) in in_t.iter() {
            for (k, sums) in values.chunks_mut(first.trend_start).enumerate() {
                sums.iter_mut()
                    .zip(at_node(node).level(k))
                    .for_each(|(sum, value)| *sum += weight * value);
            }
        }
        Self { values, ..*first }
    }

    /// Interpolates everything in t and u.
    pub fn at_point<'a>(in_t: &Stencil, u: f64, at_node: impl Fn(usize) -> &'a Self) -> NodeValues {
        let first = at_node(0);
        let (in_u, mut values) = (level_stencil(u, first.levels), vec![0.0; first.level(0).len()]);
        for (node, outer) in in_t.iter() {
            for (k, inner) in in_u.iter() {
                values
                    .iter_mut()
                    .zip(at_node(node).level(k))
                    .for_each(|(sum, value)| *sum += outer * inner * value);
            }
        }
        NodeValues { values, trend_start: first.trend_start }
    }

    pub fn at(&self, u: f64) -> NodeValues {
        NodeValues {
            values: level_stencil(u, self.levels).blend(|k| self.level(k)),
            trend_start: self.trend_start,
        }
    }

    /// What the outer integral must interpolate well, beside the density. The factors make
    /// an error in each count as much as it moves a prediction.
    pub fn carried(&self) -> Vec<f64> {
        let [low, middle, high] = [-1.25, 0.0, 1.25].map(|u| self.at(u));
        let log_scale =
            if self.trend_start > VARIANCES { middle.log_sigma2(0.0) } else { middle.log_rss() };
        vec![0.05 * low.log_eta(), 0.05 * middle.log_eta(), 0.05 * high.log_eta(), 0.5 * log_scale]
    }
}
