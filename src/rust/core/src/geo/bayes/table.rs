//! The posterior as a smooth map from t and a standard normal u to all that a node holds.
//!
//! Given t, s is the quantile of its own law at the level of u. That straightens the ridge, so
//! everything interpolates well in t at a fixed u.

use super::degrees::Coupling;
use super::surface::Surface;
use super::target::{Density, Evaluation, Target};
use crate::geo::backend::Gls;
use crate::geo::{Node, Rule};
use crate::laws::special::{normal_cdf, normal_density};
use crate::numerics::bisection::turning_point;
use crate::numerics::quadrature::{gauss_rule, spaced, Atom, Curve, Integral, Stencil};
use faer::Mat;

/// Levels run from -REACH to REACH.
const REACH: f64 = 4.5;
const ETA_LEVELS: usize = 37;
const VARIANCE_LEVELS: usize = 10;

/// Positions among a node's values. The coefficients and the root of V follow the last.
const LOG_ETA: usize = 0;
const LOG_RSS: usize = 1;
const COUPLING: usize = 2;
const VARIANCES: usize = 4;

fn level(k: usize, count: usize) -> f64 {
    REACH * (2.0 * k as f64 / (count - 1) as f64 - 1.0)
}

fn level_stencil(u: f64, count: usize) -> Stencil {
    Stencil::uniform(count, (u.clamp(-REACH, REACH) / REACH + 1.0) * 0.5 * (count - 1) as f64)
}

/// The trapezoid rule for a standard normal. `shift` in [0, 1) slides the nodes by part of a step.
pub fn normal_nodes(step: f64, shift: f64) -> Vec<Atom> {
    let nodes =
        (0..(2.0 * REACH / step).round() as usize).map(|k| -REACH + step * (k as f64 + shift));
    let total: f64 = nodes.clone().map(normal_density).sum();
    nodes.map(|at| Atom { at, weight: normal_density(at) / total }).collect()
}

/// What a node holds, in forms that interpolate well.
pub struct Values {
    values: Vec<f64>,
    /// Where the coefficients start.
    trend_start: usize,
}

impl Values {
    fn of(target: &Target, s: f64, evaluation: &Evaluation) -> Vec<f64> {
        let Evaluation { gls, coupling, variance, .. } = evaluation;
        let mut values = vec![s, gls.rss.ln(), coupling[0].max(1e-300).ln(), coupling[1].sqrt()];
        if target.density == Density::Posterior {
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
pub struct Row {
    values: Vec<f64>,
    levels: usize,
    trend_start: usize,
}

impl Row {
    fn new(target: &Target, values: Vec<f64>, levels: usize) -> Self {
        Self {
            values,
            levels,
            trend_start: VARIANCES + if target.beta_sd().is_some() { VARIANCE_LEVELS } else { 0 },
        }
    }

    pub fn single(target: &Target, evaluation: &Evaluation) -> Self {
        Self::new(target, Values::of(target, 0.0, evaluation), 1)
    }

    pub fn tabulate(target: &Target, inner: &Integral<Evaluation>) -> Self {
        let nodes: Vec<Vec<f64>> = inner
            .curve
            .nodes
            .iter()
            .zip(&inner.samples)
            .map(|(&s, sample)| Values::of(target, s, sample))
            .collect();
        let at_level = |k: usize| {
            inner
                .curve
                .stencil(inner.curve.quantile(normal_cdf(level(k, ETA_LEVELS))))
                .blend(|node| &nodes[node])
        };
        Self::new(target, (0..ETA_LEVELS).flat_map(at_level).collect(), ETA_LEVELS)
    }

    fn level(&self, k: usize) -> &[f64] {
        let width = self.values.len() / self.levels;
        &self.values[k * width..][..width]
    }

    pub fn at(&self, u: f64) -> Values {
        Values {
            values: level_stencil(u, self.levels).blend(|k| self.level(k)),
            trend_start: self.trend_start,
        }
    }

    /// What the outer integral must interpolate well, beside the density.
    pub fn watched(&self) -> Vec<f64> {
        let [low, middle, high] = [-1.25, 0.0, 1.25].map(|u| self.at(u));
        let log_scale =
            if self.trend_start > VARIANCES { middle.log_sigma2(0.0) } else { middle.log_rss() };
        vec![0.05 * low.log_eta(), 0.05 * middle.log_eta(), 0.05 * high.log_eta(), 0.5 * log_scale]
    }
}

pub struct Table<'a> {
    pub target: &'a Target<'a>,
    pub curve: &'a Curve,
    surface: &'a Surface,
}

impl<'a> Table<'a> {
    pub fn new(target: &'a Target<'a>, surface: &'a Surface) -> Self {
        Self { target, curve: &surface.curve, surface }
    }

    /// The row at t, without the coefficients and their variance.
    pub fn row(&self, t: f64) -> Row {
        let (stencil, first) = (self.curve.stencil(t), &self.surface.sections[0].row);
        let mut values = vec![0.0; first.levels * first.trend_start];
        for (node, weight) in stencil.iter() {
            for (k, sums) in values.chunks_mut(first.trend_start).enumerate() {
                sums.iter_mut()
                    .zip(self.surface.sections[node].row.level(k))
                    .for_each(|(sum, value)| *sum += weight * value);
            }
        }
        Row { values, ..*first }
    }

    pub fn at(&self, t: f64, u: f64) -> Values {
        let first = &self.surface.sections[0].row;
        let (in_u, mut values) = (level_stencil(u, first.levels), vec![0.0; first.level(0).len()]);
        for (node, outer) in self.curve.stencil(t).iter() {
            for (k, inner) in in_u.iter() {
                values
                    .iter_mut()
                    .zip(self.surface.sections[node].row.level(k))
                    .for_each(|(sum, value)| *sum += outer * inner * value);
            }
        }
        Values { values, trend_start: first.trend_start }
    }

    pub fn eta(&self, values: &Values) -> f64 {
        self.target.fixed_eta().unwrap_or_else(|| values.log_eta().exp())
    }

    /// Nodes in u: one when eta is fixed.
    pub fn eta_levels(&self, step: f64, shift: f64) -> Vec<Atom> {
        if self.target.fixed_eta().is_some() {
            vec![Atom { at: 0.0, weight: 1.0 }]
        } else {
            normal_nodes(step, shift)
        }
    }

    pub fn phi_nodes(&self, size: usize) -> Vec<Atom> {
        // A compact family's predictions wiggle wherever the mass is, so its nodes crowd there.
        let spread = self.curve.marginal.spread();
        let scale =
            if self.target.model.family.is_compact() { 0.6 * spread } else { 0.5 * spread + 0.35 };
        gauss_rule(
            &self.curve.atoms(0.5 / size.max(25) as f64),
            size,
            self.curve.quantile(0.5),
            scale,
        )
    }

    /// The joint law of t and s, for pictures. Each row has a t, and then s at levels of u that
    /// run evenly from -4 to 4.
    pub fn ridge(&self) -> Mat<f64> {
        let (ts, levels) = (
            spaced(self.curve.quantile(0.0002), self.curve.quantile(0.999), 41),
            spaced(-4.0, 4.0, 33),
        );
        let rows: Vec<Row> = ts.iter().map(|&t| self.row(t)).collect();
        Mat::from_fn(ts.len(), 1 + levels.len(), |i, j| {
            if j == 0 {
                ts[i]
            } else {
                rows[i].at(levels[j - 1]).log_eta()
            }
        })
    }

    /// A Gauss rule in t, in s given t and, under a proper prior, in log sigma2 given both.
    pub fn rule(&self, [phis, etas, variances]: [usize; 3]) -> Rule {
        let (levels, is_proper) = (self.eta_levels(0.125, 0.5), self.target.beta_sd().is_some());
        let variance_levels = gauss_rule(&normal_nodes(0.25, 0.5), variances, 0.0, 10.0);
        let mut nodes = Vec::new();
        for t in self.phi_nodes(phis) {
            let row = self.row(t.at);
            let s = |u: f64| row.at(u).log_eta();
            let atoms: Vec<Atom> = levels.iter().map(|u| Atom { at: s(u.at), ..*u }).collect();
            for node in gauss_rule(&atoms, etas, s(0.0), 0.6 * (s(1.0) - s(-1.0)) + 0.3) {
                let (phi, weight) = (t.at.exp(), t.weight * node.weight);
                let eta = self.target.fixed_eta().unwrap_or(node.at.exp());
                if is_proper {
                    let values = row.at(invert(s, node.at));
                    nodes.extend(variance_levels.iter().map(|w| Node {
                        phi,
                        eta,
                        sigma2: Some(values.log_sigma2(w.at).exp()),
                        weight: weight * w.weight,
                    }));
                } else {
                    nodes.push(Node { phi, eta, sigma2: None, weight });
                }
            }
        }
        Rule { nodes, df: self.target.df(), beta_sd: self.target.beta_sd().map(<[f64]>::to_vec) }
    }
}

/// The level at which a rising function reaches `value`.
fn invert(function: impl Fn(f64) -> f64, value: f64) -> f64 {
    turning_point(REACH, 24, |u| function(u) <= value)
}
