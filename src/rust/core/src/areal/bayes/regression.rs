//! The intercepts and coefficients of one response.
//!
//! Covariates are centred within each time and whitened, so the sampler sees nearly independent
//! variables whatever their units.

use super::guess::Guess;
use super::Model;
use crate::linalg::{
    cholesky, column, dot, inner, product, solve_lower, solve_lower_transposed, times,
};
use crate::{Error, Result};
use faer::Mat;

pub struct Regression {
    response: usize,
    /// The covariates less `centres`, which has a row for each time.
    pub x: Mat<f64>,
    centres: Mat<f64>,
    /// The values at the sampler's origin. These intercepts are at the centres.
    intercepts: Vec<f64>,
    slopes: Vec<f64>,
    intercept_sds: Vec<f64>,
    /// A root of the slopes' covariance.
    root: Mat<f64>,
}

/// Values, or the slopes of a density in them.
pub struct Coefficients {
    pub intercepts: Vec<f64>,
    pub slopes: Vec<f64>,
    /// For each dynamic column: how far each time's coefficient is from its entry in `slopes`.
    pub walks: Vec<Vec<f64>>,
}

/// The weighted mean of each column in each of `count` sets of rows.
fn set_means(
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

impl Regression {
    /// Fits a response roughly, by penalised quasi-likelihood.
    pub fn new(model: &Model, response: usize, cells: &[usize]) -> Result<(Self, Guess)> {
        let counts = model.counts.col_as_slice(response);
        let start: Vec<f64> = counts.iter().map(|count| count + 0.5).collect();
        let mut guess = Guess::new(counts, &start, cells, None);
        for _ in 0..12 {
            let fit = Self::least_squares(model, response, cells, &guess)?;
            let eta = fit.log_rates(model, &fit.coefficients(&vec![0.0; fit.dimension()]));
            let means: Vec<f64> = eta.iter().map(|eta| eta.min(40.0).exp()).collect();
            guess = Guess::new(counts, &means, cells, Some(guess.variance));
        }
        Ok((Self::least_squares(model, response, cells, &guess)?, guess))
    }

    fn least_squares(
        model: &Model,
        response: usize,
        cells: &[usize],
        guess: &Guess,
    ) -> Result<Self> {
        let ((rows, p), time) = (model.x.shape(), &model.time_of_row);
        let prior =
            |j: usize| (model.priors.means[(j, response)], model.priors.sds[(j, response)].recip());
        let mut table = Mat::from_fn(rows, p + 1, |row, j| {
            if j < p {
                model.x[(row, j)]
            } else {
                guess.log_rates[row] - model.offset[(row, response)]
            }
        });
        let weight =
            |row: usize| if model.has_intercepts { guess.net_information(row) } else { 0.0 };
        let centres = set_means(&table, time, model.times(), weight);
        table -= Mat::from_fn(rows, p + 1, |row, j| centres[(time[row], j)]);

        // The field takes most of what a cell's rows have in common, and none of their contrasts.
        let common =
            set_means(&table, cells, cells.iter().max().map_or(0, |last| last + 1), |row| {
                guess.information[row]
            });
        let whitened = Mat::from_fn(rows + p, p + 1, |row, j| match row.checked_sub(rows) {
            None => {
                guess.information[row].sqrt()
                    * (table[(row, j)] - (1.0 - guess.shares[row].sqrt()) * common[(cells[row], j)])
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

        let mut totals = vec![0.0; if model.has_intercepts { model.times() } else { 0 }];
        time.iter()
            .enumerate()
            .filter(|_| model.has_intercepts)
            .for_each(|(row, &t)| totals[t] += weight(row));
        let precision = prior(0).1.powi(2);
        let intercept = |(t, total): (usize, &f64)| {
            let shift: f64 =
                (0..p).map(|j| (centres[(t, j)] - model.priors.centre[j]) * slopes[j]).sum();
            (total * centres[(t, p)] + precision * (prior(0).0 + shift)) / (total + precision)
        };
        Ok(Self {
            response,
            x: table.get(.., ..p).to_owned(),
            centres: centres.get(.., ..p).to_owned(),
            intercepts: totals.iter().enumerate().map(intercept).collect(),
            intercept_sds: totals
                .iter()
                .map(|total| (total + precision).sqrt().recip().min(1.0))
                .collect(),
            slopes,
            root,
        })
    }

    pub fn dimension(&self) -> usize {
        self.intercepts.len() + self.slopes.len()
    }

    /// Without their walks.
    pub fn coefficients(&self, z: &[f64]) -> Coefficients {
        let (of_intercepts, of_slopes) = z.split_at(self.intercepts.len());
        let mut slopes = times(self.root.as_ref(), of_slopes);
        slopes.iter_mut().zip(&self.slopes).for_each(|(slope, origin)| *slope += origin);
        let intercept = |t: usize| self.intercepts[t] + self.intercept_sds[t] * of_intercepts[t];
        Coefficients {
            intercepts: (0..self.intercepts.len()).map(intercept).collect(),
            slopes,
            walks: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn log_rates(&self, model: &Model, values: &Coefficients) -> Vec<f64> {
        let mut eta = model.offset.col_as_slice(self.response).to_vec();
        if model.has_intercepts {
            eta.iter_mut()
                .zip(&model.time_of_row)
                .for_each(|(eta, &t)| *eta += values.intercepts[t]);
        }
        for (j, slope) in values.slopes.iter().enumerate() {
            eta.iter_mut().zip(self.x.col_as_slice(j)).for_each(|(eta, x)| *eta += slope * x);
        }
        eta
    }

    /// The intercept of time t for covariates that are measured from `origin`.
    pub fn intercept(&self, model: &Model, values: &Coefficients, t: usize, origin: &[f64]) -> f64 {
        let shift = |j: usize| origin[j] - self.centres[(t, j)];
        let fixed = values.slopes.iter().enumerate().map(|(j, slope)| shift(j) * slope);
        let moving = model.dynamic.iter().zip(&values.walks).map(|(&j, walk)| shift(j) * walk[t]);
        values.intercepts[t] + fixed.chain(moving).sum::<f64>()
    }

    /// The log prior and its slopes, the last of them in the walks' `scales`. A walk takes one step
    /// from the coefficient that has the prior to that of the first time.
    pub fn log_prior(
        &self,
        model: &Model,
        values: &Coefficients,
        scales: &[f64],
    ) -> (f64, Coefficients, Vec<f64>) {
        let prior = |j: usize| {
            (model.priors.means[(j, self.response)], model.priors.sds[(j, self.response)].powi(2))
        };
        let mut of = Coefficients {
            intercepts: vec![0.0; values.intercepts.len()],
            slopes: vec![0.0; values.slopes.len()],
            walks: vec![vec![0.0; model.times()]; scales.len()],
        };
        let (mut log_prior, mut of_scales) = (0.0, vec![0.0; scales.len()]);
        for t in 0..values.intercepts.len() {
            let gap = self.intercept(model, values, t, &model.priors.centre) - prior(0).0;
            let slope = -gap / prior(0).1;
            let through = |j: usize| slope * (model.priors.centre[j] - self.centres[(t, j)]);
            log_prior += 0.5 * slope * gap;
            of.intercepts[t] = slope;
            of.slopes.iter_mut().enumerate().for_each(|(j, of_slope)| *of_slope += through(j));
            of.walks
                .iter_mut()
                .zip(&model.dynamic)
                .for_each(|(of_walk, &j)| of_walk[t] = through(j));
        }
        for (j, value) in values.slopes.iter().enumerate() {
            let walk = model.dynamic.iter().position(|&column| column == j);
            let (step, scale) = walk.map_or((0.0, 0.0), |w| (values.walks[w][0], scales[w]));
            let (gap, variance) = (value + step - prior(j + 1).0, prior(j + 1).1 + scale * scale);
            log_prior -= 0.5 * gap * gap / variance;
            of.slopes[j] -= gap / variance;
            if let Some(w) = walk {
                log_prior -= 0.5 * variance.ln();
                of.walks[w][0] -= gap / variance;
                of_scales[w] = (gap * gap / variance - 1.0) * scale / variance;
            }
        }
        (log_prior, of, of_scales)
    }

    /// From the slopes in the log rates, and those of the prior, to the slopes in z.
    #[inline(always)]
    pub fn backward(&self, model: &Model, of_eta: &[f64], mut of: Coefficients, of_z: &mut [f64]) {
        if model.has_intercepts {
            of_eta.iter().zip(&model.time_of_row).for_each(|(slope, &t)| of.intercepts[t] += slope);
        }
        for (j, of_slope) in of.slopes.iter_mut().enumerate() {
            *of_slope += inner(self.x.subcols(j, 1), column(of_eta));
        }
        let of_intercepts =
            of.intercepts.iter().zip(&self.intercept_sds).map(|(slope, sd)| slope * sd);
        let of_slopes = (0..of.slopes.len()).map(|j| dot(self.root.col_as_slice(j), &of.slopes));
        of_z.iter_mut().zip(of_intercepts.chain(of_slopes)).for_each(|(slot, slope)| *slot = slope);
    }
}
