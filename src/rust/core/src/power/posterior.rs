//! The posterior of a power regression, in variables that suit the sampler.
//!
//! A position holds the whitened coefficients, then alpha's variable unless it is fixed, and then
//! the log precision of a proportion. With a free alpha, the coefficients are measured from its
//! `ridge`.

use super::complexity::Complexity;
use super::ridge::{Conditional, Ridge};
use super::rows::{Outcome, Rows};
use crate::linalg::{add_product, cholesky, dot, product, solve_lower_transposed, times};
use crate::mcmc::Density;
use crate::{Error, Monitor, Result};
use faer::Mat;

/// The mean and sd of the normal prior on the log precision of a proportion.
const LOG_PRECISION: [f64; 2] = [std::f64::consts::LN_10, 2.5];

/// The size of log alpha from which its variable grows only as its log.
const TAIL: f64 = 1.5;

#[derive(Clone, Copy)]
pub enum Skewness<'a> {
    Fixed(f64),
    Complexity(Complexity<'a>),
    HalfNormal { scale: f64 },
    LogUniform { bound: f64 },
}

impl Skewness<'_> {
    /// Log alpha and the log prior of the variable x, each with its derivative.
    fn at(self, x: f64) -> [(f64, f64); 2] {
        match self {
            Self::Fixed(alpha) => [(alpha.ln(), 0.0), (0.0, 0.0)],
            Self::Complexity(prior) => {
                // The prior has heavy tails even in log alpha, which a sinh draws in.
                let (wide, rate) = (TAIL * (x / TAIL).sinh(), (x / TAIL).cosh());
                let (alpha, (value, slope)) =
                    (prior.distance.alpha_of(wide), prior.log_density(wide));
                [
                    (alpha.ln(), rate * (1.0 - prior.distance.floor / alpha)),
                    (value + rate.ln(), rate * slope + wide / (TAIL * TAIL * rate)),
                ]
            }
            Self::HalfNormal { scale } => {
                let square = (x.exp() / scale).powi(2);
                [(x, 1.0), (x - 0.5 * square, 1.0 - square)]
            }
            Self::LogUniform { bound } => {
                let share = x.tanh();
                [
                    (bound * share, bound * (1.0 - share * share)),
                    (-2.0 * x.cosh().ln(), -2.0 * share),
                ]
            }
        }
    }
}

pub struct Posterior<'a> {
    rows: &'a Rows,
    skewness: Skewness<'a>,
    to_beta: Mat<f64>,
    /// The whitened model matrix and the prior's whitened precision, a row to each column.
    x: Mat<f64>,
    precision: Mat<f64>,
    ridge: Option<Ridge>,
}

impl<'a> Posterior<'a> {
    /// The coefficients have independent normal priors with mean 0.
    pub fn new(
        rows: &'a Rows,
        skewness: Skewness<'a>,
        beta_sd: f64,
        monitor: &Monitor,
    ) -> Result<Self> {
        let (n, p) = rows.x.shape();
        let mut gram = Mat::<f64>::identity(p, p) / (beta_sd * beta_sd * n as f64);
        add_product(gram.as_mut(), 1.0 / n as f64, rows.x.transpose(), rows.x.as_ref());
        let mut to_beta = Mat::identity(p, p);
        solve_lower_transposed(cholesky(gram).ok_or(Error::Singular)?.as_ref(), to_beta.as_mut());
        let x = product(to_beta.transpose(), rows.x.transpose());
        let precision = product(to_beta.transpose(), to_beta.as_ref()) / (beta_sd * beta_sd);
        let conditional = Conditional { rows, x: &x, precision: &precision };
        let ridge = (p > 0 && !matches!(skewness, Skewness::Fixed(_)))
            .then(|| Ridge::new(&conditional, |x| skewness.at(x).map(|pair| pair.0), monitor))
            .transpose()?;
        Ok(Self { rows, skewness, to_beta, x, precision, ridge })
    }

    fn has_alpha(&self) -> bool {
        !matches!(self.skewness, Skewness::Fixed(_))
    }

    fn has_precision(&self) -> bool {
        matches!(self.rows.outcomes[0], Outcome::Share(_))
    }

    /// The coefficients' variables, alpha's variable and the log precision.
    fn split<'b>(&self, position: &'b [f64]) -> (&'b [f64], f64, f64) {
        let (coefficients, rest) = position.split_at(self.x.nrows());
        (
            coefficients,
            rest.first().copied().unwrap_or(0.0),
            LOG_PRECISION[0] + rest.last().copied().unwrap_or(0.0),
        )
    }
}

impl Density for Posterior<'_> {
    const IS_CORRELATED: bool = true;
    // Nearly separated data leave a flat cone, whose sides are the rows on the boundary.
    const HAS_WALLS: bool = true;

    fn dimension(&self) -> usize {
        self.x.nrows() + usize::from(self.has_alpha()) + usize::from(self.has_precision())
    }

    fn at(&self, position: &[f64], gradient: &mut [f64]) -> f64 {
        let (z, x, log_precision) = self.split(position);
        let placed = self.ridge.as_ref().map(|ridge| ridge.place(z, x));
        let coefficients = placed.as_ref().map_or(z, |placed| &placed.0);
        let [(log_alpha, alpha_rate), (mut value, prior_slope)] = self.skewness.at(x);
        let (of_coefficients, of_rest) = gradient.split_at_mut(coefficients.len());
        for (j, slope) in of_coefficients.iter_mut().enumerate() {
            *slope = -dot(self.precision.col_as_slice(j), coefficients);
        }
        value += 0.5 * dot(of_coefficients, coefficients);
        let (mut by_log_alpha, mut by_log_precision) = (0.0, 0.0);
        let alpha = log_alpha.exp();
        for (i, (outcome, offset)) in self.rows.outcomes.iter().zip(&self.rows.offset).enumerate() {
            let row = self.x.col_as_slice(i);
            let own = outcome.likelihood(
                self.rows.link,
                offset + dot(row, coefficients),
                alpha,
                log_precision,
            );
            of_coefficients
                .iter_mut()
                .zip(row)
                .for_each(|(slope, x)| *slope += own.gradient[0] * x);
            (value, by_log_alpha, by_log_precision) = (
                value + own.value,
                by_log_alpha + own.gradient[1],
                by_log_precision + own.gradient[2],
            );
        }
        if self.has_alpha() {
            of_rest[0] = prior_slope + alpha_rate * by_log_alpha;
        }
        if let Some((_, rates, [log_width, rate])) = &placed {
            of_rest[0] += dot(of_coefficients, rates) + z.len() as f64 * rate;
            value += z.len() as f64 * log_width;
            let width = log_width.exp();
            of_coefficients.iter_mut().for_each(|slope| *slope *= width);
        }
        if self.has_precision() {
            let z = (log_precision - LOG_PRECISION[0]) / LOG_PRECISION[1];
            of_rest[of_rest.len() - 1] = by_log_precision - z / LOG_PRECISION[1];
            value -= 0.5 * z * z;
        }
        value
    }

    fn parameters(&self, position: &[f64]) -> Vec<f64> {
        let (z, x, log_precision) = self.split(position);
        let coefficients = self.ridge.as_ref().map_or(z.to_vec(), |ridge| ridge.place(z, x).0);
        let logs = [
            self.has_alpha().then(|| self.skewness.at(x)[0].0),
            self.has_precision().then_some(log_precision),
        ];
        times(self.to_beta.as_ref(), &coefficients)
            .into_iter()
            .chain(logs.into_iter().flatten().map(f64::exp))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::power::{Base, Distance, Link};

    const OUTCOMES: [Outcome; 2] =
        [Outcome::Counts([3.0, 2.0]), Outcome::Share([-1.203_972_804, -0.356_674_944])];

    fn links() -> impl Iterator<Item = Link> {
        [Base::Logistic, Base::Normal, Base::student(4.0)]
            .into_iter()
            .flat_map(|base| [false, true].map(|is_reversed| Link { base, is_reversed }))
    }

    #[test]
    fn gradients_agree_with_finite_differences() -> Result<()> {
        for (link, outcome) in links().flat_map(|link| OUTCOMES.map(|outcome| (link, outcome))) {
            let rows = Rows {
                link,
                x: Mat::from_fn(6, 2, |i, j| ((i + 3 * i * j) as f64).sin()),
                offset: vec![0.2; 6],
                outcomes: vec![outcome; 6],
            };
            let distance = Distance::new(link.base);
            let priors = [
                Skewness::Fixed(2.0),
                Skewness::Complexity(Complexity { distance: &distance, rate: 3.0 }),
                Skewness::HalfNormal { scale: 2.0 },
                Skewness::LogUniform { bound: 3.0 },
            ];
            for (skewness, start) in
                priors.into_iter().flat_map(|prior| [-1.3, 0.8].map(|start| (prior, start)))
            {
                let posterior = Posterior::new(&rows, skewness, 2.0, &Monitor::default())?;
                let position: Vec<f64> =
                    (0..posterior.dimension()).map(|k| start * (1.0 + 0.4 * k as f64)).collect();
                let (mut gradient, mut unused) = (position.clone(), position.clone());
                posterior.at(&position, &mut gradient);
                for (k, slope) in gradient.iter().enumerate() {
                    let [low, high] = [-1e-5, 1e-5].map(|step| {
                        let mut moved = position.clone();
                        moved[k] += step;
                        posterior.at(&moved, &mut unused)
                    });
                    assert!(
                        ((high - low) / 2e-5 - slope).abs() < 1e-6 * (1.0 + slope.abs()),
                        "{link:?}, {outcome:?}, {k}"
                    );
                }
            }
        }
        Ok(())
    }

    #[test]
    fn the_likelihood_is_finite_at_the_extremes() {
        for (link, outcome) in links().flat_map(|link| OUTCOMES.map(|outcome| (link, outcome))) {
            for (eta, alpha) in [-40.0, 0.0, 40.0]
                .into_iter()
                .flat_map(|eta| [0.01_f64, 1.0, 100.0].map(|alpha| (eta, alpha)))
            {
                let own = outcome.likelihood(link, eta, alpha, 2.0);
                assert!(
                    (own.value + own.gradient.iter().sum::<f64>()).is_finite(),
                    "{link:?} at {eta}, {alpha}"
                );
            }
        }
    }
}
