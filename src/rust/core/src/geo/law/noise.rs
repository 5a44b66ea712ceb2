//! Normal and Student-t noise, seen whole or censored.
//!
//! A t is a normal whose precision has a gamma multiplier. Given that, every integral over the
//! cavity is in closed form, and the trapezoid rule in the multiplier's log converges geometrically.

use super::{Cavity, Reading, Tilt};
use crate::laws::special::{log_sum_exp, LN_2PI};
use crate::power::Base;

/// Steps in the multiplier's log, in its standard deviations. The first leaves a relative error of
/// 1e-5, and the second one of 1e-2.
const STEPS: [f64; 2] = [0.85, 2.0];
/// Terms below the largest by this many e-folds are left out.
const DEPTHS: [f64; 2] = [15.0, 10.0];
/// The least log multiplier, which explains a reading 1e13 scales out.
const LEAST_LOG: f64 = -60.0;

struct Atom {
    log_weight: f64,
    /// One over the multiplier.
    factor: f64,
}

pub struct Multipliers {
    pub nu: f64,
    /// In falling order of the multiplier.
    atoms: Vec<Atom>,
}

/// Atoms down to `least`, leaving out those above 1 that lie deeper than `depth`.
fn grid(nu: f64, step: f64, phase: f64, depth: f64, least: f64) -> Vec<Atom> {
    if nu.is_infinite() {
        return vec![Atom { log_weight: 0.0, factor: 1.0 }];
    }
    let (shape, step) = (0.5 * nu, step / (0.5 * nu + 0.5).sqrt());
    let top = ((2.0 * depth / shape).sqrt() / step).ceil() + phase;
    let logs = (0..).map(|k| (top - f64::from(k)) * step).take_while(|&x| x > least);
    let atom = |x: f64| Atom { log_weight: shape * (x - x.exp_m1()), factor: (-x).exp() };
    let mut atoms: Vec<Atom> = logs.map(atom).skip_while(|atom| atom.log_weight < -depth).collect();
    let total = log_sum_exp(&atoms.iter().map(|atom| atom.log_weight).collect::<Vec<_>>());
    atoms.iter_mut().for_each(|atom| atom.log_weight -= total);
    atoms
}

/// A reading's probability under one normal law, as `factor * exp(log)`, and its first three
/// derivatives in the mean over itself. The last is wanted only for a censored reading.
struct Term {
    log: f64,
    factor: f64,
    slope: f64,
    second: f64,
    third: f64,
}

#[inline]
fn whole(gap: f64, variance: f64) -> Term {
    let precision = variance.recip();
    let slope = gap * precision;
    let log = -0.5 * (gap * slope + LN_2PI);
    Term { log, factor: precision.sqrt(), slope, second: slope * slope - precision, third: 0.0 }
}

fn censored(gaps: [f64; 2], variance: f64) -> Term {
    let sd = variance.sqrt();
    // Mirrored so that the interval lies mostly below the mean, where no digits cancel.
    let sign = if gaps[0] > -gaps[1] { -1.0 } else { 1.0 };
    let [a, b] = if sign < 0.0 { [-gaps[1], -gaps[0]] } else { gaps }.map(|gap| gap / sd);
    let log_below = |z: f64| match z {
        f64::NEG_INFINITY => z,
        _ if z < 0.0 => Base::Normal.log_tail(z),
        _ => (-Base::Normal.log_tail(z).exp()).ln_1p(),
    };
    let top = log_below(b);
    let log = top + (-(log_below(a) - top).exp_m1()).ln();
    let end = |z: f64| {
        let ratio = (Base::Normal.log_density(z) - log).exp();
        if ratio > 0.0 {
            [ratio, z * ratio, (z * z - 1.0) * ratio]
        } else {
            [0.0; 3]
        }
    };
    let (low, high) = (end(a), end(b));
    let (slope, second) = (sign * (low[0] - high[0]) / sd, (low[1] - high[1]) / variance);
    Term { log, factor: 1.0, slope, second, third: sign * (low[2] - high[2]) / (variance * sd) }
}

impl Multipliers {
    pub fn new(nu: f64) -> Self {
        Self { nu, atoms: grid(nu, STEPS[0], 0.0, DEPTHS[0], LEAST_LOG) }
    }

    /// A few weights, each with one over its multiplier.
    pub fn coarse(&self, phase: f64) -> Vec<[f64; 2]> {
        let mut atoms = grid(self.nu, STEPS[1], phase, DEPTHS[1], -2.0 * DEPTHS[1]);
        atoms.retain(|atom| atom.log_weight > -DEPTHS[1]);
        let total: f64 = atoms.iter().map(|atom| atom.log_weight.exp()).sum();
        atoms.iter().map(|atom| [atom.log_weight.exp() / total, atom.factor]).collect()
    }

    pub fn tilt(&self, reading: &Reading, cavity: Cavity, nugget: f64) -> Tilt {
        let (known, least) = (cavity.variance + reading.error, reading.error + nugget);
        let gaps = [reading.lower - cavity.mean, reading.upper - cavity.mean];
        if self.nu.is_infinite() && !reading.is_censored() {
            let Term { log, factor, slope, .. } = whole(gaps[0], known + nugget);
            return Tilt {
                log_mass: log + factor.ln(),
                slope,
                noise: least,
                third: 0.0,
                multiplier: 1.0,
            };
        }
        let (mut top, mut sums) = (f64::NEG_INFINITY, [0.0; 5]);
        for atom in &self.atoms {
            if atom.factor > 1.0 && atom.log_weight < top - DEPTHS[0] {
                break;
            }
            let variance = known + nugget * atom.factor;
            let term = if reading.is_censored() {
                censored(gaps, variance)
            } else {
                whole(gaps[0], variance)
            };
            let log = atom.log_weight + term.log;
            let mut mass = term.factor;
            if log > top {
                let shrink = (top - log).exp();
                (sums, top) = (sums.map(|sum| sum * shrink), log);
            } else {
                mass *= (log - top).exp();
            }
            let parts = [1.0, term.slope, term.second, term.third, atom.factor.recip()];
            sums.iter_mut().zip(parts).for_each(|(sum, part)| *sum += mass * part);
        }
        let [_, slope, second, third, multiplier] = sums.map(|sum| sum / sums[0]);
        let bend = slope * slope - second;
        let third = if self.nu.is_finite() { 0.0 } else { third + slope * (2.0 * bend - second) };
        let noise = if bend > 0.0 { bend.recip() - cavity.variance } else { f64::INFINITY };
        // No t reading is more precise than this. Rounding in a very wide cavity can make it seem so.
        Tilt {
            log_mass: top + sums[0].ln(),
            slope,
            noise: noise.max(0.25 * least),
            third,
            multiplier,
        }
    }
}
