//! One pass over the data for one phi and several etas.

use super::block::{Block, Mean};
use super::{Shared, Term};
use crate::geo::backend::Gls;
use crate::linalg::simd::{vectorised, Lanes, LANES};
use crate::linalg::{cholesky, log_det_of_root, product, solve_lower, solve_lower_transposed};
use faer::Mat;
use rayon::prelude::*;

/// A block together with the values of its sites.
pub struct Regression {
    pub block: Block,
    /// The prediction errors of each column of F, and then of the residuals.
    pub errors: Vec<Lanes>,
    values: Vec<Lanes>,
}

impl Regression {
    pub fn new(shared: &Shared, neighbours: usize) -> Self {
        let columns = shared.trend.columns() + 1;
        Self {
            block: Block::new(neighbours),
            errors: vec![Lanes::ZERO; columns],
            values: vec![Lanes::ZERO; columns * (neighbours + 1)],
        }
    }

    /// Reads the values at each position of a lane. Positions with no site read as zero.
    pub fn gather(&mut self, shared: &Shared, lane: usize, sites: impl Iterator<Item = u32>) {
        let (columns, size) = (self.errors.len(), self.block.size);
        for (position, site) in sites.enumerate() {
            let row = shared.values.get(site as usize * columns..).unwrap_or(&[]);
            for column in 0..columns {
                self.values[column * size + position].0[lane] =
                    row.get(column).copied().unwrap_or(0.0);
            }
        }
    }

    /// Loads up to eight terms, and gives their weights. Spare lanes repeat a term at weight 0.
    pub fn load(&mut self, shared: &Shared, terms: &[Term], phi: f64) -> Lanes {
        for lane in 0..LANES {
            let site = terms[lane % terms.len()].site;
            self.gather(
                shared,
                lane,
                shared.graph.neighbours(site as usize).iter().copied().chain([site]),
            );
        }
        let weights = place_terms(&mut self.block, shared, terms);
        self.block.correlate(&shared.correlation, phi, false);
        weights
    }

    pub fn regress(&mut self, eta: f64) {
        self.block.regress(eta, Mean::Zero);
        vectorised(
            #[inline(always)]
            || {
                for (error, values) in
                    self.errors.iter_mut().zip(self.values.chunks_exact(self.block.size))
                {
                    let mut sum = Lanes::ZERO;
                    for (&weight, &value) in self.block.weights.iter().zip(values) {
                        sum = weight.mul_add(value, sum);
                    }
                    *error = sum;
                }
            },
        );
    }
}

pub fn place_terms(block: &mut Block, shared: &Shared, terms: &[Term]) -> Lanes {
    block.place(&shared.graph.sites, |lane| {
        let site = terms[lane % terms.len()].site as usize;
        (shared.graph.sites[site], shared.graph.neighbours(site))
    });
    Lanes::from_fn(|lane| terms.get(lane).map_or(0.0, |term| f64::from(term.weight)))
}

/// For each eta: log |S|, then the lower triangle of [F r]' S^-1 [F r] by rows. NaN marks a
/// singular matrix.
fn sums(shared: &Shared, terms: &[Term], phi: f64, etas: &[f64]) -> Vec<f64> {
    let columns = shared.trend.columns() + 1;
    let stride = 1 + columns * (columns + 1) / 2;
    let mut regression = Regression::new(shared, shared.graph.width);
    let mut sums = vec![Lanes::ZERO; stride * etas.len()];
    for terms in terms.chunks(LANES) {
        let weights = regression.load(shared, terms, phi);
        for (&eta, sums) in etas.iter().zip(sums.chunks_exact_mut(stride)) {
            regression.regress(eta);
            let Regression { block, errors, .. } = &regression;
            let logs = if block.is_singular {
                Lanes::splat(f64::NAN)
            } else {
                Lanes(block.variance.0.map(f64::ln))
            };
            vectorised(
                #[inline(always)]
                || {
                    sums[0] = weights.mul_add(logs, sums[0]);
                    let precision = weights / block.variance;
                    for (i, &error) in errors.iter().enumerate() {
                        let scaled = error * precision;
                        for (sum, &other) in
                            sums[1 + i * (i + 1) / 2..].iter_mut().zip(&errors[..=i])
                        {
                            *sum = scaled.mul_add(other, *sum);
                        }
                    }
                },
            );
        }
    }
    sums.into_iter().map(Lanes::sum).collect()
}

pub fn fit(shared: &Shared, terms: &[Term], phi: f64, etas: &[f64]) -> Vec<Option<Gls>> {
    // The pieces and the order of their sum do not depend on the threads.
    let piece = (terms.len() / 4096).clamp(32, 128) * LANES;
    let pieces: Option<Vec<Vec<f64>>> = terms
        .par_chunks(piece)
        .map(|terms| shared.monitor.check().ok().map(|()| sums(shared, terms, phi, etas)))
        .collect();
    let Some(pieces) = pieces else {
        return vec![None; etas.len()];
    };
    let total: Vec<f64> =
        (0..pieces[0].len()).map(|k| pieces.iter().map(|piece| piece[k]).sum()).collect();
    total.chunks(total.len() / etas.len()).map(|sums| solve(shared, sums)).collect()
}

fn solve(shared: &Shared, sums: &[f64]) -> Option<Gls> {
    let p = shared.trend.columns();
    if !sums[0].is_finite() {
        return None;
    }
    let root = cholesky(Mat::from_fn(p + 1, p + 1, |i, j| {
        if i >= j {
            sums[1 + i * (i + 1) / 2 + j]
        } else {
            0.0
        }
    }))?;
    let of_trend = root.get(..p, ..p);
    let mut shift = root.get(p.., ..p).transpose().to_owned();
    solve_lower_transposed(of_trend, shift.as_mut());
    let mut inverse = Mat::identity(p, p);
    solve_lower(of_trend, inverse.as_mut());
    Some(Gls {
        log_det: sums[0] + log_det_of_root(of_trend),
        rss: root[(p, p)].powi(2),
        coefficients: (0..p).map(|j| shared.trend.least_squares[j] + shift[(j, 0)]).collect(),
        root: cholesky(product(inverse.transpose(), inverse.as_ref()))?,
        information: None,
    })
}
