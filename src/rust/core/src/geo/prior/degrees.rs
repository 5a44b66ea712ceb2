//! The degrees of freedom nu of Student-t errors. Laws of nu are held in x = log(nu - lower).

use super::spec::{Errors, Prior, Spec};
use crate::laws::special::{ln_gamma_ratio, trigamma_remainder};
use crate::linalg::trend::Trend;
use crate::numerics::quadrature::{spaced, Curve, Plan};
use crate::Result;

/// `<W,W>` and `tr(W)^2`, through which the prior of Ordonez ties nu to phi.
pub type Coupling = [f64; 2];

#[derive(Clone)]
pub struct Degrees<'a> {
    pub lower: f64,
    upper: f64,
    prior: &'a Prior,
    n: f64,
    p: usize,
    has_free_nugget: bool,
}

/// `trigamma(nu/2) - trigamma(s/2) - 2 m (s + 2) / (nu s^2)`, in a form that does not cancel.
fn bracket(nu: f64, m: f64) -> f64 {
    2.0 * (m / (nu * (nu + m))).powi(2) + trigamma_remainder(0.5 * nu)
        - trigamma_remainder(0.5 * (nu + m))
}

/// The density of an exponential variate whose rate is uniform on (0.02, 0.5). Near 0 it is the
/// first two terms of its series.
fn log_vague(excess: f64) -> f64 {
    if excess < 1e-4 {
        return (0.26 - 0.0868 * excess).ln();
    }
    let difference = 1.0 + 0.02 * excess - (1.0 + 0.5 * excess) * (-0.48 * excess).exp();
    (difference / (0.48 * excess * excess)).ln() - 0.02 * excess
}

impl<'a> Degrees<'a> {
    /// `None` for Gaussian errors.
    pub fn new(spec: &'a Spec, trend: &Trend, has_free_nugget: bool) -> Option<Self> {
        let Errors::Student { lower, upper } = spec.errors else {
            return None;
        };
        Some(Self {
            lower,
            upper,
            prior: &spec.prior,
            n: trend.rows() as f64,
            p: trend.columns(),
            has_free_nugget,
        })
    }

    pub fn is_fixed(&self) -> bool {
        self.lower == self.upper
    }

    pub fn is_coupled(&self) -> bool {
        matches!(self.prior, Prior::Ordonez)
    }

    /// The shape of the gamma variate that stretches sigma2.
    pub fn shape(&self, nu: f64) -> f64 {
        0.5 * nu + 1.0 - self.prior.power(self.p)
    }

    /// log A(nu).
    pub fn log_likelihood(&self, nu: f64) -> f64 {
        ln_gamma_ratio(0.5 * nu, 1.0 - self.prior.power(self.p))
    }

    /// The factor of the prior that holds nu, at `nu = lower + excess`.
    pub fn log_prior(&self, excess: f64, coupling: Coupling) -> f64 {
        let nu = self.lower + excess;
        let exact = |m: f64| {
            let s = nu + m;
            let of_nugget = if self.has_free_nugget { s / (s + 2.0) } else { 1.0 };
            0.5 * (nu * s / (s + 2.0).powi(2) * bracket(nu, m) * of_nugget).ln()
        };
        match self.prior {
            Prior::Ordonez => coupled(self.ordonez(excess), coupling).ln(),
            _ if self.is_fixed() => 0.0,
            Prior::Reference | Prior::Shares => exact(self.n - self.p as f64),
            Prior::JeffreysIndependent => exact(self.n),
            Prior::JeffreysRule => {
                exact(self.n) - 0.5 * self.p as f64 * (2.0 / (nu + self.n)).ln_1p()
            }
            Prior::Vague { .. } | Prior::Proper(_) | Prior::Field(_) => log_vague(excess),
        }
    }

    /// The square of the density in Theorem 2.1 of Ordonez (2021) is linear in the coupling.
    /// These are its two coefficients.
    pub fn ordonez(&self, excess: f64) -> [f64; 2] {
        let (nu, m) = (self.lower + excess, self.n - self.p as f64);
        let (s, tau, bracket) = (nu + m, nu + m + 2.0, bracket(nu, m));
        let (b, d) = (nu * m / tau, bracket + 8.0 * m / (nu * s * s * tau));
        let (b11, b12, c11) = (-2.0 * b / (nu - 2.0), -m / (s * tau), m / ((nu - 2.0) * s * tau));
        let of_a =
            (2.0 * m / (tau * nu) + 1.0) * nu * nu / ((nu - 2.0) * (self.lower - 4.0 + excess));
        let c_of_trace = of_a * (1.0 + 2.0 / m) - (nu + 2.0) / (nu - 2.0);
        [
            2.0 * of_a * b * bracket,
            c_of_trace * b * bracket + 16.0 * c11 * (b11 * b12 - b * c11) - 0.5 * b11 * b11 * d,
        ]
    }

    /// The law of x whose density in nu, as a function of the excess, is given.
    pub fn curve(&self, log_density: impl Fn(f64) -> f64) -> Result<Curve> {
        let top = (self.upper - self.lower).ln();
        // The nodes start over ten decades of the excess, and the tails extend them.
        let end = top.min(12.0);
        Plan::cheap(spaced(end - 24.0, end, 17), [f64::NEG_INFINITY, top])
            .curve(|x| x + log_density(x.exp()))
    }

    /// The log integral over nu, or the log density at a given nu, with or without A(nu).
    pub fn log_factor(
        &self,
        nu: Option<f64>,
        coupling: Coupling,
        with_likelihood: bool,
    ) -> Result<f64> {
        let density = |excess: f64| {
            self.log_prior(excess, coupling)
                + if with_likelihood { self.log_likelihood(self.lower + excess) } else { 0.0 }
        };
        Ok(match nu {
            _ if self.is_fixed() => density(0.0),
            Some(nu) if nu < self.lower || nu > self.upper => f64::NEG_INFINITY,
            Some(nu) => density(nu - self.lower),
            None => self.curve(density)?.log_mass,
        })
    }
}

/// Ordonez's density, from the coefficients of its square.
pub fn coupled(coefficients: [f64; 2], coupling: Coupling) -> f64 {
    (coefficients[0] * coupling[0] + coefficients[1] * coupling[1]).max(0.0).sqrt()
}
