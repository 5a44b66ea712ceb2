//! The maximum of the likelihood of an areal regression.

use super::likelihood::{Errors, Likelihood, Model};
use super::uncertainty::{covariance, multipliers};
use crate::linalg::{solve_lower_transposed, times};
use crate::numerics::maximise::{maximise, Peak};
use crate::{Error, Monitor, Result};
use faer::Mat;
use rayon::prelude::*;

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

impl Likelihood<'_> {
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
        .map(|j| {
            likelihood.least_squares.coefficients[j] - rho * likelihood.lag_shares[j]
                + shift[(j, 0)]
        })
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
