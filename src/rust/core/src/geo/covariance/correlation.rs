//! Isotropic correlation families, as functions of u = distance / phi.
//!
//! They give the semivariance `gamma = 1 - correlation`, never the correlation itself: at a long
//! range the correlation rounds to 1, while gamma keeps its relative accuracy.

use super::matern::{MaternMixture, FAR};
use super::piecewise::Piecewise;
use crate::linalg::simd::{decay, exponential_tail, vectorised, Lanes, LANES};
use std::f64::consts::FRAC_2_PI;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    Exponential,
    Gaussian,
    Spherical,
    Circular,
    Matern(f64),
    PowerExponential(f64),
    Cauchy(f64),
}

impl Family {
    pub fn kappa(self) -> Option<f64> {
        match self {
            Self::Matern(kappa) | Self::PowerExponential(kappa) | Self::Cauchy(kappa) => {
                Some(kappa)
            }
            _ => None,
        }
    }

    pub fn with_kappa(self, kappa: f64) -> Self {
        match self {
            Self::Matern(_) => Self::Matern(kappa),
            Self::PowerExponential(_) => Self::PowerExponential(kappa),
            Self::Cauchy(_) => Self::Cauchy(kappa),
            _ => self,
        }
    }

    /// The power of u with which gamma leaves the origin. Rough families have one below 2.
    pub fn exponent(self) -> f64 {
        match self {
            Self::Exponential | Self::Spherical | Self::Circular => 1.0,
            Self::Gaussian | Self::Cauchy(_) => 2.0,
            Self::Matern(kappa) => (2.0 * kappa).min(2.0),
            Self::PowerExponential(kappa) => kappa,
        }
    }

    /// Whether the field is nearer to having a slope than to being as rough as a random walk.
    pub fn is_smooth(self) -> bool {
        self.exponent() >= 1.5
    }

    /// Whether the correlation reaches zero at u = 1, which puts kinks in the likelihood.
    pub fn is_compact(self) -> bool {
        matches!(self, Self::Spherical | Self::Circular)
    }
}

enum Form {
    Exponential,
    Gaussian,
    Spherical,
    Circular,
    Matern32,
    Matern52,
    Tabulated(Piecewise),
}

pub struct Correlation {
    pub family: Family,
    form: Form,
}

impl Correlation {
    pub fn new(family: Family) -> Self {
        let form = match family {
            Family::Exponential | Family::Matern(0.5) | Family::PowerExponential(1.0) => {
                Form::Exponential
            }
            Family::Gaussian | Family::PowerExponential(2.0) => Form::Gaussian,
            Family::Spherical => Form::Spherical,
            Family::Circular => Form::Circular,
            Family::Matern(1.5) => Form::Matern32,
            Family::Matern(2.5) => Form::Matern52,
            Family::Matern(kappa) => {
                let mixture = MaternMixture::new(kappa);
                Form::Tabulated(Piecewise::new(move |u| mixture.at(u)))
            }
            Family::PowerExponential(kappa) => Form::Tabulated(Piecewise::of_scalar(move |u| {
                let x = u.powf(kappa).min(FAR);
                (-(-x).exp_m1(), kappa * x * (-x).exp())
            })),
            Family::Cauchy(kappa) => Form::Tabulated(Piecewise::of_scalar(move |u| {
                let x = (kappa * (u * u).ln_1p()).min(FAR);
                (-(-x).exp_m1(), 2.0 * kappa * (-x).exp() / (1.0 + 1.0 / (u * u)))
            })),
        };
        Self { family, form }
    }

    /// Overwrites distances with gamma. `slopes` takes the correlation's derivative in log phi.
    pub fn apply(&self, phi: f64, values: &mut [f64], slopes: Option<&mut [f64]>) {
        match &self.form {
            Form::Exponential => map(phi, values, slopes, exponential),
            Form::Gaussian => map(phi, values, slopes, gaussian),
            Form::Spherical => map(phi, values, slopes, spherical),
            Form::Circular => map(phi, values, slopes, circular),
            Form::Matern32 => map(phi, values, slopes, matern32),
            Form::Matern52 => map(phi, values, slopes, matern52),
            Form::Tabulated(table) => map(
                phi,
                values,
                slopes,
                #[inline(always)]
                |u| table.at(u),
            ),
        }
    }

    /// The practical range when phi is 1: the distance at which the correlation is 0.05.
    pub fn practical_range(&self) -> f64 {
        self.ratio_at(0.95)
    }

    /// Gamma at rising values of u, without building a table.
    fn exact(&self, mut u: Lanes) -> Lanes {
        match &self.form {
            Form::Tabulated(table) => u = table.exact(u),
            _ => self.apply(1.0, &mut u.0, None),
        }
        u
    }

    /// The u at which gamma reaches `level`, kept within [1e-130, 1e130].
    pub fn ratio_at(&self, level: f64) -> f64 {
        let (mut low, mut high) = (-300.0_f64, 300.0_f64);
        // Most levels lie near u = 1, and the Matern mixture has far more terms at a tiny u.
        if self.exact(Lanes::splat(0.01)).0[0] < level {
            low = 0.01_f64.ln();
        }
        // Each round keeps a ninth of the bracket, so these bring it to rounding.
        for _ in 0..19 {
            let step = (high - low) / (LANES + 1) as f64;
            let values = self.exact(Lanes::from_fn(|l| (low + step * (l + 1) as f64).exp()));
            let below = values.0.iter().filter(|&&gamma| gamma < level).count() as f64;
            (low, high) = (low + step * below, low + step * (below + 1.0));
        }
        high.exp()
    }
}

#[inline(always)]
fn map(
    phi: f64,
    values: &mut [f64],
    slopes: Option<&mut [f64]>,
    kernel: impl Fn(f64) -> (f64, f64),
) {
    let rate = 1.0 / phi;
    vectorised(
        #[inline(always)]
        move || match slopes {
            Some(slopes) => {
                for (value, slope) in values.iter_mut().zip(slopes) {
                    (*value, *slope) = kernel(*value * rate);
                }
            }
            None => {
                for value in values {
                    *value = kernel(*value * rate).0;
                }
            }
        },
    );
}

#[inline(always)]
fn at_most(x: f64, limit: f64) -> f64 {
    if x < limit {
        x
    } else {
        limit
    }
}

#[inline(always)]
fn exponential(u: f64) -> (f64, f64) {
    let u = at_most(u, FAR);
    let (kept, lost) = decay(u);
    (lost, u * kept)
}

#[inline(always)]
fn gaussian(u: f64) -> (f64, f64) {
    let (gamma, slope) = exponential(u * u);
    (gamma, 2.0 * slope)
}

#[inline(always)]
fn spherical(u: f64) -> (f64, f64) {
    let u = at_most(u, 1.0);
    (u * (1.5 - 0.5 * u * u), 1.5 * u * (1.0 - u * u))
}

#[inline(always)]
fn circular(u: f64) -> (f64, f64) {
    if u >= 1.0 {
        return (1.0, 0.0);
    }
    let chord = u * (1.0 - u * u).sqrt();
    (FRAC_2_PI * (u.asin() + chord), 2.0 * FRAC_2_PI * chord)
}

#[inline(always)]
fn matern32(u: f64) -> (f64, f64) {
    let u = at_most(u, FAR);
    let (kept, lost) = decay(u);
    let slope = u * u * kept;
    let series = slope * exponential_tail::<2, 15>(u);
    (if u < 0.5 { series } else { lost - u * kept }, slope)
}

#[inline(always)]
fn matern52(u: f64) -> (f64, f64) {
    let (gamma, slope) = matern32(u);
    let third = slope * (1.0 / 3.0);
    (gamma - third, third * (1.0 + at_most(u, FAR)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(correlation: &Correlation, u: f64) -> (f64, f64) {
        let (mut gamma, mut slope) = ([u], [0.0]);
        correlation.apply(1.0, &mut gamma, Some(&mut slope));
        (gamma[0], slope[0])
    }

    #[test]
    fn the_matern_mixture_equals_the_closed_forms() {
        for kappa in [0.5, 1.5, 2.5] {
            let closed = Correlation::new(Family::Matern(kappa));
            let mixture = MaternMixture::new(kappa);
            let table = Piecewise::new(move |u| mixture.at(u));
            for step in -300..30 {
                let u = (f64::from(step) * 0.1).exp();
                let (want, got) = (at(&closed, u), table.at(u));
                assert!((got.0 / want.0 - 1.0).abs() < 1e-14, "gamma, kappa {kappa}, u {u}");
                assert!((got.1 - want.1).abs() < 1e-14 * want.0, "slope, kappa {kappa}, u {u}");
            }
        }
    }

    #[test]
    fn slopes_are_derivatives_and_ratio_at_is_the_inverse() {
        use Family::*;
        for family in [
            Exponential,
            Gaussian,
            Spherical,
            Circular,
            Matern(0.05),
            Matern(1.0),
            Matern(2.5),
            Matern(40.0),
            PowerExponential(1.5),
            Cauchy(0.7),
        ] {
            let correlation = Correlation::new(family);
            assert_eq!(at(&correlation, 0.0), (0.0, 0.0));
            for u in [1e-7, 0.03, 0.6, 2.5] {
                let (gamma, slope) = at(&correlation, u);
                let difference = at(&correlation, u * 1e-5_f64.exp()).0
                    - at(&correlation, u * (-1e-5_f64).exp()).0;
                assert!((difference / 2e-5 - slope).abs() < 1e-8 * gamma, "{family:?} at {u}");
            }
            assert!((at(&correlation, correlation.ratio_at(0.95)).0 - 0.95).abs() < 1e-12);
        }
    }
}
