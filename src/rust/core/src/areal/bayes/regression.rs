//! The coefficients of one response.
//!
//! They are whitened for covariates that are centred within each time, so the sampler sees nearly
//! independent variables whatever the units. The intercepts come after them, as a layer.

use super::buffer::Buffer;
use super::guess::Guess;
use super::Model;
use crate::linalg::simd::Lanes;
use crate::linalg::{
    cholesky, column, dot, inner, product, solve_lower, solve_lower_transposed, times,
};
use crate::{Error, Result};
use faer::Mat;

pub struct Regression {
    response: usize,
    /// The covariates less those at which an intercept has its prior.
    pub x: Mat<f64>,
    /// The offset, plus the mean of that prior.
    base: Vec<Lanes>,
    /// The slopes at the sampler's origin, and a root of their covariance.
    origin: Vec<f64>,
    root: Mat<f64>,
}

/// A weighted fit, and the predictors that it gives.
struct LeastSquares {
    slopes: Vec<f64>,
    root: Mat<f64>,
    eta: Vec<f64>,
}

/// The weighted mean of each column in each of `count` sets of rows.
pub fn set_means(
    values: &Mat<f64>,
    sets: &[usize],
    count: usize,
    weight: impl Fn(usize) -> f64,
) -> Mat<f64> {
    let (mut means, mut totals) = (Mat::zeros(count, values.ncols()), vec![0.0; count]);
    for (row, &set) in sets.iter().enumerate().filter(|entry| weight(entry.0) > 0.0) {
        totals[set] += weight(row);
        for j in 0..values.ncols() {
            means[(set, j)] += (values[(row, j)] - means[(set, j)]) * weight(row) / totals[set];
        }
    }
    means
}

fn least_squares(
    model: &Model,
    response: usize,
    x: &Mat<f64>,
    guess: &Guess,
) -> Result<LeastSquares> {
    let (rows, p) = x.shape();
    // Intercepts that follow a walk have one level in common, and the guess has their changes.
    let time = if model.persists() { &vec![0; rows] } else { &model.time_of_row };
    let prior =
        |j: usize| (model.priors.means[(j, response)], model.priors.sds[(j, response)].recip());
    let mut table = Mat::from_fn(rows, p + 1, |row, j| {
        if j < p {
            x[(row, j)]
        } else {
            guess.predictors[row] - model.offset[(row, response)]
        }
    });
    let field = guess.main_effect();
    let weight = |row: usize| {
        if model.has_intercepts {
            guess.information[row] * field.share(row)
        } else {
            0.0
        }
    };
    let centres = set_means(&table, time, model.times(), weight);
    table -= Mat::from_fn(rows, p + 1, |row, j| centres[(time[row], j)]);

    // The field takes most of what its rows have in common, and none of their contrasts.
    let count = field.sets.iter().max().map_or(0, |last| last + 1);
    let common = set_means(&table, &field.sets, count, |row| guess.information[row]);
    let whitened = Mat::from_fn(rows + p, p + 1, |row, j| match row.checked_sub(rows) {
        None => {
            guess.information[row].sqrt()
                * (table[(row, j)] - (1.0 - field.share(row).sqrt()) * common[(field.sets[row], j)])
        }
        Some(own) if j == p => prior(own + 1).0 * prior(own + 1).1,
        Some(own) => f64::from(u8::from(own == j)) * prior(own + 1).1,
    });
    let gram = product(whitened.transpose(), whitened.as_ref());
    let lower = cholesky(gram.get(..p, ..p).to_owned()).ok_or(Error::Singular)?;
    let (mut root, mut turned) = (Mat::identity(p, p), gram.get(..p, p..).to_owned());
    solve_lower_transposed(lower.as_ref(), root.as_mut());
    solve_lower(lower.as_ref(), turned.as_mut());
    let slopes = times(root.as_ref(), turned.col_as_slice(0));

    let (mut totals, precision) = (vec![0.0; model.times()], prior(0).1.powi(2));
    time.iter().enumerate().for_each(|(row, &t)| totals[t] += weight(row));
    let shifts = times(centres.get(.., ..p), &slopes);
    let mut eta = times(x.as_ref(), &slopes);
    for (row, (eta, &t)) in eta.iter_mut().zip(time).enumerate() {
        *eta += model.offset[(row, response)];
        if model.has_intercepts {
            *eta += (totals[t] * (centres[(t, p)] - shifts[t]) + precision * prior(0).0)
                / (totals[t] + precision);
        }
    }
    Ok(LeastSquares { slopes, root, eta })
}

impl Regression {
    /// Fits a response roughly, by penalised quasi-likelihood.
    pub fn new(model: &Model, response: usize) -> Result<(Self, Guess)> {
        let (rows, p) = model.x.shape();
        let x = Mat::from_fn(rows, p, |row, j| model.x[(row, j)] - model.priors.centre[j]);
        let mut guess = Guess::new(model, response);
        let mut fit = least_squares(model, response, &x, &guess)?;
        for _ in 0..12 {
            guess.refine(model, response, fit.eta);
            fit = least_squares(model, response, &x, &guess)?;
        }
        let level = if model.has_intercepts { model.priors.means[(0, response)] } else { 0.0 };
        let base: Vec<f64> =
            model.offset.col_as_slice(response).iter().map(|offset| offset + level).collect();
        let base = Lanes::padded(&base);
        Ok((Self { response, x, base, origin: fit.slopes, root: fit.root }, guess))
    }

    pub fn dimension(&self) -> usize {
        self.origin.len()
    }

    /// A dynamic one is the mean over the times.
    pub fn slopes(&self, z: &[f64]) -> Vec<f64> {
        let mut slopes = self.origin.clone();
        for (j, z) in z.iter().enumerate() {
            slopes.iter_mut().zip(self.root.col_as_slice(j)).for_each(|(slope, x)| *slope += x * z);
        }
        slopes
    }

    #[inline(always)]
    pub fn predictors(&self, slopes: &[f64]) -> Buffer {
        let mut eta = Buffer::copy(&self.base);
        for (j, slope) in slopes.iter().enumerate() {
            for (eta, x) in Lanes::flatten(&mut eta).iter_mut().zip(self.x.col_as_slice(j)) {
                *eta += slope * x;
            }
        }
        eta
    }

    /// The log prior of coefficient j at the first time, and its slopes in that and in `scale`. A
    /// walk of that scale takes one step to it from the coefficient that has the prior.
    pub fn log_prior(&self, model: &Model, j: usize, value: f64, scale: f64) -> [f64; 3] {
        let gap = value - model.priors.means[(j + 1, self.response)];
        let variance = model.priors.sds[(j + 1, self.response)].powi(2) + scale * scale;
        let square = gap * gap / variance;
        [-0.5 * (square + variance.ln()), -gap / variance, (square - 1.0) * scale / variance]
    }

    /// From the slopes in the predictors, and those of the prior, to the slopes in z.
    #[inline(always)]
    pub fn backward(&self, of_eta: &[f64], mut of_slopes: Vec<f64>, of_z: &mut [f64]) {
        for (j, of_slope) in of_slopes.iter_mut().enumerate() {
            *of_slope += inner(self.x.subcols(j, 1), column(&of_eta[..self.x.nrows()]));
        }
        for (j, slot) in of_z.iter_mut().enumerate() {
            *slot = dot(self.root.col_as_slice(j), &of_slopes);
        }
    }
}
