//! The log prior and the log likelihood of t = log phi and s = log eta, from one `Gls` ("The
//! posterior" in the methods vignette).

use crate::geo::coefficients::CoefficientPrior;
use crate::geo::covariance::Nugget;
use crate::geo::prior::{Coupling, Degrees, Errors, Prior, Spec};
use crate::geo::solver::Gls;
use crate::laws::special::{ln_gamma, LN_2PI};
use crate::linalg::trend::Trend;
use crate::numerics::quadrature::Curve;
use crate::Result;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Density {
    Prior,
    Posterior,
}

impl Density {
    /// Whether it reads only the information, which thinning the likelihood leaves as it is.
    pub(super) fn ignores_likelihood(self, prior: &Prior) -> bool {
        self == Self::Prior && !matches!(prior, Prior::JeffreysRule)
    }
}

#[derive(Clone)]
pub struct LogDensity<'a> {
    pub spec: &'a Spec,
    pub trend: &'a Trend,
    pub nugget: Nugget,
    pub density: Density,
    pub degrees: Option<Degrees<'a>>,
    pub coefficient_prior: CoefficientPrior,
    /// A value to hold, in place of integrating over it.
    held_nu: Option<f64>,
    /// The factor for nu, when it does not depend on phi.
    log_degrees: f64,
}

impl<'a> LogDensity<'a> {
    pub fn new(spec: &'a Spec, trend: &'a Trend, nugget: Nugget, density: Density) -> Result<Self> {
        let degrees = Degrees::new(spec, trend, nugget == Nugget::Free);
        let coefficient_prior = spec.prior.of_coefficients();
        Self {
            spec,
            trend,
            nugget,
            density,
            degrees,
            coefficient_prior,
            held_nu: None,
            log_degrees: 0.0,
        }
        .holding_nu(None)
    }

    pub fn holding_nu(self, nu: Option<f64>) -> Result<Self> {
        let log_degrees = match &self.degrees {
            Some(degrees) if !degrees.is_coupled() => {
                degrees.log_factor(nu, [0.0; 2], self.density == Density::Posterior)?
            }
            _ => 0.0,
        };
        Ok(Self { held_nu: nu, log_degrees, ..self })
    }

    /// Takes the prior of nu from another design.
    pub fn with_prior_of(self, trend: &Trend) -> Self {
        Self { degrees: Degrees::new(self.spec, trend, self.nugget == Nugget::Free), ..self }
    }

    fn power(&self) -> f64 {
        self.spec.prior.power(self.trend.columns())
    }

    /// The degrees of freedom of a coefficient or a prediction at a node.
    pub fn df(&self) -> f64 {
        match self.spec.prior {
            Prior::Proper(_) => f64::INFINITY,
            _ if self.spec.errors == Errors::ByRow => f64::INFINITY,
            _ => self.trend.contrasts() as f64 + 2.0 * (self.power() - 1.0),
        }
    }

    /// `gls` holds the information that the prior needs.
    pub fn log_prior(&self, t: f64, eta: f64, gls: &Gls) -> Option<(f64, Coupling)> {
        let is_free = self.nugget == Nugget::Free;
        let information = gls.information.unwrap_or_default();
        let coupling = [information.residual, (information.size * information.mean_w).powi(2)];
        let log_volume = information.log_volume(is_free);
        let log_prior = match (&self.spec.prior, &self.degrees) {
            (Prior::Ordonez, Some(degrees)) => {
                degrees.log_factor(self.held_nu, coupling, false).ok()?
            }
            (Prior::Reference | Prior::Ordonez | Prior::JeffreysIndependent, _) => log_volume,
            // It needs the whole covariance, so the sampler adds it.
            (Prior::Shares, _) => 0.0,
            (Prior::JeffreysRule, _) => {
                log_volume - 0.5 * (gls.log_det_of_variance() - self.trend.log_det)
            }
            // The power a falls on sigma2 + tau2. That factor goes with the likelihood.
            (Prior::Vague { .. }, _) if is_free => t + eta.ln() - 2.0 * eta.ln_1p(),
            (Prior::Proper(proper), _) if is_free && self.density == Density::Prior => {
                t + proper.log_prior_of_ratio(eta.ln())
            }
            (Prior::Vague { .. } | Prior::Proper(_), _) => t,
            // It ties the range to sigma2, and is taken with that.
            (Prior::Field(_), _) => 0.0,
        };
        Some((log_prior + self.log_degrees, coupling))
    }

    /// The density of the data at one sigma2, with the coefficients integrated out.
    pub fn log_likelihood_given(&self, sigma2: f64, gls: &Gls) -> Option<f64> {
        if self.density == Density::Prior {
            return Some(0.0);
        }
        let shrinkage = self.coefficient_prior.shrinkage(gls, self.trend).ok()?;
        let of_scale = self.trend.contrasts() as f64 * (LN_2PI + sigma2.ln()) + gls.rss / sigma2;
        let of_prior = shrinkage.map_or(0.0, |shrinkage| shrinkage.log_density(sigma2));
        Some(of_prior - 0.5 * (gls.log_det + self.trend.log_det + of_scale))
    }

    /// The density of the data, with the coefficients and sigma2 integrated out.
    /// Under a proper prior it also gives the law of log sigma2.
    pub fn log_likelihood(&self, eta: f64, gls: &Gls) -> Option<(f64, Option<Curve>)> {
        let trend = self.trend;
        let (m, shape) = (trend.contrasts() as f64, 0.5 * self.df());
        Some(match &self.spec.prior {
            _ if self.density == Density::Prior => (0.0, None),
            Prior::Proper(proper) => {
                let s = (self.nugget == Nugget::Free).then(|| eta.ln());
                let shrinkage = self.coefficient_prior.shrinkage(gls, trend).ok()??;
                let curve = proper.variance_curve(gls, &shrinkage, m, s).ok()?;
                (curve.log_mass - 0.5 * trend.log_det, Some(curve))
            }
            prior => {
                let of_total = if matches!(prior, Prior::Vague { .. }) {
                    (1.0 - self.power()) * eta.ln_1p()
                } else {
                    0.0
                };
                (
                    of_total + ln_gamma(shape)
                        - shape * (0.5 * gls.rss).ln()
                        - 0.5 * (gls.log_det + trend.log_det + m * LN_2PI),
                    None,
                )
            }
        })
    }
}
