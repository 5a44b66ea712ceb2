//! Special functions in the forms that the models need.

pub use statrs::function::gamma::ln_gamma;

use statrs::function::erf::{erfc, erfc_inv};
use std::f64::consts::{PI, SQRT_2};

pub const LN_2PI: f64 = 1.837_877_066_409_345_3;

pub fn logistic(x: f64) -> f64 {
    (1.0 + (-x).exp()).recip()
}

/// `ln(1 + exp(x))` without overflow.
pub fn softplus(x: f64) -> f64 {
    x.max(0.0) + (-x.abs()).exp().ln_1p()
}

pub fn normal_density(x: f64) -> f64 {
    (-0.5 * x * x).exp() / (2.0 * PI).sqrt()
}

pub fn normal_cdf(x: f64) -> f64 {
    0.5 * erfc(-x / SQRT_2)
}

pub fn normal_quantile(p: f64) -> f64 {
    -SQRT_2 * erfc_inv(2.0 * p)
}

/// `trigamma(x) - 1/x - 1/(2 x^2)`: what is left when the terms that cancel in the information
/// of a Student-t are taken out by hand.
pub fn trigamma_remainder(mut x: f64) -> f64 {
    let mut sum = 0.0;
    while x < 20.0 {
        sum += 0.5 / (x * (x + 1.0)).powi(2);
        x += 1.0;
    }
    let r = 1.0 / (x * x);
    sum + r / x
        * (1.0 / 6.0 - r * (1.0 / 30.0 - r * (1.0 / 42.0 - r * (1.0 / 30.0 - r * 5.0 / 66.0))))
}

/// `ln(Gamma(x + shift) / (Gamma(x) x^shift))`, which tends to 0 as x grows.
pub fn ln_gamma_ratio(x: f64, shift: f64) -> f64 {
    let y = x + shift;
    if x.min(y) < 50.0 {
        return ln_gamma(y) - ln_gamma(x) - shift * x.ln();
    }
    let stirling = |z: f64| (1.0 / 12.0 - (1.0 / 360.0 - 1.0 / (1260.0 * z * z)) / (z * z)) / z;
    (y - 0.5) * (shift / x).ln_1p() - shift + stirling(y) - stirling(x)
}

/// Up to a constant, the log density at z of `ln(G1 / G2)`, for gamma variates of these shapes.
pub fn log_gamma_quotient(z: f64, above: f64, below: f64) -> f64 {
    (if z < 0.0 { above * z } else { -below * z }) - (above + below) * (-z.abs()).exp().ln_1p()
}

/// `ln(sum(exp(values)))` without overflow.
pub fn log_sum_exp(values: &[f64]) -> f64 {
    let top = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    if !top.is_finite() {
        return top;
    }
    top + values.iter().map(|value| (value - top).exp()).sum::<f64>().ln()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn trigamma_has_its_known_values() {
        assert!((trigamma_remainder(1.0) + 1.5 - PI * PI / 6.0).abs() < 1e-15);
        assert!((trigamma_remainder(0.5) + 4.0 - PI * PI / 2.0).abs() < 1e-14);
    }

    #[test]
    fn the_gamma_ratio_obeys_the_recurrence() {
        for x in [3.0, 60.0, 1e12] {
            assert!((ln_gamma_ratio(x, 2.0) - (1.0 / x).ln_1p()).abs() < 1e-14);
        }
    }
}
