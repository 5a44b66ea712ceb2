//! What the likelihood is made of, on grids of rho and lambda, for integrals over them.

use super::likelihood::{Likelihood, Model};
use crate::linalg::inner;
use crate::mcmc::summary::tabulate;
use crate::{Monitor, Result};
use faer::Mat;

pub struct Slices {
    /// A row for each rho: log |A|, the mean row sum of G = A^-1 W, and tr F'GF.
    pub lags: Mat<f64>,
    /// A row for each lambda of `I - lambda W`: the log Jacobian, and then the whitened Gram matrix
    /// of F, W y and y, the last two less their least squares fits.
    pub grams: Mat<f64>,
    /// Those two fits, in the basis F.
    pub fits: Mat<f64>,
    pub to_beta: Mat<f64>,
}

/// A row of NaN stands for a value at which A is singular.
fn rows_at(
    values: &[f64],
    width: usize,
    monitor: &Monitor,
    row: impl Fn(f64) -> Option<Vec<f64>> + Sync,
) -> Result<Mat<f64>> {
    tabulate(values.len(), monitor, |k| row(values[k]).unwrap_or_else(|| vec![f64::NAN; width]))
}

pub fn slices(model: &Model, rhos: &[f64], lambdas: &[f64], monitor: &Monitor) -> Result<Slices> {
    let likelihood = Likelihood::new(model)?;
    let (n, p) = (likelihood.trend.rows(), likelihood.trend.columns());
    let basis = &likelihood.trend.basis;
    let columns = Mat::from_fn(n, p + 1, |i, j| {
        if j < p {
            basis[(i, j)] / likelihood.trend.scales[i]
        } else {
            1.0
        }
    });
    let (lagged, weighted) =
        (likelihood.operator.lag(columns.as_ref()), model.scale(basis.clone()));
    let fits = [&likelihood.lag_shares, &likelihood.least_squares.coefficients];
    Ok(Slices {
        lags: rows_at(rhos, 3, monitor, |rho| {
            let (reach, log_det) = likelihood.operator.solve(rho, lagged.as_ref())?;
            Some(vec![
                log_det,
                reach.col(p).sum() / n as f64,
                inner(weighted.as_ref(), reach.get(.., ..p)),
            ])
        })?,
        grams: rows_at(lambdas, 1 + (p + 2).pow(2), monitor, |lambda| {
            let whitened = likelihood.whiten(lambda)?;
            let entries = (0..p + 2).flat_map(|j| whitened.gram.col_as_slice(j)).copied();
            Some([whitened.log_jacobian].into_iter().chain(entries).collect())
        })?,
        fits: Mat::from_fn(p, 2, |i, j| fits[j][i]),
        to_beta: likelihood.trend.to_beta.clone(),
    })
}
