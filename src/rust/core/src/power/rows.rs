//! The law of one row, and what the draws of a fit say about each row.

use super::link::Link;
use crate::laws::special::ln_gamma;
use crate::linalg::times;
use crate::mcmc::summary::tabulate;
use crate::{Monitor, Result};
use faer::Mat;
use statrs::function::gamma::digamma;

#[derive(Clone, Copy, Debug)]
pub enum Outcome {
    /// Successes and failures.
    Counts([f64; 2]),
    /// The logs of a proportion and of one less it.
    Share([f64; 2]),
}

/// A log-likelihood less its constant, and its derivatives in eta, log alpha and log precision.
pub(super) struct RowLikelihood {
    pub value: f64,
    pub gradient: [f64; 3],
}

impl Outcome {
    /// A proportion counts as ten trials, the median of the prior on its precision.
    pub(super) fn as_counts(self) -> [f64; 2] {
        match self {
            Self::Counts(counts) => counts,
            Self::Share(logs) => logs.map(|log| 10.0 * log.exp()),
        }
    }

    fn constant(self) -> f64 {
        match self {
            Self::Counts([yes, no]) => {
                ln_gamma(yes + no + 1.0) - ln_gamma(yes + 1.0) - ln_gamma(no + 1.0)
            }
            Self::Share([share, rest]) => -share - rest,
        }
    }

    #[inline]
    pub(super) fn likelihood(
        self,
        link: Link,
        eta: f64,
        alpha: f64,
        log_precision: f64,
    ) -> RowLikelihood {
        if let Self::Counts(counts) = self {
            if let Some([value, by_eta, by_log_alpha]) = link.of_counts(counts, eta, alpha) {
                return RowLikelihood { value, gradient: [by_eta, by_log_alpha, 0.0] };
            }
        }
        let mean = link.mean(eta, alpha.ln());
        let (value, by_logs, by_log_precision) = match self {
            Self::Counts(counts) => {
                (counts[0] * mean.logs[0] + counts[1] * mean.logs[1], counts, 0.0)
            }
            Self::Share(logs) => {
                // Writing Gamma(a) as Gamma(1 + a) / a keeps a shape that underflows harmless.
                let side = |k: usize| {
                    let log_shape = mean.logs[k] + log_precision;
                    let shape = log_shape.exp();
                    (
                        log_shape - ln_gamma(1.0 + shape) + shape * logs[k],
                        1.0 + shape * (logs[k] - digamma(1.0 + shape)),
                    )
                };
                let (a, b, precision) = (side(0), side(1), log_precision.exp());
                (
                    a.0 + b.0 + ln_gamma(precision),
                    [a.1, b.1],
                    a.1 + b.1 + precision * digamma(precision),
                )
            }
        };
        let by_log_alpha = by_logs[0] * mean.by_log_alpha[0] + by_logs[1] * mean.by_log_alpha[1];
        RowLikelihood {
            value,
            gradient: [by_log_alpha * mean.eta_rate, by_log_alpha, by_log_precision],
        }
    }
}

pub struct Rows {
    pub link: Link,
    pub x: Mat<f64>,
    pub offset: Vec<f64>,
    /// Empty for rows to predict.
    pub outcomes: Vec<Outcome>,
}

/// A row for each draw.
pub struct Draws {
    pub coefficients: Mat<f64>,
    pub log_alpha: Vec<f64>,
    /// Read only for a proportion.
    pub log_precision: Vec<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantity {
    Link,
    Mean,
    LogLikelihood,
}

impl Rows {
    fn values(&self, row: usize, draws: &Draws, quantity: Quantity) -> Vec<f64> {
        let mut values = times(
            draws.coefficients.as_ref(),
            &self.x.row(row).iter().copied().collect::<Vec<_>>(),
        );
        let constant = self.outcomes.get(row).map_or(0.0, |outcome| outcome.constant());
        for (k, value) in values.iter_mut().enumerate() {
            let eta = *value + self.offset[row];
            *value = match quantity {
                Quantity::Link => eta,
                Quantity::Mean => self.link.mean(eta, draws.log_alpha[k]).logs[0].exp(),
                Quantity::LogLikelihood => {
                    constant
                        + self.outcomes[row]
                            .likelihood(
                                self.link,
                                eta,
                                draws.log_alpha[k].exp(),
                                draws.log_precision[k],
                            )
                            .value
                }
            };
        }
        values
    }

    /// A row of results for each row, from `read(row, its value at each draw)`.
    pub fn read(
        &self,
        draws: &Draws,
        quantity: Quantity,
        monitor: &Monitor,
        read: impl Fn(usize, Vec<f64>) -> Vec<f64> + Sync,
    ) -> Result<Mat<f64>> {
        tabulate(self.x.nrows(), monitor, |row| read(row, self.values(row, draws, quantity)))
    }
}
