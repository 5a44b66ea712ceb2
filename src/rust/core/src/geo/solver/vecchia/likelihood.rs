//! One pass over the data for one kernel and several etas.

use super::block::{Block, Mean};
use super::integrated::{EffectsLaw, Integrated};
use super::latent::{self, Latent};
use super::pool::{Pool, Response};
use super::terms::{place_terms, Term};
use crate::geo::covariance::Kernel;
use crate::geo::solver::interface::Gls;
use crate::linalg::simd::{vectorised, Lanes, LANES};
use crate::linalg::{cholesky, log_det_of_root, product, solve_lower, solve_lower_transposed};
use crate::Monitor;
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
    pub fn new(pool: &Pool, neighbours: usize) -> Self {
        let columns = pool.design.trend.columns() + 1;
        Self {
            block: Block::new(neighbours),
            errors: vec![Lanes::ZERO; columns],
            values: vec![Lanes::ZERO; columns * (neighbours + 1)],
        }
    }

    /// Reads the values at each position of a lane. Positions with no site read as zero.
    pub fn gather(
        &mut self,
        basis: &[f64],
        means: &[f64],
        lane: usize,
        sites: impl Iterator<Item = u32>,
    ) {
        let (p, size) = (self.errors.len() - 1, self.block.size);
        for (position, site) in sites.enumerate() {
            let row = basis.get(site as usize * p..).unwrap_or(&[]);
            for column in 0..p {
                self.values[column * size + position].0[lane] =
                    row.get(column).copied().unwrap_or(0.0);
            }
            self.values[p * size + position].0[lane] =
                means.get(site as usize).copied().unwrap_or(0.0);
        }
    }

    /// Loads up to eight terms, and gives their weights.
    pub fn load(
        &mut self,
        pool: &Pool,
        response: &Response,
        terms: &[Term],
        kernel: &Kernel,
    ) -> Lanes {
        for lane in 0..LANES {
            let members = terms[lane % terms.len()].members(&pool.graph);
            self.gather(&pool.basis, &response.means, lane, members);
        }
        let weights = place_terms(&mut self.block, pool, terms);
        self.block.correlate(kernel, false);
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

/// For each eta: log |S|, then the lower triangle of [F r]' S^-1 [F r] by rows, for the
/// sites' means. NaN marks a singular matrix.
fn sums(
    pool: &Pool,
    response: &Response,
    terms: &[Term],
    kernel: &Kernel,
    etas: &[f64],
) -> Vec<f64> {
    let columns = pool.design.trend.columns() + 1;
    let stride = 1 + columns * (columns + 1) / 2;
    let mut regression = Regression::new(pool, pool.graph.width);
    let mut sums = vec![Lanes::ZERO; stride * etas.len()];
    for terms in terms.chunks(LANES) {
        let weights = regression.load(pool, response, terms, kernel);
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

#[derive(Clone, Copy)]
pub struct Likelihood<'a> {
    pub pool: &'a Pool,
    pub terms: &'a [Term],
    pub monitor: &'a Monitor,
    /// Present to approximate the field, and not the readings.
    pub latent: Option<Latent>,
}

impl Likelihood<'_> {
    fn integrate(
        &self,
        response: &Response,
        kernel: &Kernel,
        eta: f64,
    ) -> Option<(Gls, Integrated)> {
        let integrated = Integrated::new(self, self.pool.effects.as_ref()?, response, kernel, eta)?;
        Some((solve(self.pool, response, eta, &integrated.sums)?, integrated))
    }

    /// The fits, and beside each the law of the carried effects, if there are any.
    pub fn fit_with_laws(
        &self,
        response: &Response,
        kernel: &Kernel,
        etas: &[f64],
    ) -> Option<(Vec<Gls>, Vec<EffectsLaw>)> {
        if self.pool.effects.is_none() {
            return Some((
                self.fit(response, kernel, etas).into_iter().collect::<Option<_>>()?,
                Vec::new(),
            ));
        }
        let at =
            |&eta: &f64| self.integrate(response, kernel, eta).map(|(gls, of)| (gls, of.law()));
        etas.iter().map(at).collect()
    }

    pub fn fit(&self, response: &Response, kernel: &Kernel, etas: &[f64]) -> Vec<Option<Gls>> {
        if self.pool.effects.is_some() {
            return etas
                .iter()
                .map(|&eta| Some(self.integrate(response, kernel, eta)?.0))
                .collect();
        }
        if let Some(form) = self.latent {
            let at = |&eta: &f64| {
                self.monitor.check().ok()?;
                let sums = latent::sums(self.pool, response, (kernel, eta), form);
                solve(self.pool, response, eta, &sums)
            };
            return etas.iter().map(at).collect();
        }
        // The pieces and the order of their sum do not depend on the threads. Each repays its
        // setting up, and ends soon enough for an interrupt.
        let piece = (self.terms.len() / 4096).clamp(32, 128) * LANES;
        let sum = |terms| {
            self.monitor.check().ok().map(|()| sums(self.pool, response, terms, kernel, etas))
        };
        let Some(pieces) = self.terms.par_chunks(piece).map(sum).collect::<Option<Vec<Vec<f64>>>>()
        else {
            return vec![None; etas.len()];
        };
        let total: Vec<f64> =
            (0..pieces[0].len()).map(|k| pieces.iter().map(|piece| piece[k]).sum()).collect();
        let by_eta = total.chunks(total.len() / etas.len()).zip(etas);
        by_eta.map(|(sums, &eta)| solve(self.pool, response, eta, sums)).collect()
    }
}

/// Adds the deviations within sites, and regresses r on F.
fn solve(pool: &Pool, response: &Response, eta: f64, sums: &[f64]) -> Option<Gls> {
    let (p, log_det) = (pool.design.trend.columns(), sums[0] + pool.log_det_within(eta));
    if !log_det.is_finite() {
        return None;
    }
    let precision = if pool.replicates() > 0 { eta.recip() } else { 0.0 };
    let entry =
        |i: usize, j: usize| sums[1 + i * (i + 1) / 2 + j] + precision * response.within[(i, j)];
    let root = cholesky(Mat::from_fn(p + 1, p + 1, |i, j| if i >= j { entry(i, j) } else { 0.0 }))?;
    let of_trend = root.get(..p, ..p);
    let mut shift = root.get(p.., ..p).transpose().to_owned();
    solve_lower_transposed(of_trend, shift.as_mut());
    let mut inverse = Mat::identity(p, p);
    solve_lower(of_trend, inverse.as_mut());
    Some(Gls {
        log_det: log_det + log_det_of_root(of_trend),
        rss: root[(p, p)].powi(2),
        coefficients: (0..p).map(|j| response.least_squares[j] + shift[(j, 0)]).collect(),
        root: cholesky(product(inverse.transpose(), inverse.as_ref()))?,
        information: None,
    })
}
