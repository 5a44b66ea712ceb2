//! The likelihood of `y = rho W y + X beta + u`, with dependence lambda in the errors u.

use super::{Operator, Weights};
use crate::laws::special::LN_2PI;
use crate::linalg::trend::{LeastSquares, Trend};
use crate::linalg::{cholesky, column, product};
use crate::Result;
use faer::Mat;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Errors {
    Independent,
    Simultaneous,
    Conditional,
    MovingAverage,
}

pub struct Model {
    pub weights: Weights,
    pub y: Vec<f64>,
    pub x: Mat<f64>,
    pub offset: Vec<f64>,
    pub has_lag: bool,
    pub errors: Errors,
}

pub(super) struct Likelihood<'a> {
    pub model: &'a Model,
    pub operator: Operator<'a>,
    pub trend: Trend,
    pub least_squares: LeastSquares,
    /// F, W y less its least squares fit, and y less its own.
    columns: Mat<f64>,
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
        let (operator, trend) =
            rayon::join(|| Operator::new(&model.weights), || Trend::new(model.x.as_ref()));
        let (operator, (n, p)) = (operator?, trend.basis.shape());
        let least_squares = trend.regress(&response);
        let lag = operator.lag(column(&model.y));
        let shares = product(trend.basis.transpose(), lag.as_ref());
        let rest = lag - &trend.basis * &shares;
        let columns = Mat::from_fn(n, p + 2, |i, j| match j.checked_sub(p) {
            None => trend.basis[(i, j)],
            Some(0) => rest[(i, 0)],
            Some(_) => least_squares.residuals[i],
        });
        Ok(Self {
            model,
            lagged: operator.lag(columns.as_ref()),
            operator,
            trend,
            least_squares,
            columns,
            lag_shares: shares.col_as_slice(0).to_vec(),
        })
    }

    /// `lambda` is that of `I - lambda W`, so a moving average has the opposite sign.
    pub fn whiten(&self, lambda: f64) -> Option<Whitened> {
        let (filtered, mut log_jacobian) = match self.model.errors {
            Errors::Independent => (self.columns.clone(), 0.0),
            Errors::MovingAverage => self
                .operator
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

    /// The Cholesky factor of the Gram matrix of F and `y - rho W y`.
    pub fn root(&self, whitened: &Whitened, rho: f64) -> Option<Mat<f64>> {
        let p = self.trend.columns();
        let mix = Mat::from_fn(p + 2, p + 1, |i, j| {
            if j == p && i >= p {
                [-rho, 1.0][i - p]
            } else {
                f64::from(u8::from(i == j))
            }
        });
        cholesky(mix.transpose() * &whitened.gram * &mix)
    }

    pub fn profile(&self, whitened: &Whitened, rho: f64) -> Option<f64> {
        let (n, p) = (self.trend.rows() as f64, self.trend.columns());
        let rss = self.root(whitened, rho)?[(p, p)].powi(2);
        let log_det = if self.model.has_lag { self.operator.log_det(rho)? } else { 0.0 };
        Some(log_det + whitened.log_jacobian - 0.5 * n * (LN_2PI + (rss / n).ln() + 1.0))
    }
}
