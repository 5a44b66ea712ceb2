//! Eight sites, each regressed on its own neighbours, in step.
//!
//! Position 0 holds the nearest neighbour and the last position the site itself. The first
//! step of the Cholesky factorisation is done by hand in terms of gamma, so that nothing
//! cancels at a long range.

use crate::geo::covariance::{Kernel, Parts, Tag};
use crate::geometry::distance::Point;
use crate::geometry::neighbours::NOBODY;
use crate::linalg::simd::{vectorised, Lanes, LANES};

/// Rows factorised together, which share each load of the pivot row.
const ROWS: usize = 4;

/// A pivot below this share of its diagonal has kept too few digits to use.
const LEAST_PIVOT: f64 = 1e-12;

/// What is known of the mean.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mean {
    Zero,
    /// An unknown constant, so that the weights sum to zero.
    Constant,
}

pub struct Block {
    /// The neighbours and the site.
    pub size: usize,
    /// Triangles leave out the diagonal and are packed by rows.
    pub gamma: Vec<Lanes>,
    pub slopes: Vec<Lanes>,
    /// The prediction error is the sum of weight times value. The site's own weight is 1.
    pub weights: Vec<Lanes>,
    /// The variance of that error, the site's nugget included.
    pub variance: Lanes,
    /// Whether some pivot was lost in rounding. Its neighbour then has no weight.
    pub is_singular: bool,
    /// Each position's noise variance, in units of eta.
    pub noise: Vec<Lanes>,
    places: Vec<[Lanes; 3]>,
    /// Empty until tags are read.
    tags: Vec<[Tag; LANES]>,
    /// The variance of the signal, of which gamma is a share.
    total: f64,
    counts: [usize; LANES],
    factor: Vec<Lanes>,
    inverse_pivots: Vec<Lanes>,
    /// For each position: gamma to the first, the correlation, and the nugget's loading.
    firsts: Vec<[Lanes; 3]>,
}

#[inline(always)]
pub fn row_start(row: usize) -> usize {
    row * row.saturating_sub(1) / 2
}

impl Block {
    pub fn new(neighbours: usize) -> Self {
        let size = neighbours + 1;
        let triangle = || vec![Lanes::ZERO; row_start(size + ROWS)];
        Self {
            size,
            gamma: triangle(),
            slopes: Vec::new(),
            weights: vec![Lanes::ZERO; size],
            variance: Lanes::ZERO,
            is_singular: false,
            noise: vec![Lanes::splat(1.0); size],
            places: vec![[Lanes::ZERO; 3]; size],
            tags: Vec::new(),
            total: 1.0,
            counts: [0; LANES],
            factor: triangle(),
            inverse_pivots: vec![Lanes::ZERO; size],
            firsts: vec![[Lanes::ZERO; 3]; size + ROWS],
        }
    }

    /// `member(lane)` gives a site and its neighbours among `sites`.
    pub fn place<'a>(&mut self, sites: &[Point], member: impl Fn(usize) -> (Point, &'a [u32])) {
        for lane in 0..LANES {
            let (site, neighbours) = member(lane);
            self.counts[lane] = neighbours.partition_point(|&other| other != NOBODY);
            let points = neighbours
                .iter()
                .map(|&other| sites.get(other as usize).unwrap_or(&site))
                .chain([&site]);
            for (place, point) in self.places.iter_mut().zip(points) {
                (0..3).for_each(|k| place[k].0[lane] = point[k]);
            }
        }
    }

    /// Reads the noise at each position of a lane. A position with no site keeps what it had.
    pub fn read_noise(&mut self, lane: usize, noise: &[f64], sites: impl Iterator<Item = u32>) {
        for (slot, site) in self.noise.iter_mut().zip(sites) {
            if let Some(&value) = noise.get(site as usize) {
                slot.0[lane] = value;
            }
        }
    }

    /// Reads the tags of a lane's neighbours among `tags`, and its own.
    pub fn read_tags(&mut self, lane: usize, tags: &[Tag], own: &Tag, neighbours: &[u32]) {
        self.tags.resize(self.size, Default::default());
        let all = neighbours.iter().map(|&other| tags.get(other as usize).unwrap_or(own));
        self.tags.iter_mut().zip(all.chain([own])).for_each(|(slot, tag)| slot[lane] = *tag);
    }

    /// As `Parts::mix`.
    fn mix(&mut self, parts: &Parts) {
        let blend = parts.blend();
        let times: Vec<Lanes> =
            self.tags.iter().map(|tags| Lanes(tags.map(|tag| tag.time))).collect();
        // The lags get a triangle of their own, since one long loop vectorises best.
        let lags = &mut self.factor[..row_start(self.size)];
        vectorised(
            #[inline(always)]
            || {
                for (i, &time) in times.iter().enumerate() {
                    let row = lags[row_start(i)..][..i].iter_mut().zip(&times);
                    row.for_each(|(lag, &other)| *lag = time - other);
                }
                for (gamma, lag) in
                    Lanes::flatten(&mut self.gamma).iter_mut().zip(Lanes::flatten(lags))
                {
                    *gamma = blend.gamma(*gamma, *lag);
                }
            },
        );
        for k in parts.groupings() {
            for (i, a) in self.tags.iter().enumerate() {
                for (gamma, b) in self.gamma[row_start(i)..][..i].iter_mut().zip(&self.tags) {
                    *gamma = *gamma + Lanes::from_fn(|l| blend.of_groups(k, &a[l], &b[l]));
                }
            }
        }
    }

    /// It follows each `place` once, since it stretches the places.
    pub fn correlate(&mut self, kernel: &Kernel, with_slopes: bool) {
        let (size, used) = (self.size, row_start(self.size));
        vectorised(
            #[inline(always)]
            || {
                if let Some(stretch) = &kernel.stretch {
                    for place in &mut self.places {
                        let [x, y, z] = *place;
                        for (value, &[a, b, c]) in place.iter_mut().zip(&stretch.0) {
                            *value = x.mul_add(
                                Lanes::splat(a),
                                y.mul_add(Lanes::splat(b), z * Lanes::splat(c)),
                            );
                        }
                    }
                }
                for (i, a) in self.places.iter().enumerate() {
                    for (distance, b) in
                        self.gamma[row_start(i)..][..i].iter_mut().zip(&self.places)
                    {
                        let (x, y, z) = (a[0] - b[0], a[1] - b[1], a[2] - b[2]);
                        *distance = x.mul_add(x, y.mul_add(y, z * z)).sqrt();
                    }
                }
            },
        );
        self.slopes.resize(if with_slopes { used } else { 0 }, Lanes::ZERO);
        kernel.apply(
            Lanes::flatten(&mut self.gamma[..used]),
            with_slopes.then(|| Lanes::flatten(&mut self.slopes)),
        );
        if !kernel.parts.is_plain() {
            self.mix(&kernel.parts);
        }
        self.total = kernel.parts.total();
        for (lane, &count) in self.counts.iter().enumerate() {
            for missing in count..size - 1 {
                (0..missing).for_each(|j| self.gamma[row_start(missing) + j].0[lane] = 1.0);
                (missing + 1..size).for_each(|i| self.gamma[row_start(i) + missing].0[lane] = 1.0);
            }
        }
    }

    /// Replaces gamma from a lane's site to its neighbours.
    pub fn set_last_row(&mut self, lane: usize, gamma: &[f64]) {
        for (slot, &value) in self.gamma[row_start(self.size - 1)..].iter_mut().zip(gamma) {
            slot.0[lane] = value;
        }
    }

    /// Finds the weights and the variance.
    pub fn regress(&mut self, eta: f64, mean: Mean) {
        vectorised(
            #[inline(always)]
            || {
                let (one, eta) = (Lanes::splat(1.0), Lanes::splat(eta / self.total));
                let first_noise = eta * self.noise[0];
                // The variance of the first value. A constant mean is the limit of a large sill.
                let total = if mean == Mean::Zero { one + first_noise } else { one };
                let loading = (first_noise / total).sqrt();
                for i in 1..self.size {
                    let gamma = self.gamma[row_start(i)];
                    let correlation = if mean == Mean::Zero { one - gamma } else { one };
                    self.firsts[i] = [gamma, correlation, correlation * loading];
                }
                self.factorise(eta);
                self.variance = self.variance * Lanes::splat(self.total);

                let last = self.size - 1;
                self.weights.fill(Lanes::ZERO);
                let mut first = Lanes::ZERO;
                for i in (1..=last).rev() {
                    let weight =
                        if i == last { one } else { self.weights[i] * self.inverse_pivots[i] };
                    self.weights[i] = weight;
                    first = first.less(weight, self.firsts[i][1]);
                    for (other, &entry) in
                        self.weights[1..i].iter_mut().zip(&self.factor[row_start(i) + 1..])
                    {
                        *other = other.less(weight, entry);
                    }
                }
                self.weights[0] = first / total;
            },
        );
    }

    /// The variance at position i, given the first.
    #[inline(always)]
    fn given_first(&self, i: usize, eta: Lanes) -> Lanes {
        let [gamma, correlation, loading] = self.firsts[i];
        let own = eta.mul_add(self.noise[i], gamma);
        loading.mul_add(loading, correlation.mul_add(gamma, own))
    }

    #[inline(always)]
    fn factorise(&mut self, eta: Lanes) {
        let mut least = Lanes::splat(1.0);
        let mut diagonal = self.given_first(1, eta);
        let mut pivot = diagonal;
        for j in 1..self.size {
            let margin = pivot.less(diagonal, Lanes::splat(LEAST_PIVOT));
            least = Lanes::from_fn(
                #[inline(always)]
                |l| if margin.0[l] > least.0[l] { least.0[l] } else { margin.0[l] },
            );
            let inverse = Lanes::splat(1.0) / pivot.sqrt();
            let inverse = Lanes::from_fn(
                #[inline(always)]
                |l| if margin.0[l] > 0.0 { inverse.0[l] } else { 0.0 },
            );
            self.inverse_pivots[j] = inverse;
            if j + 1 == self.size {
                self.variance = Lanes::from_fn(
                    #[inline(always)]
                    |l| if margin.0[l] > 0.0 { pivot.0[l] } else { 0.0 },
                );
                break;
            }
            for i in (j + 1..self.size).step_by(ROWS) {
                self.eliminate(i, j, inverse);
            }
            diagonal = self.given_first(j + 1, eta);
            pivot = diagonal - squared_norm(&self.factor[row_start(j + 1) + 1..][..j]);
        }
        self.is_singular = !least.0.iter().all(|&margin| margin > 0.0);
    }

    /// Column j of the factor, for the rows from i on. Rows past the end are scratch.
    #[inline(always)]
    fn eliminate(&mut self, i: usize, j: usize, inverse: Lanes) {
        let starts = [row_start(i), row_start(i + 1), row_start(i + 2), row_start(i + 3)];
        let [gamma_j, _, loading_j] = self.firsts[j];
        let mut sums = [Lanes::ZERO; ROWS];
        for r in 0..ROWS {
            let [gamma, correlation, loading] = self.firsts[i + r];
            sums[r] = loading.mul_add(
                loading_j,
                correlation.mul_add(gamma_j, gamma - self.gamma[starts[r] + j]),
            );
        }
        let row = |start: usize| &self.factor[start + 1..][..j - 1];
        let (pivot_row, a, b, c, d) =
            (row(row_start(j)), row(starts[0]), row(starts[1]), row(starts[2]), row(starts[3]));
        for k in 0..j - 1 {
            let entry = pivot_row[k];
            sums = [
                sums[0].less(a[k], entry),
                sums[1].less(b[k], entry),
                sums[2].less(c[k], entry),
                sums[3].less(d[k], entry),
            ];
        }
        for r in 0..ROWS {
            self.factor[starts[r] + j] = sums[r] * inverse;
        }
    }

    /// Whitens the differences of `values` from the first, in place. It follows a regression
    /// with a constant mean.
    #[inline(always)]
    pub fn whiten_differences(&self, values: &mut [Lanes]) {
        for i in 1..self.size {
            let mut rest = values[i] - values[0];
            for (&entry, &value) in self.factor[row_start(i) + 1..].iter().zip(&values[1..i]) {
                rest = rest.less(entry, value);
            }
            values[i] = rest * self.inverse_pivots[i];
        }
    }
}

#[inline(always)]
fn squared_norm(values: &[Lanes]) -> Lanes {
    let (pairs, rest) = values.as_chunks::<2>();
    let (mut even, mut odd) = (Lanes::ZERO, Lanes::ZERO);
    for &[a, b] in pairs {
        (even, odd) = (a.mul_add(a, even), b.mul_add(b, odd));
    }
    for &a in rest {
        even = a.mul_add(a, even);
    }
    even + odd
}
