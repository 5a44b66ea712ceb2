//! The parts that times and groups add to the field ("Time and groups" in the methods vignette).

use crate::linalg::simd::{decay, vectorised};

pub const MOST_GROUPS: usize = 6;

/// Positions in `Parts::ratios`: the field that lasts, the swings that all sites share, each site's own
/// drift and offset, and the first of the groups.
pub const SPACE: usize = 0;
pub const TIME: usize = 1;
pub const DRIFT: usize = 2;
pub const SITE: usize = 3;
pub const GROUP: usize = 4;
pub const PARTS: usize = GROUP + MOST_GROUPS;

/// For each part, the names of its ratio and of its variance.
pub const PART_NAMES: [[&str; 2]; PARTS] = [
    ["eta_space", "sigma2_space"],
    ["eta_time", "sigma2_time"],
    ["eta_drift", "sigma2_drift"],
    ["eta_site", "sigma2_site"],
    ["eta_1", "sigma2_1"],
    ["eta_2", "sigma2_2"],
    ["eta_3", "sigma2_3"],
    ["eta_4", "sigma2_4"],
    ["eta_5", "sigma2_5"],
    ["eta_6", "sigma2_6"],
];

/// The practical range in time when `phi_time` is 1: -log(0.05).
pub const TIME_REACH: f64 = 2.995_732_273_553_991;

/// What a row has beside its site.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Tag {
    pub time: f64,
    /// Its level in each grouping.
    pub groups: [u32; MOST_GROUPS],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Parts {
    /// Infinite for a field that never changes.
    pub phi_time: f64,
    /// Each part's variance over sigma2, or 0 if the model lacks it.
    pub ratios: [f64; PARTS],
}

impl Default for Parts {
    fn default() -> Self {
        Self { phi_time: f64::INFINITY, ratios: [0.0; PARTS] }
    }
}

impl Parts {
    /// Whether there is only the unchanging field, so that tags do not matter.
    pub fn is_plain(&self) -> bool {
        *self == Self::default()
    }

    pub fn has_time(&self) -> bool {
        self.phi_time.is_finite()
    }

    /// The variance of the signal, over sigma2.
    pub fn total(&self) -> f64 {
        1.0 + self.ratios.iter().sum::<f64>()
    }

    /// The positions of the parts that it has.
    pub fn present(&self) -> impl Iterator<Item = usize> + '_ {
        (0..PARTS).filter(|&part| self.ratios[part] > 0.0)
    }

    /// The numbers of its groupings.
    pub fn groupings(&self) -> impl Iterator<Item = usize> + '_ {
        self.present().filter_map(|part| part.checked_sub(GROUP))
    }

    pub fn only(&self, is_kept: impl Fn(usize) -> bool) -> Self {
        let ratios = std::array::from_fn(|k| if is_kept(k) { self.ratios[k] } else { 0.0 });
        Self { ratios, ..*self }
    }

    pub fn named(&self) -> Vec<(&'static str, f64)> {
        let ratios = self.present().map(|part| (PART_NAMES[part][0], self.ratios[part]));
        self.has_time().then_some(("phi_time", self.phi_time)).into_iter().chain(ratios).collect()
    }

    pub fn with_named(self, value: impl Fn(&str) -> Option<f64>) -> Self {
        Self {
            phi_time: value("phi_time").unwrap_or(self.phi_time),
            ratios: std::array::from_fn(|k| value(PART_NAMES[k][0]).unwrap_or(self.ratios[k])),
        }
    }

    pub fn blend(&self) -> Blend {
        let field = self.total().recip();
        Blend { rate: self.phi_time.recip(), field, shares: self.ratios.map(|ratio| ratio * field) }
    }

    /// Turns the spatial gamma from one row to others into the whole signal's, as a share of its
    /// variance.
    pub fn mix(&self, gammas: &mut [f64], tag: &Tag, others: &[Tag]) {
        let blend = self.blend();
        vectorised(
            #[inline(always)]
            || {
                for (gamma, other) in gammas.iter_mut().zip(others) {
                    *gamma = blend.gamma(*gamma, other.time - tag.time);
                }
            },
        );
        for k in self.groupings() {
            for (gamma, other) in gammas.iter_mut().zip(others) {
                *gamma += blend.of_groups(k, tag, other);
            }
        }
    }

    /// Turns such a share into 1 - R, where R is in units of sigma2.
    pub fn unshare(&self, gammas: &mut [f64]) {
        let total = self.total();
        gammas.iter_mut().for_each(|gamma| *gamma = total.mul_add(*gamma, 1.0 - total));
    }
}

/// The parts as shares of the signal's variance.
#[derive(Clone, Copy)]
pub struct Blend {
    rate: f64,
    field: f64,
    shares: [f64; PARTS],
}

impl Blend {
    /// All but the groups, from gamma in space and the lag.
    #[inline(always)]
    pub fn gamma(&self, in_space: f64, lag: f64) -> f64 {
        let scaled = lag.abs() * self.rate;
        let (kept, in_time) = decay(if scaled < 700.0 { scaled } else { 700.0 });
        let drift = self.shares[DRIFT];
        let of_sites = if in_space > 0.0 { self.shares[SITE] + drift } else { drift * in_time };
        let of_space = self.field.mul_add(kept, self.shares[SPACE]);
        of_space.mul_add(in_space, (self.field + self.shares[TIME]).mul_add(in_time, of_sites))
    }

    #[inline(always)]
    pub fn of_groups(&self, grouping: usize, a: &Tag, b: &Tag) -> f64 {
        if a.groups[grouping] == b.groups[grouping] {
            0.0
        } else {
            self.shares[GROUP + grouping]
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mixing_gives_the_sum_of_the_parts() {
        let mut parts = Parts { phi_time: 2.0, ..Parts::default() };
        parts.ratios[..=GROUP].copy_from_slice(&[0.6, 0.5, 0.2, 0.3, 0.4]);
        let other = Tag { time: -3.0, groups: [1; MOST_GROUPS] };
        let (mut gammas, tags) = ([0.0, 0.0, 0.25], [Tag::default(), other, other]);
        parts.mix(&mut gammas, &Tag::default(), &tags);
        parts.unshare(&mut gammas);
        let kept = (-1.5_f64).exp();
        let expected =
            [3.0, (1.0 + 0.5 + 0.2) * kept + 0.6 + 0.3, 0.75 * (kept + 0.6) + 0.5 * kept];
        assert!(gammas.iter().zip(expected).all(|(gamma, r)| (1.0 - gamma - r).abs() < 1e-14));
    }
}
