//! The penalised-complexity prior of alpha: exponential in the distance from the symmetric link,
//! with half its mass on each side of alpha = 1.
//!
//! Its variable is `x = log((alpha - floor) / (1 - floor))`, and distances take the sign of x.

use super::divergence;
use super::link::Base;
use crate::numerics::bisection::turning_point;
use crate::numerics::spline::Spline;
use crate::Monitor;
use rayon::prelude::*;

/// The distance, as a spline in asinh(x) of `-log(upper - d) + log(lower + d)`. That is nearly
/// straight in both tails, so it keeps the slope of d accurate where d has levelled off.
pub struct Distance {
    pub floor: f64,
    /// The sizes of its limits. The lower one is infinite for a t, and then has no term.
    pub limits: [f64; 2],
    spline: Spline,
}

impl Distance {
    pub fn new(base: Base) -> Self {
        const STEP: f64 = 0.0625;
        let (floor, limits) = (divergence::floor(base), divergence::limits(base));
        // Further out the gap to a limit is lost in rounding, or alpha overflows.
        let (first, last) = (-50, if base == Base::Normal { 112 } else { 50 });
        let unbounded = |k: i32| {
            let x = (STEP * f64::from(k)).sinh();
            let d = if k == 0 {
                0.0
            } else {
                divergence::at(base, floor + (1.0 - floor) * x.exp()).copysign(x)
            };
            (d / limits[0]).ln_1p() - (-d / limits[1]).ln_1p()
        };
        let values = (first..=last).into_par_iter().map(unbounded).collect();
        Self { floor, limits, spline: Spline::new(STEP * f64::from(first), STEP, values) }
    }

    pub fn x_of(&self, alpha: f64) -> f64 {
        ((alpha - self.floor).max(0.0) / (1.0 - self.floor)).ln()
    }

    pub fn alpha_of(&self, x: f64) -> f64 {
        self.floor + (1.0 - self.floor) * x.exp()
    }

    /// The distance, the log of its slope, and the derivative of that log.
    pub fn at(&self, x: f64) -> [f64; 3] {
        let [from, to] = self.spline.ends().map(f64::sinh);
        let inside = x.clamp(from, to);
        let ([y, y_z, y_zz], squared) = (self.spline.at(inside.asinh()), 1.0 + inside * inside);
        let slope = y_z / squared.sqrt();
        let bend = if x == inside { y_zz / (y_z * squared.sqrt()) - x / squared } else { 0.0 };
        let y = (y + slope * (x - inside)).clamp(-700.0, 700.0);
        let [lower, upper] = self.limits.map(f64::recip);
        let spread = lower + upper * y.exp();
        [
            y.exp_m1() / spread,
            slope.ln() + y + (lower + upper).ln() - 2.0 * spread.ln(),
            bend + slope * (2.0 * lower / spread - 1.0),
        ]
    }

    /// The rate of Ordonez (2021).
    pub fn default_rate(&self) -> f64 {
        -0.0455_f64.ln() / self.at(self.x_of(20.0))[0]
    }

    /// The rate at which alpha passes `upper` with the given probability. If there is none, it
    /// gives the probabilities that the least and the greatest rate reach.
    pub fn rate_for_tail(&self, upper: f64, probability: f64) -> Result<f64, [f64; 2]> {
        const LOG_RATES: f64 = 14.0;
        let above =
            |log_rate: f64| Complexity { distance: self, rate: log_rate.exp() }.tails(upper)[1];
        let ends = [-LOG_RATES, LOG_RATES].map(above);
        if (ends[0] - probability) * (ends[1] - probability) >= 0.0 {
            return Err(ends);
        }
        Ok(turning_point(LOG_RATES, 55, |log_rate| {
            (above(log_rate) < probability) == (ends[0] < probability)
        })
        .exp())
    }
}

#[derive(Clone, Copy)]
pub struct Complexity<'a> {
    pub distance: &'a Distance,
    pub rate: f64,
}

impl Complexity<'_> {
    /// Applies one of its functions to many values.
    pub fn map(
        self,
        values: &[f64],
        function: fn(Self, f64) -> f64,
        monitor: &Monitor,
    ) -> crate::Result<Vec<f64>> {
        values.par_iter().map(|&value| monitor.check().map(|()| function(self, value))).collect()
    }

    fn limit(&self, x: f64) -> f64 {
        self.distance.limits[usize::from(x >= 0.0)]
    }

    /// The log density of x, and its derivative.
    pub fn log_density(&self, x: f64) -> (f64, f64) {
        let [d, log_slope, bend] = self.distance.at(x);
        let scale = 0.5 * self.rate / -(-self.rate * self.limit(x)).exp_m1();
        (
            scale.ln() - self.rate * d.abs() + log_slope,
            bend - self.rate * log_slope.exp().copysign(x),
        )
    }

    pub fn log_density_of_alpha(&self, alpha: f64) -> f64 {
        let x = self.distance.x_of(alpha);
        if x.is_finite() {
            self.log_density(x).0 - (alpha - self.distance.floor).ln()
        } else {
            f64::NEG_INFINITY
        }
    }

    /// The probability of being further out than x, on its side.
    fn outer(&self, x: f64) -> f64 {
        if x.is_infinite() {
            return 0.0;
        }
        let (d, limit) = (self.distance.at(x)[0].abs(), self.limit(x));
        0.5 * (-self.rate * d).exp() * (-self.rate * (limit - d).max(0.0)).exp_m1()
            / (-self.rate * limit).exp_m1()
    }

    /// The probabilities below and above.
    pub fn tails(&self, alpha: f64) -> [f64; 2] {
        let x = self.distance.x_of(alpha);
        let outer = self.outer(x);
        if x < 0.0 {
            [outer, 1.0 - outer]
        } else {
            [1.0 - outer, outer]
        }
    }

    /// Takes the probabilities below and above.
    pub fn quantile(&self, [below, above]: [f64; 2]) -> f64 {
        let is_below = |x: f64| if x < 0.0 { self.outer(x) < below } else { self.outer(x) > above };
        match () {
            () if below == 0.0 => self.distance.floor,
            () if above == 0.0 => f64::INFINITY,
            () => self.distance.alpha_of(turning_point(750.0, 55, is_below)),
        }
    }
}
