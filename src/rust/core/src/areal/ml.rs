//! Maximum likelihood for `y = rho W y + X beta + u`, with dependence lambda in the errors u.

use super::uncertainty::{covariance, multipliers};
use super::{Operator, Weights};
use crate::linalg::{cholesky, column, product, solve_lower_transposed, times};
use crate::maximise::{maximise, Peak};
use crate::special::LN_2PI;
use crate::trend::Trend;
use crate::{Error, Monitor, Result};
use faer::Mat;
use rayon::prelude::*;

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

pub struct Estimate {
    pub coefficients: Vec<f64>,
    pub rho: f64,
    pub lambda: f64,
    pub sigma2: f64,
    pub log_likelihood: f64,
    pub innovations: Vec<f64>,
    /// Of the coefficients, log sigma2, rho and lambda. `None` if the information is singular.
    pub covariance: Option<Mat<f64>>,
    /// As `uncertainty::multipliers`.
    pub multipliers: Mat<f64>,
    /// Whether the likelihood still rises at a limit of rho or lambda.
    pub is_on_edge: bool,
}

pub(super) struct Likelihood<'a> {
    pub model: &'a Model,
    pub operator: Operator<'a>,
    pub trend: Trend,
    /// F, W y less its least squares fit, and y less its own.
    columns: Mat<f64>,
    lagged: Mat<f64>,
    lag_shares: Vec<f64>,
}

/// The columns at one lambda.
pub(super) struct Whitened {
    pub gram: Mat<f64>,
    /// The innovations that each column gives.
    pub filtered: Mat<f64>,
    log_jacobian: f64,
}

impl<'a> Likelihood<'a> {
    fn new(model: &'a Model) -> Result<Self> {
        let response: Vec<f64> =
            model.y.iter().zip(&model.offset).map(|(y, offset)| y - offset).collect();
        let (operator, trend) = rayon::join(
            || Operator::new(&model.weights),
            || Trend::new(model.x.as_ref(), &response),
        );
        let (operator, (n, p)) = (operator?, trend.basis.shape());
        let lag = operator.lag(column(&model.y));
        let shares = product(trend.basis.transpose(), lag.as_ref());
        let rest = lag - &trend.basis * &shares;
        let columns = Mat::from_fn(n, p + 2, |i, j| match j.checked_sub(p) {
            None => trend.basis[(i, j)],
            Some(0) => rest[(i, 0)],
            Some(_) => trend.residuals[i],
        });
        Ok(Self {
            model,
            lagged: operator.lag(columns.as_ref()),
            operator,
            trend,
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

    /// Maximises over the interval, in a variable that runs over the whole line. A parameter
    /// that the model lacks stays at 0.
    fn search<S: Send + Sync>(
        &self,
        is_free: bool,
        monitor: &Monitor,
        height: impl Fn(f64) -> Option<(f64, S)> + Sync,
    ) -> Result<Peak<S>> {
        const REACH: f64 = 9.0;
        const STEP: f64 = 1e-4;
        if !is_free {
            let (height, sample) = height(0.0).ok_or(Error::Singular)?;
            return Ok(Peak { at: 0.0, height, sample, edge: None, is_blocked: false });
        }
        let [low, high] = self.operator.interval;
        let value = |z: f64| 0.5 * (low + high + (high - low) * z.tanh());
        let peak =
            maximise(&[-2.0, -0.8, 0.0, 0.6, 1.3, 2.4], 1e-9 * self.trend.rows() as f64, |z| {
                let heights = z
                    .par_iter()
                    .map(|&z| {
                        (z.abs() <= REACH && monitor.step().is_ok()).then(|| height(value(z)))?
                    })
                    .collect();
                monitor.check().map(|()| heights)
            })?;
        // Heights alone place a peak to half their digits. One step of Newton's gives the rest.
        let polished = || {
            let (below, above) = rayon::join(
                || Some(height(value(peak.at - STEP))?.0),
                || Some(height(value(peak.at + STEP))?.0),
            );
            let shift = 0.5 * STEP * (above? - below?) / (2.0 * peak.height - above? - below?);
            let at = Some(value(peak.at + shift)).filter(|_| shift.abs() < 10.0 * STEP)?;
            height(at).map(|(height, sample)| Peak {
                at,
                height,
                sample,
                edge: None,
                is_blocked: false,
            })
        };
        let polished = peak.edge.is_none().then(polished).flatten();
        Ok(polished.unwrap_or(Peak { at: value(peak.at), ..peak }))
    }
}

pub fn fit(model: &Model, monitor: &Monitor) -> Result<Estimate> {
    let likelihood = Likelihood::new(model)?;
    let search = || {
        likelihood.search(model.errors != Errors::Independent, monitor, |lambda| {
            let whitened = likelihood.whiten(lambda)?;
            let inner = likelihood
                .search(model.has_lag, monitor, |rho| {
                    Some((likelihood.profile(&whitened, rho)?, ()))
                })
                .ok()?;
            Some((inner.height, inner))
        })
    };
    // The analysis that standard errors need takes one thread, so it runs beside the search.
    let needs_gram = model.has_lag || model.errors == Errors::Simultaneous;
    let (_, outer) = rayon::join(|| needs_gram.then(|| likelihood.operator.gram()), search);
    monitor.check()?;
    let outer = outer?;
    let (rho, lambda, trend) = (outer.sample.at, outer.at, &likelihood.trend);
    let whitened = likelihood.whiten(lambda).ok_or(Error::Singular)?;
    let (root, p) = (likelihood.root(&whitened, rho).ok_or(Error::Singular)?, trend.columns());
    let mut shift = root.get(p.., ..p).transpose().to_owned();
    solve_lower_transposed(root.get(..p, ..p), shift.as_mut());
    let gamma: Vec<f64> = (0..p)
        .map(|j| trend.least_squares[j] - rho * likelihood.lag_shares[j] + shift[(j, 0)])
        .collect();
    let mix: Vec<f64> = (0..p).map(|j| -shift[(j, 0)]).chain([-rho, 1.0]).collect();
    let sigma2 = root[(p, p)].powi(2) / trend.rows() as f64;
    let traces = if model.has_lag { likelihood.operator.traces(rho)? } else { [0.0; 2] };
    let is_on_edge = outer.edge.is_some() || outer.sample.edge.is_some();
    let covariance =
        covariance(&likelihood, &whitened, &gamma, [rho, lambda, sigma2], traces, is_on_edge);
    monitor.check()?;
    Ok(Estimate {
        coefficients: times(trend.to_beta.as_ref(), &gamma),
        rho,
        lambda: if model.errors == Errors::MovingAverage { -lambda } else { lambda },
        sigma2,
        log_likelihood: outer.height,
        innovations: times(whitened.filtered.as_ref(), &mix),
        covariance: match covariance {
            Err(Error::Singular) => None,
            other => Some(other?),
        },
        multipliers: multipliers(&likelihood.operator, rho, traces).ok_or(Error::Singular)?,
        is_on_edge,
    })
}
