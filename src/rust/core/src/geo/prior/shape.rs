//! The weakly informative factors of a learned shape ("Learned shape" in the methods vignette).

use crate::geo::model::{Learned, Parameters};
use crate::geo::transform::MIDDLE_LAMBDA;

/// From rougher than any survey can resolve to as smooth as a Gaussian correlation looks.
pub const KAPPA_BOUNDS: [f64; 2] = [0.1, 5.0];
/// Between the exponential and Whittle's correlation, where most real fields lie.
pub const MIDDLE_KAPPA: f64 = 0.75;
/// From the reciprocal to the square.
pub const LAMBDA_BOUNDS: [f64; 2] = [-1.0, 2.0];
pub const LARGEST_RATIO: f64 = 100.0;
/// In units of the largest distance between sites. It keeps the posterior proper.
pub const LONGEST_RANGE: f64 = 100.0;

const KAPPA_SD: f64 = 0.8;
const LAMBDA_SD: f64 = 0.5;
/// Half of the prior's ratios are then below 1.6.
const RATIO_SCALE: f64 = 0.35;
/// Depth is often in other units, or varies a thousand times faster.
const VERTICAL_SCALE: f64 = 3.0;
/// Heavy tails let clear data overrule either scale.
const RATIO_DF: f64 = 4.0;

fn log_t(distance: f64, dimensions: f64) -> f64 {
    -0.5 * (RATIO_DF + dimensions) * (distance * distance / RATIO_DF).ln_1p()
}

fn of_log_kappa(log_kappa: f64) -> f64 {
    -0.5 * ((log_kappa - MIDDLE_KAPPA.ln()) / KAPPA_SD).powi(2)
}

fn of_lambda(lambda: f64) -> f64 {
    -0.5 * ((lambda - MIDDLE_LAMBDA) / LAMBDA_SD).powi(2)
}

/// In log kappa, the two numbers a, the log of the vertical ratio, and lambda, up to a constant.
pub fn log_density(learned: Learned, parameters: &Parameters) -> f64 {
    let (covariance, anisotropy) = (&parameters.covariance, &parameters.covariance.anisotropy);
    [
        (learned.kappa, covariance.family.kappa().map_or(0.0, |kappa| of_log_kappa(kappa.ln()))),
        (learned.anisotropy, log_t(anisotropy.log_ratio() / RATIO_SCALE, 2.0)),
        (learned.vertical, log_t(anisotropy.log_vertical / VERTICAL_SCALE, 1.0)),
        (learned.lambda, of_lambda(parameters.lambda)),
    ]
    .iter()
    .filter_map(|&(is_learned, factor)| is_learned.then_some(factor))
    .sum()
}

/// The factor of one named parameter, as a density in that parameter itself, for pictures.
pub fn log_marginal(name: &str, value: f64) -> f64 {
    let log = value.ln();
    match name {
        "kappa" => of_log_kappa(log) - log,
        "ratio" => log_t(log / RATIO_SCALE, 2.0) + log.ln() - log,
        "ratio_vertical" => log_t(log / VERTICAL_SCALE, 1.0) - log,
        "lambda" => of_lambda(value),
        _ => 0.0,
    }
}
