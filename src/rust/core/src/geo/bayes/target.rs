//! The log density of (t, s) at one node.

use super::degrees::{Coupling, Degrees};
use super::{Prior, Spec};
use crate::geo::backend::{Backend, Gls, Slice};
use crate::geo::shrinkage::Shrinkage;
use crate::geo::{Model, Nugget};
use crate::laws::special::{ln_gamma, LN_2PI};
use crate::numerics::quadrature::{Curve, Sample};
use crate::{Error, Monitor, Result};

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
pub struct Target<'a> {
    pub model: &'a Model,
    pub backend: &'a dyn Backend,
    pub spec: &'a Spec,
    pub density: Density,
    pub degrees: Option<Degrees<'a>>,
    pub monitor: &'a Monitor,
    /// Values to hold, in place of integrating over them.
    pub held_nu: Option<f64>,
    pub held_eta: Option<f64>,
    /// The design that the prior comes from, if it is not that of the data.
    design: Option<&'a dyn Backend>,
    /// The factor for nu, when it does not depend on phi.
    log_degrees: f64,
}

pub struct Evaluation {
    pub log_density: f64,
    pub gls: Gls,
    pub coupling: Coupling,
    /// Under a proper prior, the law of log sigma2.
    pub variance: Option<Curve>,
}

impl Sample for Evaluation {
    fn log_density(&self) -> f64 {
        self.log_density
    }
}

/// The work that every eta shares at one phi.
pub struct Slices<'a> {
    pub t: f64,
    pub data: Box<dyn Slice + 'a>,
    design: Option<Box<dyn Slice + 'a>>,
}

impl<'a> Target<'a> {
    pub fn new(
        model: &'a Model,
        backend: &'a dyn Backend,
        spec: &'a Spec,
        density: Density,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        let degrees = Degrees::new(spec, backend.trend(), model.nugget == Nugget::Free);
        Self {
            model,
            backend,
            spec,
            density,
            degrees,
            monitor,
            held_nu: None,
            held_eta: None,
            design: None,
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

    pub fn with_prior_of(self, design: &'a dyn Backend) -> Self {
        let degrees = Degrees::new(self.spec, design.trend(), self.model.nugget == Nugget::Free);
        Self { design: self.spec.prior.measure().map(|_| design), degrees, ..self }
    }

    pub fn with_backend<'b>(&self, backend: &'b dyn Backend) -> Target<'b>
    where
        'a: 'b,
    {
        Target { backend, design: None, ..self.clone() }
    }

    pub fn fixed_eta(&self) -> Option<f64> {
        match self.model.nugget {
            Nugget::Free => self.held_eta,
            Nugget::Fixed(eta) => Some(eta),
        }
    }

    fn power(&self) -> f64 {
        self.spec.prior.power(self.backend.trend().columns())
    }

    /// The degrees of freedom of a coefficient or a prediction at a node.
    pub fn df(&self) -> f64 {
        match self.spec.prior {
            Prior::Proper(_) => f64::INFINITY,
            _ => self.backend.trend().contrasts() as f64 + 2.0 * (self.power() - 1.0),
        }
    }

    pub fn beta_sd(&self) -> Option<&'a [f64]> {
        match &self.spec.prior {
            Prior::Proper(proper) => Some(&proper.beta_sd),
            _ => None,
        }
    }

    pub fn shrinkage(&self, gls: &Gls) -> Result<Option<Shrinkage>> {
        self.beta_sd()
            .map(|sd| Shrinkage::new(gls, self.backend.trend(), sd).ok_or(Error::Singular))
            .transpose()
    }

    pub fn slices(&self, t: f64) -> Option<Slices<'a>> {
        let (phi, measure) = (t.exp(), self.spec.prior.measure());
        Some(match self.design {
            None => Slices { t, data: self.backend.slice(phi, measure)?, design: None },
            Some(design) => Slices {
                t,
                data: self.backend.slice(phi, None)?,
                design: Some(design.slice(phi, measure)?),
            },
        })
    }

    pub fn evaluate(&self, slices: &Slices, etas: &[f64]) -> Vec<Option<Evaluation>> {
        let of_design = slices.design.as_ref().map(|slice| slice.at(etas));
        let at = |(k, gls): (usize, Option<Gls>)| {
            let gls = gls?;
            let (log_prior, coupling) = self.log_prior(
                slices.t,
                etas[k],
                of_design.as_ref().map_or(Some(&gls), |fits| fits[k].as_ref())?,
            )?;
            let (log_rest, variance) = self.log_likelihood(etas[k], &gls)?;
            Some(Evaluation { log_density: log_prior + log_rest, gls, coupling, variance })
        };
        slices.data.at(etas).into_iter().enumerate().map(at).collect()
    }

    fn log_prior(&self, t: f64, eta: f64, gls: &Gls) -> Option<(f64, Coupling)> {
        let is_free = self.model.nugget == Nugget::Free;
        let information = gls.information.unwrap_or_default();
        let coupling = [information.residual, (information.size * information.mean_w).powi(2)];
        let log_volume =
            0.5 * information.residual.ln() + if is_free { information.spread_e.ln() } else { 0.0 };
        let log_prior = match (&self.spec.prior, &self.degrees) {
            (Prior::Ordonez, Some(degrees)) => {
                degrees.log_factor(self.held_nu, coupling, false).ok()?
            }
            (Prior::Reference | Prior::Ordonez | Prior::JeffreysIndependent, _) => log_volume,
            (Prior::JeffreysRule, _) => {
                log_volume - 0.5 * (gls.log_det_of_variance() - self.backend.trend().log_det)
            }
            // The power a falls on sigma2 + tau2. That factor goes with the likelihood.
            (Prior::Vague { .. }, _) if is_free => t + eta.ln() - 2.0 * eta.ln_1p(),
            (Prior::Proper(proper), _) if is_free && self.density == Density::Prior => {
                t + proper.log_prior_of_ratio(eta.ln())
            }
            (Prior::Vague { .. } | Prior::Proper(_), _) => t,
        };
        Some((log_prior + self.log_degrees, coupling))
    }

    /// The density of the data, with the coefficients and sigma2 integrated out.
    fn log_likelihood(&self, eta: f64, gls: &Gls) -> Option<(f64, Option<Curve>)> {
        let trend = self.backend.trend();
        let (m, shape) = (trend.contrasts() as f64, 0.5 * self.df());
        Some(match &self.spec.prior {
            _ if self.density == Density::Prior => (0.0, None),
            Prior::Proper(proper) => {
                let s = (self.model.nugget == Nugget::Free).then(|| eta.ln());
                let curve = proper.variance_curve(gls, &self.shrinkage(gls).ok()??, m, s).ok()?;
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
