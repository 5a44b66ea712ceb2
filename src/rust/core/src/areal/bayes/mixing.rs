//! The penalised-complexity prior on BYM2's structured share (Riebler and others, 2016).
//!
//! The distance from an unstructured field is taken on the contrasts, where both have densities,
//! so it is bounded. The prior is exponential in u, the distance as a share of that bound, and
//! the sampler moves in logit u.

use super::bounded::BoundedPrior;
use super::structure::{Spectrum, Structure};
use crate::areal::pencil::Pencil;
use crate::laws::special::logistic;
use crate::linalg::sparse::identity;
use crate::numerics::bisection::turning_point;
use crate::numerics::spline::Spline;
use crate::{Error, Monitor, Result};
use rayon::prelude::*;

/// In logit share. Further out the distance is lost in rounding, and logit u is linear.
const REACH: f64 = 7.0;
const STEP: f64 = 0.25;

pub struct MixingPrior {
    /// From logit u to logit share.
    logits: Spline,
    pub distance: BoundedPrior,
}

impl MixingPrior {
    pub fn new(
        structure: &Structure,
        spectrum: &Spectrum,
        [upper, probability]: [f64; 2],
        monitor: &Monitor,
    ) -> Result<Self> {
        let pencil = Pencil::new(&[&structure.matrix(), &identity(structure.size())])?;
        let constraints = structure.groups.len() as f64;
        let excess = spectrum.trace - (structure.size() as f64 - constraints);
        let logit_u = |k: usize| {
            monitor.check()?;
            let share = logistic(STEP * k as f64 - REACH);
            let factor = pencil.factor(&[1.0 - share, share]).ok_or(Error::Singular)?;
            let log_det = factor.log_det() - constraints * share.ln() + spectrum.log_det;
            let u = ((share * excess - log_det) / (excess - spectrum.log_det)).sqrt();
            Some((u / (1.0 - u)).ln()).filter(|x| x.is_finite()).ok_or(Error::Singular)
        };
        let last = (2.0 * REACH / STEP) as usize;
        let table: Vec<f64> = (0..=last).into_par_iter().map(logit_u).collect::<Result<_>>()?;
        let (start, step) = (table[0], (table[last] - table[0]) / last as f64);
        let forward = Spline::new(-REACH, STEP, table);
        let inverse =
            |k: usize| turning_point(REACH, 50, |t| forward.at(t)[0] < start + step * k as f64);
        let u = logistic(forward.continued((upper / (1.0 - upper)).ln())[0]);
        Ok(Self {
            logits: Spline::new(start, step, (0..=last).map(inverse).collect()),
            distance: BoundedPrior::new(u, 1.0 - probability),
        })
    }

    /// Logit share at x = logit u, and its slope.
    pub fn logit(&self, x: f64) -> [f64; 2] {
        self.logits.continued(x)
    }
}
