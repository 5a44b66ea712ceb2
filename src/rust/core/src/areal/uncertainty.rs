//! Standard errors, and what impacts need.
//!
//! The simultaneous and ARMA models use the expected information. CAR and moving-average errors use
//! the curvature of the profile likelihood for lambda.

use super::likelihood::{Errors, Likelihood, Whitened};
use super::operator::derivatives;
use super::Operator;
use crate::linalg::{cholesky, column, inner, product, solve_lower};
use crate::{Error, Result};
use faer::Mat;

/// In the order gamma, log sigma2, rho, lambda. `of_rho` holds tr G and tr G^2. On an edge, rho and
/// lambda are taken as known, as is one that the model lacks.
pub(super) fn covariance(
    likelihood: &Likelihood,
    whitened: &Whitened,
    gamma: &[f64],
    [rho, lambda, sigma2]: [f64; 3],
    of_rho: [f64; 2],
    is_on_edge: bool,
) -> Result<Mat<f64>> {
    let Likelihood { model, operator, trend, .. } = likelihood;
    let (n, p) = (trend.rows() as f64, trend.columns());
    let (at_variance, at_rho, at_lambda) = (p, p + 1, p + 2);
    let mut information = Mat::identity(p + 3, p + 3);
    let mix = likelihood.mix(rho);
    let gram = mix.transpose() * &whitened.gram * &mix;
    information.get_mut(..p, ..p).copy_from(gram.get(..p, ..p) / sigma2);
    information[(at_variance, at_variance)] = 0.5 * n;
    let mut rho_norm = 0.0;
    if model.has_rho() && !is_on_edge {
        rho_norm = operator.squared_norm(&[rho])?;
        (information[(at_rho, at_variance)], information[(at_rho, at_rho)]) =
            (of_rho[0], of_rho[1] + rho_norm);
    }
    if model.has_lag && !is_on_edge {
        let mean = &trend.basis * column(gamma) + model.scale(column(&model.offset).to_owned());
        let reach = likelihood.solve(rho, mean.as_ref()).ok_or(Error::Singular)?.0;
        let spill = model.lag(reach.as_ref());
        let spill = (&spill - model.lag(spill.as_ref()) * lambda) / sigma2.sqrt();
        information
            .get_mut(at_rho..at_lambda, ..p)
            .copy_from(product(spill.transpose(), whitened.filtered.get(.., ..p)) / sigma2.sqrt());
        information[(at_rho, at_rho)] += inner(spill.as_ref(), spill.as_ref());
    }
    if model.errors != Errors::Independent && !is_on_edge {
        let of_lambda = operator.traces(lambda)?;
        if matches!(model.errors, Errors::Simultaneous | Errors::Arma) {
            let norm = operator.squared_norm(&[lambda])?;
            (information[(at_lambda, at_variance)], information[(at_lambda, at_lambda)]) =
                (of_lambda[0], of_lambda[1] + norm);
            if model.has_rho() {
                // G(rho) - G(lambda) = (rho - lambda) G(rho) G(lambda) gives both mixed traces.
                let gap = rho - lambda;
                let plain = if gap.abs() > 1e-3 * operator.room(rho) {
                    (of_rho[0] - of_lambda[0]) / gap
                } else {
                    0.5 * (of_rho[1] + of_lambda[1])
                };
                information[(at_lambda, at_rho)] = plain
                    + 0.5
                        * (rho_norm + norm - gap * gap * operator.squared_norm(&[rho, lambda])?);
            }
        } else {
            let profile = |step: f64| likelihood.profile(&likelihood.whiten(lambda + step)?, 0.0);
            let curvature = -derivatives(0.01 * operator.room(lambda), profile)?[1];
            let cross = of_lambda[0] * if model.errors == Errors::Conditional { 0.5 } else { 1.0 };
            (information[(at_lambda, at_variance)], information[(at_lambda, at_lambda)]) =
                (cross, curvature + 2.0 * cross * cross / n);
        }
    }
    let to_parameters = |i: usize, j: usize| {
        if i < p && j < p {
            trend.to_beta[(j, i)]
        } else {
            f64::from(u8::from(i == j))
        }
    };
    let mut root = Mat::from_fn(p + 3, p + 3, to_parameters);
    solve_lower(cholesky(information).ok_or(Error::Singular)?.as_ref(), root.as_mut());
    Ok(product(root.transpose(), root.as_ref()))
}

/// Columns: the mean of the diagonal of A^-1, that of A^-1 W, and their mean row sums. Rows: those
/// values, and their derivatives in rho.
pub(super) fn multipliers(
    operator: &Operator,
    rho: f64,
    [trace, square]: [f64; 2],
) -> Option<Mat<f64>> {
    let n = operator.weights.matrix.nrows();
    let reach = |values: Mat<f64>| {
        let lagged = operator.lag(values.as_ref());
        if rho == 0.0 {
            Some(lagged)
        } else {
            Some(operator.solve(rho, lagged.as_ref())?.0)
        }
    };
    let once = reach(Mat::ones(n, 1))?;
    let (sum, slope) = (once.sum(), reach(once)?.sum());
    let n = n as f64;
    let table = [
        [n + rho * trace, trace, n + rho * sum, sum],
        [trace + rho * square, square, sum + rho * slope, slope],
    ];
    Some(Mat::from_fn(2, 4, |i, j| table[i][j] / n))
}
