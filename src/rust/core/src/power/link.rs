//! The symmetric base laws and their powers, all in logs so that no tail underflows.

use crate::laws::marginal::solve_rising;
use crate::laws::special::{ln_gamma_ratio, normal_cdf, LN_2PI};
use statrs::function::beta::beta_reg;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Base {
    Logistic,
    Normal,
    Student { df: f64, log_peak: f64 },
}

/// `ln(1 - exp(x))` for a negative x.
pub fn log_complement(x: f64) -> f64 {
    if x > -0.7 {
        (-x.exp_m1()).ln()
    } else {
        (-x.exp()).ln_1p()
    }
}

impl Base {
    pub fn student(df: f64) -> Self {
        Self::Student { df, log_peak: ln_gamma_ratio(0.5 * df, 0.5) - 0.5 * LN_2PI }
    }

    pub fn sd(self) -> f64 {
        match self {
            Self::Logistic => std::f64::consts::PI / 3.0_f64.sqrt(),
            Self::Normal => 1.0,
            Self::Student { df, .. } => (df / (df - 2.0)).sqrt(),
        }
    }

    pub fn log_density(self, x: f64) -> f64 {
        match self {
            Self::Logistic => -x.abs() - 2.0 * (-x.abs()).exp().ln_1p(),
            Self::Normal => -0.5 * (x * x + LN_2PI),
            Self::Student { df, log_peak } => log_peak - 0.5 * (df + 1.0) * (x * x / df).ln_1p(),
        }
    }

    /// The probability above |x| and the density, for an x at which neither underflows.
    #[inline]
    fn plain(self, x: f64) -> (f64, f64) {
        match self {
            Self::Logistic => {
                let tail = 1.0 / (1.0 + x.abs().exp());
                (tail, tail * (1.0 - tail))
            }
            Self::Normal => (normal_cdf(-x.abs()), self.log_density(x).exp()),
            Self::Student { .. } => (self.log_tail(x).exp(), self.log_density(x).exp()),
        }
    }

    /// The log probability above |x|.
    pub fn log_tail(self, x: f64) -> f64 {
        let x = x.abs();
        match self {
            Self::Logistic => -x - (-x).exp().ln_1p(),
            Self::Normal if x < 30.0 => normal_cdf(-x).ln(),
            Self::Normal => {
                self.log_density(x) - (1..8).rev().fold(x, |rest, k| x + f64::from(k) / rest).ln()
            }
            Self::Student { df, .. } if x.is_finite() => {
                let share = df / (df + x * x);
                if df * share.ln() > -1000.0 {
                    return (0.5 * beta_reg(0.5 * df, 0.5, share)).ln();
                }
                // The hypergeometric series, which converges as fast as `share` is small.
                let terms = (0..60).scan(1.0, |term, k| {
                    *term *=
                        share * (0.5 * (df + 1.0) + f64::from(k)) / (0.5 * df + 1.0 + f64::from(k));
                    Some(*term)
                });
                self.log_density(x) + (x / df).ln() + terms.sum::<f64>().ln_1p()
            }
            Self::Student { .. } => f64::NAN,
        }
    }

    /// The log of the positive x whose `log_tail` is given. For a t, x itself may overflow.
    pub fn log_quantile(self, log_tail: f64) -> f64 {
        let guess = match self {
            Self::Logistic => return (log_complement(log_tail) - log_tail).max(0.0).ln(),
            Self::Normal => 0.5 * (-2.0 * log_tail).ln(),
            Self::Student { df, log_peak } => {
                (log_peak + 0.5 * (df - 1.0) * df.ln() - log_tail) / df
            }
        };
        if guess > 20.0 {
            return guess;
        }
        let falling = |y: f64| {
            let tail = self.log_tail(y.sinh());
            (-tail, (self.log_density(y.sinh()) - tail).exp() * y.cosh())
        };
        solve_rising(falling, -log_tail, guess.exp().asinh(), [0.0, 25.0], 1e-8).sinh().ln()
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Link {
    pub base: Base,
    /// Whether the mean is `1 - F(-eta)^alpha`.
    pub is_reversed: bool,
}

/// The logs of a mean and of one less it, with their derivatives.
#[derive(Clone, Copy, Debug)]
pub struct Mean {
    pub logs: [f64; 2],
    pub by_log_alpha: [f64; 2],
    /// The factor that turns those into derivatives in eta.
    pub eta_rate: f64,
}

impl Link {
    /// The log-likelihood of successes and failures, and its derivatives in eta and log alpha. It
    /// takes a third of the time of going through `mean`, but gives up far out in the tails.
    #[inline]
    pub fn of_counts(self, [yes, no]: [f64; 2], eta: f64, alpha: f64) -> Option<[f64; 3]> {
        let (sign, of_power, of_rest) =
            if self.is_reversed { (-1.0, no, yes) } else { (1.0, yes, no) };
        let (tail, density) = self.base.plain(eta);
        let (cdf, log_cdf) =
            if sign * eta < 0.0 { (tail, tail.ln()) } else { (1.0 - tail, (-tail).ln_1p()) };
        let log_power = alpha * log_cdf;
        let (mut value, mut slope) = (of_power * log_power, of_power);
        if of_rest > 0.0 {
            let rest = -log_power.exp_m1();
            (value, slope) = (value + of_rest * rest.ln(), slope - of_rest * (1.0 - rest) / rest);
        }
        (tail.min(-log_power) > 1e-250).then_some([
            value,
            sign * slope * alpha * density / cdf,
            slope * log_power,
        ])
    }

    #[inline]
    pub fn mean(self, eta: f64, log_alpha: f64) -> Mean {
        let sign = if self.is_reversed { -1.0 } else { 1.0 };
        let tail = self.base.log_tail(eta);
        let log_cdf = if sign * eta < 0.0 { tail } else { log_complement(tail) };
        let log_hazard = if log_cdf > -1e-17 { tail } else { (-log_cdf).ln() };
        // The power is exp(-exp(level)).
        let level = log_alpha + log_hazard;
        let log_power = -level.exp();
        let log_rest = if level < -40.0 { level } else { log_complement(log_power) };
        let (mut logs, mut by_log_alpha) =
            ([log_power, log_rest], [log_power, (level + log_power - log_rest).exp()]);
        if self.is_reversed {
            logs.reverse();
            by_log_alpha.reverse();
        }
        Mean {
            logs,
            by_log_alpha,
            eta_rate: -sign * (self.base.log_density(eta) - log_cdf - log_hazard).exp(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tails_are_continuous_and_invert() {
        for base in [Base::Logistic, Base::Normal, Base::student(2.5), Base::student(200.0)] {
            for step in -40..70 {
                let x = (0.1 * f64::from(step)).exp();
                let slope =
                    (base.log_tail(x * 1.000_01) - base.log_tail(x * 0.999_99)) / (2e-5 * x);
                assert!(
                    (slope / (base.log_density(x) - base.log_tail(x)).exp() + 1.0).abs() < 1e-5,
                    "{base:?} at {x}"
                );
                assert!(
                    (base.log_quantile(base.log_tail(x)) - x.ln()).abs() < 1e-8,
                    "{base:?} at {x}"
                );
            }
        }
    }
}
