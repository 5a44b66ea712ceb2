//! The likelihood of `y = rho W y + X beta + u`, with dependence lambda in the errors u.
//!
//! With unequal precisions every column is held with its rows times their roots, S. Then the errors
//! have one variance, and W acts as `S W S^-1`.

use super::{Operator, Weights};
use crate::laws::special::LN_2PI;
use crate::linalg::trend::{LeastSquares, Trend};
use crate::linalg::{cholesky, column, product};
use crate::Result;
use faer::{Mat, MatRef};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Errors {
    Independent,
    Simultaneous,
    Conditional,
    MovingAverage,
    /// A moving average in lambda, inside an autoregression in rho.
    Arma,
}

pub struct Model {
    pub weights: Weights,
    pub y: Vec<f64>,
    pub x: Mat<f64>,
    pub offset: Vec<f64>,
    pub has_lag: bool,
    pub errors: Errors,
    /// Each row's error has the variance sigma2 over this.
    pub precisions: Option<Vec<f64>>,
}

impl Model {
    pub(super) fn has_rho(&self) -> bool {
        self.has_lag || self.errors == Errors::Arma
    }

    pub(super) fn has_moving_average(&self) -> bool {
        matches!(self.errors, Errors::MovingAverage | Errors::Arma)
    }

    /// S times `values`.
    pub(super) fn scale(&self, values: Mat<f64>) -> Mat<f64> {
        self.times_rows(values, f64::sqrt)
    }

    pub(super) fn unscale(&self, values: Mat<f64>) -> Mat<f64> {
        self.times_rows(values, |precision| precision.sqrt().recip())
    }

    fn times_rows(&self, mut values: Mat<f64>, factor: impl Fn(f64) -> f64) -> Mat<f64> {
        if let Some(precisions) = &self.precisions {
            for j in 0..values.ncols() {
                let column = values.col_as_slice_mut(j).iter_mut();
                column.zip(precisions).for_each(|(value, &precision)| *value *= factor(precision));
            }
        }
        values
    }

    /// `S W S^-1` times `values`. A CAR model is symmetric only if its scaled field has W itself.
    pub(super) fn lag(&self, values: MatRef<f64>) -> Mat<f64> {
        if self.precisions.is_none() || self.errors == Errors::Conditional {
            return &self.weights.matrix * values;
        }
        self.scale(&self.weights.matrix * self.unscale(values.to_owned()))
    }
}

pub(super) struct Likelihood<'a> {
    pub model: &'a Model,
    pub operator: Operator<'a>,
    pub trend: Trend,
    pub least_squares: LeastSquares,
    /// F, W y less its least squares fit, and y less its own. For ARMA errors the second is the lag
    /// of the third, and W F follows.
    columns: Mat<f64>,
    /// Their lags, for errors whose filter is `I - lambda W`.
    lagged: Mat<f64>,
    pub lag_shares: Vec<f64>,
}

/// The columns at one lambda.
pub(super) struct Whitened {
    pub gram: Mat<f64>,
    /// The innovations that each column gives.
    pub filtered: Mat<f64>,
    pub log_jacobian: f64,
}

impl<'a> Likelihood<'a> {
    pub fn new(model: &'a Model) -> Result<Self> {
        let response: Vec<f64> =
            model.y.iter().zip(&model.offset).map(|(y, offset)| y - offset).collect();
        let analyse = || {
            if model.has_lag || model.errors != Errors::Independent {
                Operator::new(&model.weights, model.precisions.as_deref())
            } else {
                Ok(Operator::at_zero(&model.weights))
            }
        };
        let (operator, trend) = rayon::join(analyse, || {
            let scales = model.scale(Mat::ones(model.y.len(), 1)).col_as_slice(0).to_vec();
            Trend::of_scaled(model.scale(model.x.clone()).as_ref(), scales)
        });
        let (operator, (n, p)) = (operator?, trend.basis.shape());
        let least_squares = trend.regress(&response);
        let (shares, rest, lagged_trend) = if model.errors == Errors::Arma {
            let lag = model.lag(column(&least_squares.residuals));
            (Mat::zeros(p, 1), lag, model.lag(trend.basis.as_ref()))
        } else {
            let lag = model.scale(operator.lag(column(&model.y)));
            let shares = product(trend.basis.transpose(), lag.as_ref());
            let rest = lag - &trend.basis * &shares;
            (shares, rest, Mat::new())
        };
        let columns =
            Mat::from_fn(n, p + 2 + lagged_trend.ncols(), |i, j| match j.checked_sub(p) {
                None => trend.basis[(i, j)],
                Some(0) => rest[(i, 0)],
                Some(1) => least_squares.residuals[i],
                Some(k) => lagged_trend[(i, k - 2)],
            });
        let is_filtered = matches!(model.errors, Errors::Simultaneous | Errors::Conditional);
        Ok(Self {
            model,
            lagged: if is_filtered { model.lag(columns.as_ref()) } else { Mat::new() },
            operator,
            trend,
            least_squares,
            columns,
            lag_shares: shares.col_as_slice(0).to_vec(),
        })
    }

    /// `S A^-1 S^-1` times `right`, and log |A|.
    pub fn solve(&self, rho: f64, right: MatRef<f64>) -> Option<(Mat<f64>, f64)> {
        let unscaled = self.model.unscale(right.to_owned());
        let (solved, log_det) = self.operator.solve(rho, unscaled.as_ref())?;
        Some((self.model.scale(solved), log_det))
    }

    /// `lambda` is that of `I - lambda W`, so a moving average has the opposite sign.
    pub fn whiten(&self, lambda: f64) -> Option<Whitened> {
        let (filtered, mut log_jacobian) = match self.model.errors {
            Errors::Independent => (self.columns.clone(), 0.0),
            Errors::MovingAverage | Errors::Arma => self
                .solve(lambda, self.columns.as_ref())
                .map(|(solved, log_det)| (solved, -log_det))?,
            _ => (&self.columns - &self.lagged * lambda, self.operator.log_det(lambda)?),
        };
        let gram = match (self.model.errors, &self.model.weights.row_factors) {
            (Errors::Conditional, Some(factors)) => {
                log_jacobian =
                    0.5 * (log_jacobian + factors.iter().map(|factor| factor.ln()).sum::<f64>());
                let weighted = Mat::from_fn(filtered.nrows(), filtered.ncols(), |i, j| {
                    factors[i] * self.columns[(i, j)]
                });
                product(weighted.transpose(), filtered.as_ref())
            }
            _ => product(filtered.transpose(), filtered.as_ref()),
        };
        Some(Whitened { gram, filtered, log_jacobian })
    }

    /// What turns the columns into the trend and the response, at one rho.
    pub fn mix(&self, rho: f64) -> Mat<f64> {
        let p = self.trend.columns();
        Mat::from_fn(self.columns.ncols(), p + 1, |i, j| {
            let [own, lag] = if j == p { [p + 1, p] } else { [j, p + 2 + j] };
            f64::from(u8::from(i == own)) - rho * f64::from(u8::from(i == lag))
        })
    }

    /// The Cholesky factor of their Gram matrix, from that of the columns.
    pub fn root(&self, gram: &Mat<f64>, rho: f64) -> Option<Mat<f64>> {
        let mix = self.mix(rho);
        cholesky(mix.transpose() * gram * &mix)
    }

    pub fn profile(&self, whitened: &Whitened, rho: f64) -> Option<f64> {
        let (n, p) = (self.trend.rows() as f64, self.trend.columns());
        let rss = self.root(&whitened.gram, rho)?[(p, p)].powi(2);
        let log_det = if self.model.has_rho() { self.operator.log_det(rho)? } else { 0.0 };
        Some(log_det + whitened.log_jacobian - 0.5 * n * (LN_2PI + (rss / n).ln() + 1.0))
    }
}
