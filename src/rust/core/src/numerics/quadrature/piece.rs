//! Local polynomial interpolation between two neighbouring nodes.

use std::ops::Range;

const MOST_NODES: usize = 8;

/// The nodes around interval `k`, nearest first. Every prefix is a contiguous run.
fn neighbours(x: &[f64], k: usize) -> impl Iterator<Item = usize> + '_ {
    let middle = 0.5 * (x[k] + x[k + 1]);
    let (mut low, mut high) = (k, k + 1);
    let grow = std::iter::from_fn(move || {
        // The slack sends ties, which bisection makes common, the same way in any units.
        let go_left = low > 0
            && (high + 1 == x.len() || middle - x[low - 1] < 1.001 * (x[high + 1] - middle));
        if go_left {
            low -= 1;
            Some(low)
        } else if high + 1 < x.len() {
            high += 1;
            Some(high)
        } else {
            None
        }
    });
    [k, k + 1].into_iter().chain(grow).take(MOST_NODES)
}

/// The log density on one interval, in Newton's form.
#[derive(Clone, Debug)]
pub struct Piece {
    centres: [f64; MOST_NODES],
    terms: [f64; MOST_NODES],
    len: usize,
    /// No value passes this. It stops a polynomial that swings wildly from inventing mass.
    pub ceiling: f64,
    /// The size of the last term kept, which estimates the error.
    pub doubt: f64,
}

impl Piece {
    pub fn new(x: &[f64], f: &[f64], k: usize) -> Self {
        let (mut centres, mut terms, mut available) = ([0.0; MOST_NODES], [0.0; MOST_NODES], 0);
        for node in neighbours(x, k) {
            (centres[available], terms[available]) = (x[node], f[node]);
            available += 1;
        }
        for order in 1..available {
            for j in (order..available).rev() {
                terms[j] = (terms[j] - terms[j - 1]) / (centres[j] - centres[j - order]);
            }
        }

        // Like an asymptotic series, the form is cut where its terms are smallest.
        let middle = 0.5 * (x[k] + x[k + 1]);
        let (mut len, mut doubt) = (available.min(3), f64::INFINITY);
        let (mut basis, mut previous) = (1.0, 0.0);
        for order in 1..available {
            basis *= middle - centres[order - 1];
            let size = (terms[order] * basis).abs();
            if order >= 3 && size + 0.15 * previous < doubt {
                (len, doubt) = (order + 1, size + 0.15 * previous);
            }
            previous = size;
        }

        let is_peak =
            |i: usize| (i == 0 || f[i] >= f[i - 1]) && (i + 1 == f.len() || f[i] >= f[i + 1]);
        let ceiling =
            if is_peak(k) || is_peak(k + 1) { f64::INFINITY } else { f[k].max(f[k + 1]) + 1.0 };
        Self { centres, terms, len, ceiling, doubt }
    }

    pub fn at(&self, x: f64) -> f64 {
        let value =
            (0..self.len).rev().fold(0.0, |sum, j| sum * (x - self.centres[j]) + self.terms[j]);
        value.min(self.ceiling)
    }
}

/// Weights that interpolate any quantity known at a run of nodes.
#[derive(Clone, Debug)]
pub struct Stencil {
    first: usize,
    len: usize,
    weights: [f64; MOST_NODES],
}

impl Stencil {
    pub fn lagrange(x: &[f64], run: Range<usize>, at: f64) -> Self {
        let mut weights = [0.0; MOST_NODES];
        for (weight, i) in weights.iter_mut().zip(run.clone()) {
            let others = run.clone().filter(|&j| j != i);
            let (above, below) =
                others.fold((1.0, 1.0), |(a, b), j| (a * (at - x[j]), b * (x[i] - x[j])));
            *weight = above / below;
        }
        Self { first: run.start, len: run.len(), weights }
    }

    /// The cubic through the four of the nodes `0, 1, .. count - 1` that are nearest to `at`.
    /// With fewer nodes it takes the first.
    #[inline]
    pub fn uniform(count: usize, at: f64) -> Self {
        let mut weights = [0.0; MOST_NODES];
        if count < 4 {
            weights[0] = 1.0;
            return Self { first: 0, len: 1, weights };
        }
        let first = (at as usize).clamp(1, count - 3) - 1;
        let [a, b, c, d] = [0.0, 1.0, 2.0, 3.0].map(|node| at - first as f64 - node);
        weights[..4].copy_from_slice(&[
            -b * c * d / 6.0,
            a * c * d / 2.0,
            -a * b * d / 2.0,
            a * b * c / 6.0,
        ]);
        Self { first, len: 4, weights }
    }

    /// The longest run around interval `k` that does not magnify noise, and the one before it.
    pub fn stable_runs(x: &[f64], k: usize) -> [Range<usize>; 2] {
        let middle = 0.5 * (x[k] + x[k + 1]);
        let mut runs = [k..k + 2, k..k + 1];
        for node in neighbours(x, k).skip(2).take(4) {
            let wider = runs[0].start.min(node)..runs[0].end.max(node + 1);
            if Self::lagrange(x, wider.clone(), middle).iter().map(|(_, w)| w.abs()).sum::<f64>()
                > 7.3
            {
                break;
            }
            runs = [wider, runs[0].clone()];
        }
        runs
    }

    pub fn iter(&self) -> impl Iterator<Item = (usize, f64)> + '_ {
        (self.first..).zip(self.weights[..self.len].iter().copied())
    }

    pub fn apply(&self, value: impl Fn(usize) -> f64) -> f64 {
        self.iter().map(|(node, weight)| weight * value(node)).sum()
    }

    /// Interpolates a vector of quantities.
    pub fn blend<'a>(&self, values: impl Fn(usize) -> &'a [f64]) -> Vec<f64> {
        let mut sum = vec![0.0; values(self.first).len()];
        for (node, weight) in self.iter() {
            for (total, value) in sum.iter_mut().zip(values(node)) {
                *total += weight * value;
            }
        }
        sum
    }
}
