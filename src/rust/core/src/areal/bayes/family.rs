//! The law of a row given its predictor.

use super::Model;
use crate::laws::special::{ln_gamma_ratio, logistic};
use crate::linalg::simd::{decay, logarithm_1p, Lanes};

/// The last two have noise of a variance that is learned: `1 / size`, and that of the errors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Poisson,
    Binomial,
    NegativeBinomial,
    Gaussian,
}

impl Family {
    pub fn has_noise(self) -> bool {
        matches!(self, Self::NegativeBinomial | Self::Gaussian)
    }

    /// A predictor that fits the row, and is finite even for no cases.
    pub(super) fn start(self, y: f64, trials: f64) -> f64 {
        match self {
            Self::Binomial => ((y + 0.5) / (trials - y + 0.5)).ln(),
            Self::Gaussian => y,
            Self::Poisson | Self::NegativeBinomial => (y + 0.5).ln(),
        }
    }

    /// The slope of the log likelihood in the predictor, and the Fisher information.
    pub(super) fn score(self, y: f64, trials: f64, eta: f64, noise: f64) -> [f64; 2] {
        let bounded = eta.clamp(-200.0, 40.0);
        match self {
            Self::Binomial => {
                let mean = trials * logistic(bounded);
                [y - mean, mean * logistic(-bounded)]
            }
            Self::Gaussian => [(y - eta) / noise, noise.recip()],
            Self::Poisson | Self::NegativeBinomial => {
                let mean = bounded.exp();
                [y - mean, mean].map(|value| value / (1.0 + noise * mean))
            }
        }
    }
}

/// Counts up to this take their gamma functions as products. Past it Stirling's series is exact.
const SMALL: usize = 64;

/// The rows of one response. One that is missing has a weight of 0, and a binomial one its trials.
pub struct Likelihood {
    family: Family,
    y: Vec<Lanes>,
    weights: Vec<Lanes>,
    /// About each row's greatest log likelihood. Without it, huge counts would round the sum.
    peaks: Vec<Lanes>,
    /// For a negative binomial: how many counts exceed 0, 1 and so on, and the large ones.
    above: Vec<f64>,
    large: Vec<f64>,
}

#[inline(always)]
fn exp(eta: f64) -> f64 {
    decay(-eta.clamp(-700.0, 700.0)).0
}

impl Likelihood {
    pub fn new(model: &Model, response: usize) -> Self {
        let (family, rows) = (model.family, model.y.col_as_slice(response));
        let column = |of: &dyn Fn(f64, f64) -> f64| {
            let known = |(&y, &trials): (&f64, &f64)| if y.is_nan() { 0.0 } else { of(y, trials) };
            Lanes::padded(&rows.iter().zip(&model.trials).map(known).collect::<Vec<_>>())
        };
        let entropy = |y: f64| y * y.max(1.0).ln();
        let counts = || rows.iter().copied().filter(|_| family == Family::NegativeBinomial);
        Self {
            family,
            y: column(&|y, _| y),
            weights: column(&|_, trials| trials),
            peaks: column(&|y, trials| match family {
                Family::Poisson => entropy(y) - y,
                Family::Binomial => entropy(y) + entropy(trials - y) - entropy(trials),
                Family::NegativeBinomial | Family::Gaussian => 0.0,
            }),
            above: (0..SMALL).map(|k| counts().filter(|&y| y > k as f64).count() as f64).collect(),
            large: counts().filter(|&y| y > SMALL as f64).collect(),
        }
    }

    /// Sums `row(y, weight, eta)`: a log likelihood, and its slopes in eta and in the log noise.
    #[inline(always)]
    fn sum(&self, eta: &mut [Lanes], row: impl Fn(f64, f64, f64) -> [f64; 3]) -> [f64; 2] {
        let [mut total, mut of_noise] = [Lanes::ZERO; 2];
        let (eta, mut terms) = (Lanes::flatten(eta), [[Lanes::ZERO; 8]; 2]);
        // A loop that only stores vectorises, where one that adds up does not.
        for (chunk, eta) in eta.chunks_mut(64).enumerate() {
            let [values, slopes] = &mut terms;
            let y = &Lanes::flat(&self.y[8 * chunk..])[..eta.len()];
            let weights = &Lanes::flat(&self.weights[8 * chunk..])[..eta.len()];
            let peaks = &Lanes::flat(&self.peaks[8 * chunk..])[..eta.len()];
            let (flat_values, flat_slopes) = (Lanes::flatten(values), Lanes::flatten(slopes));
            let (flat_values, flat_slopes) =
                (&mut flat_values[..eta.len()], &mut flat_slopes[..eta.len()]);
            for i in 0..eta.len() {
                let [value, slope, by_noise] = row(y[i], weights[i], eta[i]);
                (flat_values[i], eta[i], flat_slopes[i]) = (value - peaks[i], slope, by_noise);
            }
            for b in 0..eta.len() / 8 {
                (total, of_noise) = (total + values[b], of_noise + slopes[b]);
            }
        }
        [total.sum(), of_noise.sum()]
    }

    /// The log likelihood up to a constant, and its slope in the log of the noise's variance. The
    /// predictors turn into the slopes in them.
    #[inline(always)]
    pub fn evaluate(&self, eta: &mut [Lanes], noise: f64) -> [f64; 2] {
        let precision = noise.recip();
        match self.family {
            Family::Poisson => self.sum(
                eta,
                #[inline(always)]
                |y, weight, eta| {
                    let mean = weight * exp(eta);
                    [y * eta - mean, y - mean, 0.0]
                },
            ),
            Family::Binomial => self.sum(
                eta,
                #[inline(always)]
                |y, trials, eta| {
                    let odds = exp(-eta.abs());
                    let (linear, share) = if eta > 0.0 { (y - trials, 1.0) } else { (y, odds) };
                    [
                        linear * eta - trials * logarithm_1p(odds),
                        y - trials * share / (1.0 + odds),
                        0.0,
                    ]
                },
            ),
            Family::Gaussian => {
                let log_noise = noise.ln();
                self.sum(
                    eta,
                    #[inline(always)]
                    |y, weight, eta| {
                        let slope = weight * (y - eta) * precision;
                        let square = slope * (y - eta);
                        [-0.5 * (square + weight * log_noise), slope, 0.5 * (square - weight)]
                    },
                )
            }
            Family::NegativeBinomial => {
                let rows = self.sum(
                    eta,
                    #[inline(always)]
                    |y, weight, eta| {
                        let (excess, size) = (noise * exp(eta), weight * precision);
                        let (log, part) =
                            (logarithm_1p(excess), (y + size) * excess / (1.0 + excess));
                        [y * eta - (y + size) * log, y - part, size * log - part]
                    },
                );
                let gammas = self.gamma_terms(noise);
                [rows[0] + gammas[0], rows[1] + gammas[1]]
            }
        }
    }

    /// The sum of `ln(Gamma(y + size) / (Gamma(size) size^y))`, and its slope in `-ln(size)`.
    #[inline(always)]
    fn gamma_terms(&self, noise: f64) -> [f64; 2] {
        let [mut values, mut slopes] = [[0.0; SMALL]; 2];
        for (k, above) in self.above[..SMALL].iter().enumerate() {
            let excess = k as f64 * noise;
            (values[k], slopes[k]) =
                (above * logarithm_1p(excess), above * excess / (1.0 + excess));
        }
        let [mut value, mut slope] = [values, slopes].map(|terms| terms.iter().sum::<f64>());
        let (size, base) = (noise.recip(), noise.recip() + SMALL as f64);
        let digamma_tail = |x: f64| (0.5 + (1.0 / 12.0 - 1.0 / (120.0 * x * x)) / x) / x;
        let log_base = (SMALL as f64 * noise).ln_1p();
        for rest in self.large.iter().map(|y| y - SMALL as f64) {
            value += ln_gamma_ratio(base, rest) + rest * log_base;
            let gap = (rest / base).ln_1p() + digamma_tail(base) - digamma_tail(base + rest);
            slope += rest - size * gap;
        }
        [value, slope]
    }
}
