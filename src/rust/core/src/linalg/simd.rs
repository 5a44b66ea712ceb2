//! Vector arithmetic, with the instruction set chosen at run time.

use std::ops::{Add, Div, Mul, Sub};

/// Compiles `work` for each instruction set and runs the best one. Only inlined code gains, so
/// the closure and everything it calls carry `#[inline(always)]`.
#[inline(always)]
pub fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// `exp(-x)` and `1 - exp(-x)`, each to full relative accuracy, for x in [-700, 700].
/// It has no branch or call, so a loop over it vectorises.
#[inline(always)]
pub fn decay(x: f64) -> (f64, f64) {
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    const LN2_HIGH: f64 = 0.693_147_180_369_123_8;
    const LN2_LOW: f64 = 1.908_214_929_270_587_7e-10;
    let shifted = x.mul_add(-std::f64::consts::LOG2_E, ROUNDER);
    let k = shifted - ROUNDER;
    let r = k.mul_add(-LN2_LOW, k.mul_add(-LN2_HIGH, -x));
    let power = f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52);
    let rest = power * r * exponential_tail::<1, 13>(r);
    (power + rest, (1.0 - power) - rest)
}

/// `ln(x)` for a positive normal x, likewise with no branch or call.
#[inline(always)]
pub fn logarithm(x: f64) -> f64 {
    const ROOT_HALF: u64 = std::f64::consts::FRAC_1_SQRT_2.to_bits();
    const TWO_TO_52: f64 = 4_503_599_627_370_496.0;
    // x is 2^power times a number within a factor of sqrt(2) of 1.
    let bits = x.to_bits().wrapping_add(1.0_f64.to_bits() - ROOT_HALF);
    let power = f64::from_bits(bits >> 52 | TWO_TO_52.to_bits()) - (TWO_TO_52 + 1023.0);
    let near = f64::from_bits((bits & ((1 << 52) - 1)) + ROOT_HALF);
    let ratio = (near - 1.0) / (near + 1.0);
    let mut series = 2.0 / 21.0_f64;
    for k in (0..10).rev() {
        series = series.mul_add(ratio * ratio, 2.0 / f64::from(2 * k + 1));
    }
    power.mul_add(std::f64::consts::LN_2, ratio * series)
}

/// `ln(1 + x)` for x of at least 0, to full relative accuracy.
#[inline(always)]
pub fn logarithm_1p(x: f64) -> f64 {
    let sum = 1.0 + x;
    logarithm(sum) + (x - (sum - 1.0)) / sum
}

/// The sum of `x^(j - FIRST) / j!` for j from `FIRST` to `LAST`.
#[inline(always)]
pub fn exponential_tail<const FIRST: usize, const LAST: usize>(x: f64) -> f64 {
    const INVERSE_FACTORIALS: [f64; 20] = {
        let mut table = [1.0; 20];
        let mut j = 1;
        while j < 20 {
            table[j] = table[j - 1] / j as f64;
            j += 1;
        }
        table
    };
    let mut sum = INVERSE_FACTORIALS[LAST];
    for j in (FIRST..LAST).rev() {
        sum = sum.mul_add(x, INVERSE_FACTORIALS[j]);
    }
    sum
}

pub const LANES: usize = 8;

/// One number from each of eight independent problems, which are solved in step.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(64))]
pub struct Lanes(pub [f64; LANES]);

// SAFETY: eight f64 fill the 64 bytes exactly, and every bit pattern is a valid f64.
unsafe impl pulp::bytemuck::Zeroable for Lanes {}
// SAFETY: as above.
unsafe impl pulp::bytemuck::Pod for Lanes {}

impl Lanes {
    pub const ZERO: Self = Self([0.0; LANES]);

    #[inline(always)]
    pub fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub fn from_fn(mut value: impl FnMut(usize) -> f64) -> Self {
        Self([value(0), value(1), value(2), value(3), value(4), value(5), value(6), value(7)])
    }

    /// `self * factor + addend`, rounded once.
    #[inline(always)]
    pub fn mul_add(self, factor: Self, addend: Self) -> Self {
        Self::from_fn(
            #[inline(always)]
            |l| self.0[l].mul_add(factor.0[l], addend.0[l]),
        )
    }

    /// `self - a * b`, rounded once.
    #[inline(always)]
    pub fn less(self, a: Self, b: Self) -> Self {
        Self::from_fn(
            #[inline(always)]
            |l| (-a.0[l]).mul_add(b.0[l], self.0[l]),
        )
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self::from_fn(
            #[inline(always)]
            |l| self.0[l].sqrt(),
        )
    }

    /// The lanes of a slice, one after another.
    pub fn flatten(values: &mut [Self]) -> &mut [f64] {
        pulp::bytemuck::cast_slice_mut(values)
    }

    pub fn flat(values: &[Self]) -> &[f64] {
        pulp::bytemuck::cast_slice(values)
    }

    /// Fills the last one with zeros.
    pub fn padded(values: &[f64]) -> Vec<Self> {
        let mut lanes = vec![Self::ZERO; values.len().div_ceil(LANES)];
        Self::flatten(&mut lanes)[..values.len()].copy_from_slice(values);
        lanes
    }

    pub fn sum(self) -> f64 {
        self.0.iter().sum()
    }
}

macro_rules! lanewise {
    ($name:ident, $method:ident, $operator:tt) => {
        impl $name for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::from_fn(#[inline(always)] |l| self.0[l] $operator other.0[l])
            }
        }
    };
}
lanewise!(Add, add, +);
lanewise!(Sub, sub, -);
lanewise!(Mul, mul, *);
lanewise!(Div, div, /);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decay_matches_the_standard_library() {
        for x in (-400..=65)
            .flat_map(|step| [-1.0, 1.0].map(|sign| sign * (f64::from(step) / 10.0).exp()))
        {
            let (kept, lost) = decay(x);
            assert!((kept / (-x).exp() - 1.0).abs() < 5e-16, "exp at {x}");
            assert!((lost / -(-x).exp_m1() - 1.0).abs() < 5e-16, "expm1 at {x}");
        }
        assert_eq!(decay(0.0), (1.0, 0.0));
    }

    #[test]
    fn logarithms_match_the_standard_library() {
        for x in (-7000..7000).map(|step| (0.1 * f64::from(step) + 0.013).exp()) {
            assert!((logarithm(x) / x.ln() - 1.0).abs() < 1e-15, "ln at {x}");
            assert!((logarithm_1p(x) / x.ln_1p() - 1.0).abs() < 1e-15, "ln_1p at {x}");
        }
    }
}
