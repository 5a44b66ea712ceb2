//! The inner integral: over s at one t.

use super::integrand::{Factorised, Integrand};
use super::values::EtaQuantiles;
use crate::geo::fit::density::Density;
use crate::geo::fit::search::eta_start;
use crate::numerics::quadrature::{integrate, Plan, Sample};

/// Beyond this s, eta overflows.
const LARGEST_LOG_ETA: f64 = 600.0;
/// Several times what a smooth density needs. It stops one that is only rounding noise.
const MOST_NODES: usize = 96;

/// What the integral over s leaves at one t.
pub struct RangeNode {
    pub log_mass: f64,
    pub quantiles: EtaQuantiles,
    carried: Vec<f64>,
    pub error: f64,
    /// The mass that seems to lie where nothing can be computed, as a share of the rest.
    pub lost: f64,
}

impl Sample for RangeNode {
    fn log_density(&self) -> f64 {
        self.log_mass
    }

    fn carried(&self) -> &[f64] {
        &self.carried
    }
}

impl RangeNode {
    /// Whether nearly all of the integral could be computed.
    pub fn is_whole(&self) -> bool {
        self.lost < 0.01
    }

    pub fn new(
        integrand: &Integrand,
        factorised: &Factorised,
        start: Option<Vec<f64>>,
        tolerance: f64,
    ) -> Option<Self> {
        let (log_mass, quantiles, error, lost) = match integrand.fixed_eta() {
            Some(eta) => {
                let evaluation = integrand.evaluate(factorised, &[eta]).pop()??;
                (evaluation.log_density, EtaQuantiles::single(integrand, &evaluation), 0.0, 0.0)
            }
            None => {
                let start = start.unwrap_or_else(|| eta_start(factorised.data.as_ref()));
                let plan = Plan {
                    start,
                    support: [-LARGEST_LOG_ETA, LARGEST_LOG_ETA],
                    tolerance,
                    batch: 1,
                    most_nodes: MOST_NODES,
                };
                let inner = integrate(&plan, |s| {
                    integrand.problem.monitor.check()?;
                    Ok(integrand
                        .evaluate(factorised, &s.iter().map(|s| s.exp()).collect::<Vec<_>>()))
                })
                .ok()?;
                (
                    inner.curve.log_mass,
                    EtaQuantiles::tabulate(integrand, &inner),
                    inner.error,
                    // An endless tail at one t of no weight must not make the average infinite.
                    inner.lost.min(10.0),
                )
            }
        };
        let carried = if integrand.density.density == Density::Posterior {
            quantiles.carried()
        } else {
            Vec::new()
        };
        Some(Self { log_mass, quantiles, carried, error, lost })
    }
}
