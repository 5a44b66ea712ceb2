//! The law of a new row: a mixture, with a law of its family for each draw.

use super::Family;
use crate::laws::marginal::solve_rising;
use crate::laws::special::{normal_cdf, normal_density, normal_quantile};
use crate::linalg::span;
use crate::mcmc::summary::summarise;
use statrs::function::beta::checked_beta_reg;
use statrs::function::gamma::checked_gamma_ur;

pub struct Predictive<'a> {
    pub family: Family,
    /// For each draw: the mean of one trial, and the variance of the noise.
    pub means: &'a [f64],
    pub noises: &'a [f64],
    pub trials: f64,
}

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

/// The probability that a beta variate is below `share`, whose complement is `rest`.
fn beta_cdf(a: f64, b: f64, share: f64, rest: f64) -> f64 {
    // The continued fraction takes about sqrt(min(a, b)) terms. Past here Paulson's (1942) ratio of
    // cube roots is normal to 1e-5.
    if a.min(b) > 2e3 && rest > 0.0 {
        let (root, [of_a, of_b]) =
            ((b * share / (a * rest)).cbrt(), [a, b].map(|x| (9.0 * x).recip()));
        return normal_cdf(((1.0 - of_b) * root - 1.0 + of_a) / (of_b * root * root + of_a).sqrt());
    }
    checked_beta_reg(a, b, share).unwrap_or(f64::from(u8::from(share > 0.5)))
}

/// The least count whose distribution function reaches `level`.
fn count_quantile(cdf: impl Fn(f64) -> f64, level: f64, guess: f64) -> f64 {
    const LARGEST: f64 = 1e15;
    let is_below = |count: f64| count < LARGEST && cdf(count) < level;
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

impl Predictive<'_> {
    fn average(&self, of: impl Fn(f64, f64) -> f64) -> f64 {
        let sum: f64 =
            self.means.iter().zip(self.noises).map(|(&mean, &noise)| of(mean, noise)).sum();
        sum / self.means.len() as f64
    }

    fn cdf(&self, y: f64) -> f64 {
        let count = y.floor();
        self.average(|mean, noise| match self.family {
            Family::Gaussian => normal_cdf((y - mean) / noise.sqrt()),
            _ if count < 0.0 => 0.0,
            Family::Binomial if count >= self.trials => 1.0,
            Family::Binomial => beta_cdf(self.trials - count, count + 1.0, 1.0 - mean, mean),
            // With less excess variance than this, a huge size would only add rounding.
            Family::NegativeBinomial if mean * noise > 1e-7 => {
                let share = (1.0 + mean * noise).recip();
                beta_cdf(noise.recip(), count + 1.0, share, mean * noise * share)
            }
            Family::Poisson | Family::NegativeBinomial => poisson_cdf(count, mean),
        })
    }

    fn quantile(&self, level: f64, mean: f64, sd: f64) -> f64 {
        let z = normal_quantile(level);
        if self.family != Family::Gaussian {
            let skew = (z * z - 1.0) * sd * sd / (6.0 * mean).max(1e-100);
            return count_quantile(|count| self.cdf(count), level, mean + z * sd + skew);
        }
        let own = self.means.iter().zip(self.noises).map(|(mean, noise)| mean + z * noise.sqrt());
        let density = |y: f64| {
            self.average(|mean, noise| normal_density((y - mean) / noise.sqrt()) / noise.sqrt())
        };
        solve_rising(|y| (self.cdf(y), density(y)), level, mean + z * sd, span(own), 1e-5 * sd)
    }

    /// The mean, the sd, two quantiles, and the probability above `threshold`.
    pub fn summarise(&self, levels: [f64; 2], threshold: f64) -> Vec<f64> {
        let of_mean = summarise(self.means.to_vec(), levels, 0.0);
        let within = self.average(|mean, noise| match self.family {
            Family::Gaussian => noise,
            Family::Binomial => self.trials * mean * (1.0 - mean),
            Family::Poisson | Family::NegativeBinomial => mean * (1.0 + noise * mean),
        });
        let (mean, sd) =
            (self.trials * of_mean[0], (within + (self.trials * of_mean[1]).powi(2)).sqrt());
        if !sd.is_finite() {
            return vec![f64::INFINITY; 5];
        }
        let [lower, upper] = levels.map(|level| self.quantile(level, mean, sd));
        vec![mean, sd, lower, upper, (1.0 - self.cdf(threshold)).max(0.0)]
    }
}
