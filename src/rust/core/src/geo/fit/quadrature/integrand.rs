//! The density of (t, s) at the nodes that share one t.

use crate::geo::covariance::Nugget;
use crate::geo::fit::density::LogDensity;
use crate::geo::model::Problem;
use crate::geo::prior::Coupling;
use crate::geo::solver::{Factorisation, Gls, System};
use crate::numerics::quadrature::{Curve, Sample};

#[derive(Clone)]
pub struct Integrand<'a> {
    pub problem: &'a Problem<'a>,
    pub density: LogDensity<'a>,
    pub system: &'a dyn System,
    /// The system that the prior comes from, if it is not that of the data.
    pub prior_system: Option<&'a dyn System>,
    /// A value to hold, in place of integrating over it.
    pub held_eta: Option<f64>,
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

/// The work that every eta shares at one t.
pub struct Factorised<'a> {
    t: f64,
    pub data: Box<dyn Factorisation + 'a>,
    prior: Option<Box<dyn Factorisation + 'a>>,
}

impl<'a> Integrand<'a> {
    pub fn new(problem: &'a Problem, density: LogDensity<'a>, system: &'a dyn System) -> Self {
        Self { problem, density, system, prior_system: None, held_eta: None }
    }

    pub fn fixed_eta(&self) -> Option<f64> {
        match self.density.nugget {
            Nugget::Free => self.held_eta,
            Nugget::Fixed(eta) => Some(eta),
        }
    }

    pub fn factorise(&self, t: f64) -> Option<Factorised<'a>> {
        let kernel = self.problem.at_range(t);
        let of = |system: &'a dyn System, measure| {
            system.factorise(&kernel, self.density.nugget, measure)
        };
        let measure = self.density.spec.prior.measure();
        Some(match self.prior_system.filter(|_| measure.is_some()) {
            None => Factorised { t, data: of(self.system, measure)?, prior: None },
            Some(system) => {
                Factorised { t, data: of(self.system, None)?, prior: Some(of(system, measure)?) }
            }
        })
    }

    pub fn evaluate(&self, factorised: &Factorised, etas: &[f64]) -> Vec<Option<Evaluation>> {
        let of_prior = factorised.prior.as_ref().map(|prior| prior.at(etas));
        let at = |(k, gls): (usize, Option<Gls>)| {
            let gls = gls?;
            let informed = of_prior.as_ref().map_or(Some(&gls), |fits| fits[k].as_ref())?;
            let (log_prior, coupling) = self.density.log_prior(factorised.t, etas[k], informed)?;
            let (log_likelihood, variance) = self.density.log_likelihood(etas[k], &gls)?;
            Some(Evaluation { log_density: log_prior + log_likelihood, gls, coupling, variance })
        };
        factorised.data.at(etas).into_iter().enumerate().map(at).collect()
    }
}
