//! The maximum of the likelihood of an areal regression.

use super::likelihood::{Likelihood, Model};
use super::uncertainty::{covariance, multipliers};
use crate::linalg::{column, solve_lower_transposed, times};
use crate::{Error, Monitor, Result};
use faer::Mat;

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

pub fn fit(model: &Model, monitor: &Monitor) -> Result<Estimate> {
    let mut likelihood = Likelihood::new(model)?;
    let summit = likelihood.summit(monitor);
    monitor.check()?;
    let summit = summit?;
    let (rho, lambda, trend) = (summit.sample.at, summit.at, &likelihood.trend);
    let whitened = likelihood.whiten(lambda).ok_or(Error::Singular)?;
    let (root, p) = (likelihood.root(&whitened.gram, rho).ok_or(Error::Singular)?, trend.columns());
    let mut shift = root.get(p.., ..p).transpose().to_owned();
    solve_lower_transposed(root.get(..p, ..p), shift.as_mut());
    let gamma: Vec<f64> = (0..p)
        .map(|j| {
            likelihood.least_squares.coefficients[j] - rho * likelihood.lag_shares[j]
                + shift[(j, 0)]
        })
        .collect();
    let contrast: Vec<f64> = (0..p).map(|j| -shift[(j, 0)]).chain([1.0]).collect();
    let errors = times(whitened.filtered.as_ref(), &times(likelihood.mix(rho).as_ref(), &contrast));
    let sigma2 = root[(p, p)].powi(2) / trend.rows() as f64;
    let traces = if model.has_rho() { likelihood.operator.traces(rho)? } else { [0.0; 2] };
    let is_on_edge = summit.edge.is_some() || summit.sample.edge.is_some();
    let covariance =
        covariance(&likelihood, &whitened, &gamma, [rho, lambda, sigma2], traces, is_on_edge);
    monitor.check()?;
    let (lag, lag_traces) = if model.has_lag { (rho, traces) } else { (0.0, [0.0; 2]) };
    Ok(Estimate {
        coefficients: times(trend.to_beta.as_ref(), &gamma),
        rho,
        lambda: if model.has_moving_average() { -lambda } else { lambda },
        sigma2,
        log_likelihood: summit.height + trend.scales.iter().map(|scale| scale.ln()).sum::<f64>(),
        innovations: model.unscale(column(&errors).to_owned()).col_as_slice(0).to_vec(),
        covariance: match covariance {
            Err(Error::Singular) => None,
            other => Some(other?),
        },
        multipliers: multipliers(&likelihood.operator, lag, lag_traces).ok_or(Error::Singular)?,
        is_on_edge,
    })
}
