//! Under a proper prior v = log sigma2 has no closed form, so each node integrates over it.

use crate::geo::coefficients::Shrinkage;
use crate::geo::solver::Gls;
use crate::laws::special::{ln_gamma, log_gamma_quotient, LN_2PI};
use crate::numerics::quadrature::{Curve, Plan};
use crate::Result;

/// Normal coefficients, and a gamma (shape, rate) on each precision.
#[derive(Clone, Debug)]
pub struct Proper {
    pub beta_sd: Vec<f64>,
    pub sigma2: [f64; 2],
    pub tau2: [f64; 2],
}

/// The log density of v when `exp(-v)` is gamma.
fn log_inverse_gamma(v: f64, [shape, rate]: [f64; 2]) -> f64 {
    shape * (rate.ln() - v) - rate * (-v).exp() - ln_gamma(shape)
}

impl Proper {
    /// The log density of s = log(tau2 / sigma2).
    pub(in crate::geo) fn log_prior_of_ratio(&self, s: f64) -> f64 {
        let ([above, above_rate], [below, below_rate]) = (self.sigma2, self.tau2);
        log_gamma_quotient(s + (above_rate / below_rate).ln(), above, below)
            + ln_gamma(above + below)
            - ln_gamma(above)
            - ln_gamma(below)
    }

    /// The joint density of v, the data and, when eta is estimated, s. It lacks |X'X|^-1/2.
    pub(in crate::geo) fn variance_curve(
        &self,
        gls: &Gls,
        shrinkage: &Shrinkage,
        m: f64,
        s: Option<f64>,
    ) -> Result<Curve> {
        // Every factor but the shrinkage is an inverse gamma kernel.
        let (mut shape, mut rate) = (0.5 * m + self.sigma2[0], 0.5 * gls.rss + self.sigma2[1]);
        if let Some(s) = s {
            (shape, rate) = (shape + self.tau2[0], rate + self.tau2[1] * (-s).exp());
        }
        let mode = (rate / shape).ln();
        let of_nugget = s.map_or(0.0, |s| log_inverse_gamma(mode + s, self.tau2));
        let peak = -0.5 * (m * (LN_2PI + mode) + gls.log_det + gls.rss * (-mode).exp())
            + log_inverse_gamma(mode, self.sigma2)
            + of_nugget;
        // In standard deviations of that kernel, whose right tail is the longer.
        let start =
            [-5.5, -4.0, -2.5, -1.0, 0.5, 2.0, 4.0, 6.5].map(|z| mode + z / shape.sqrt()).to_vec();
        Plan::cheap(start, [f64::NEG_INFINITY, f64::INFINITY]).curve(|v| {
            peak - shape * (v - mode + (mode - v).exp_m1()) + shrinkage.log_density(v.exp())
        })
    }
}
