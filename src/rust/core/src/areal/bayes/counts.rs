//! The law of a new count: a mixture of Poissons, one for each draw of its mean.

use crate::laws::special::{normal_cdf, normal_quantile};
use crate::mcmc::summary::summarise;
use statrs::function::gamma::checked_gamma_ur;

fn poisson_cdf(count: f64, mean: f64) -> f64 {
    let shape = count + 1.0;
    // The series takes about sqrt(shape) terms. Past here the cube root is normal to 1e-6.
    if shape > 1e4 {
        return normal_cdf(
            (1.0 - (9.0 * shape).recip() - (mean / shape).cbrt()) * 3.0 * shape.sqrt(),
        );
    }
    checked_gamma_ur(shape, mean).unwrap_or(if mean > 1.0 { 0.0 } else { 1.0 })
}

fn cdf(means: &[f64], count: f64) -> f64 {
    if count < 0.0 {
        return 0.0;
    }
    means.iter().map(|&mean| poisson_cdf(count, mean)).sum::<f64>() / means.len() as f64
}

/// The least count whose distribution function reaches `level`.
fn quantile(means: &[f64], level: f64, guess: f64) -> f64 {
    const LARGEST: f64 = 1e15;
    let is_below = |count: f64| count < LARGEST && cdf(means, count) < level;
    let mut near = guess.round().clamp(0.0, LARGEST);
    let rises = is_below(near);
    let mut step = if rises { 1.0 } else { -1.0 };
    while is_below(near + step) == rises {
        (near, step) = (near + step, 2.0 * step);
    }
    let (mut low, mut high) = (near.min(near + step), near.max(near + step));
    while high - low > 1.0 {
        let middle = (0.5 * (low + high)).floor();
        *(if is_below(middle) { &mut low } else { &mut high }) = middle;
    }
    if high < LARGEST {
        high
    } else {
        f64::INFINITY
    }
}

/// The mean, the sd, two quantiles, and the probability above `threshold`.
pub fn summarise_counts(means: Vec<f64>, levels: [f64; 2], threshold: f64) -> Vec<f64> {
    let of_mean = summarise(means.clone(), levels, 0.0);
    let (mean, sd) = (of_mean[0], (of_mean[0] + of_mean[1].powi(2)).sqrt());
    if !sd.is_finite() {
        return vec![f64::INFINITY; 5];
    }
    let [lower, upper] = levels.map(|level| {
        let z = normal_quantile(level);
        quantile(&means, level, mean + z * sd + (z * z - 1.0) * sd * sd / (6.0 * mean).max(1e-100))
    });
    vec![mean, sd, lower, upper, (1.0 - cdf(&means, threshold.floor())).max(0.0)]
}
