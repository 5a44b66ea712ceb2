//! The EM algorithm for weighted multivariate t regression.
//!
//! The scale is divided by the sum of the E step's weights, where plain EM has the kernel's. The
//! two sums agree at the maximum, and this form gets there sooner (Meng and van Dyk, 1997). Each
//! step regresses the last whitened residuals rather than y, so no digits cancel.

use super::window::Window;
use super::Model;
use crate::laws::special::{ln_gamma_ratio, LN_2PI};
use crate::linalg::simd::{vectorised, Lanes, LANES};
use crate::linalg::{dot, product, solve_lower};
use faer::Mat;
use std::hint::black_box;

/// The least share of a column's weighted square that the earlier columns must leave.
const LEAST_PIVOT: f64 = 1e-10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    /// This covariate is a combination of the earlier ones.
    Aliased(usize),
    /// The scale matrix tends to a singular one, and the likelihood to infinity.
    Collapsed,
}

/// The rows `[x, y]` in groups, with the model's law.
pub struct RowGroups<'a> {
    model: &'a Model,
    p: usize,
    q: usize,
    values: Vec<Lanes>,
}

#[derive(Clone, Debug)]
pub struct Estimate {
    /// By rows, the matrix that turns `[x, y]` into whitened residuals. Its block on y is the
    /// inverse of the Cholesky factor of Psi.
    pub filter: Vec<f64>,
    /// By rows, the Cholesky factor of the last step's moments.
    root: Vec<f64>,
    pub has_converged: bool,
}

#[derive(Clone, Copy)]
pub struct Effort {
    pub tolerance: f64,
    pub steps: usize,
}

impl Effort {
    pub const ROUGH: Self = Self { tolerance: 2e-4, steps: 200 };
    pub const FULL: Self = Self { tolerance: 1e-10, steps: 2000 };
}

impl Estimate {
    pub fn new(filter: Vec<f64>) -> Self {
        Self { filter, root: Vec::new(), has_converged: false }
    }
}

impl<'a> RowGroups<'a> {
    pub fn new(model: &'a Model, order: &[usize]) -> Self {
        let (p, q) = (model.x.ncols(), model.y.ncols());
        let entry =
            |row: usize, j: usize| if j < p { model.x[(row, j)] } else { model.y[(row, j - p)] };
        let group = |rows: &[usize]| {
            (0..p + q)
                .map(|j| Lanes::from_fn(|l| rows.get(l).map_or(0.0, |&row| entry(row, j))))
                .collect::<Vec<_>>()
        };
        Self { model, p, q, values: order.chunks(LANES).flat_map(group).collect() }
    }

    pub fn row(&self, position: usize) -> Vec<f64> {
        let width = self.p + self.q;
        self.values[position / LANES * width..][..width]
            .iter()
            .map(|lanes| lanes.0[position % LANES])
            .collect()
    }

    /// The fit with equal weights, from least squares.
    pub fn global(&self) -> Result<Estimate, Flaw> {
        let Model { x, y, .. } = self.model;
        let coefficients = product(x.transpose(), y.as_ref());
        let residuals = y - x * &coefficients;
        let mut filter = Vec::new();
        for k in 0..self.q {
            let scale = residuals.col(k).norm_l2() / (x.nrows() as f64).sqrt();
            filter.extend(coefficients.col(k).iter().map(|value| -value / scale));
            filter.extend((0..self.q).map(|j| f64::from(u8::from(j == k)) / scale));
        }
        let mut estimate = Estimate::new(filter);
        self.fit(&Window::whole(x.nrows()), &mut estimate, Effort::FULL, true)?;
        Ok(estimate)
    }

    /// Improves an estimate. Least squares can do without a scale, unless it is `wanted`.
    pub fn fit(
        &self,
        window: &Window,
        estimate: &mut Estimate,
        effort: Effort,
        wants_scale: bool,
    ) -> Result<(), Flaw> {
        let is_gaussian = self.model.df.is_infinite();
        for step in 0..effort.steps {
            let change = self.step(window, estimate, wants_scale || !is_gaussian)?;
            if step == 0 && !is_gaussian && !self.is_bounded(window) {
                return Err(Flaw::Collapsed);
            }
            let closeness = (0..self.q)
                .map(|k| self.inverse_scale(estimate, k) * self.model.resolution[k])
                .fold(0.0, f64::max);
            if closeness > 1.0 || !change.is_finite() {
                return Err(Flaw::Collapsed);
            }
            estimate.has_converged = is_gaussian || change < effort.tolerance + 0.05 * closeness;
            if estimate.has_converged {
                break;
            }
        }
        Ok(())
    }

    /// Any p + s rows have residuals in s dimensions for some coefficients. The likelihood is
    /// unbounded if they hold (df + s) / (df + q) of the weight (Kent and Tyler, 1991).
    fn is_bounded(&self, window: &Window) -> bool {
        let (total, df, count) = (window.total(), self.model.df, self.p + self.q - 1);
        let limit = |s: usize| total * (df + s as f64) / (df + self.q as f64);
        if (count as f64) < limit(0) {
            return true;
        }
        let mut weights: Vec<f64> = window.rows().map(|row| row.1).collect();
        if weights.len() > count {
            weights.select_nth_unstable_by(count, |a, b| b.total_cmp(a));
            weights.truncate(count);
        }
        weights.sort_by(|a, b| b.total_cmp(a));
        (0..self.q).all(|s| weights.iter().take(self.p + s).sum::<f64>() < limit(s))
    }

    /// One step, which gives the largest change in units of the scale.
    fn step(
        &self,
        window: &Window,
        estimate: &mut Estimate,
        with_scale: bool,
    ) -> Result<f64, Flaw> {
        let (p, width) = (self.p, self.p + self.q);
        let Estimate { filter, root, .. } = estimate;
        root.resize(width * width, 0.0);
        let total = self.moments(window, filter, self.model.df, root);
        for i in 0..width {
            for j in 0..(i + 1).min(if with_scale { width } else { p }) {
                let rest =
                    root[i * width + j] - dot(&root[i * width..][..j], &root[j * width..][..j]);
                let has_pivot =
                    rest > root[i * width + i] * if i < p { LEAST_PIVOT } else { 1e-14 };
                if i == j && !has_pivot {
                    return Err(if i < p { Flaw::Aliased(i) } else { Flaw::Collapsed });
                }
                root[i * width + j] = if i == j { rest.sqrt() } else { rest / root[j * width + j] };
            }
        }
        let (mut change, mut shift, unit) = (0.0_f64, vec![0.0; p], total.sqrt().recip());
        for k in 0..self.q {
            let own = &root[(p + k) * width..][..width];
            for j in (0..p).rev() {
                let later: f64 = (j + 1..p).map(|i| root[i * width + j] * shift[i]).sum();
                shift[j] = (own[j] - later) / root[j * width + j];
                filter[k * width + j] -= shift[j];
            }
            for j in (0..width).filter(|_| with_scale) {
                let earlier: f64 = (0..k).map(|i| own[p + i] * unit * filter[i * width + j]).sum();
                filter[k * width + j] = (filter[k * width + j] - earlier) / (own[p + k] * unit);
            }
            change = own[..p + k].iter().fold(change, |most, value| most.max(value.abs() * unit));
            change = change.max((own[p + k] * unit - 1.0).abs());
        }
        Ok(change)
    }

    /// Fills the lower triangle of the weighted moments of x and the whitened residuals, and gives
    /// the sum of the weights. Narrow tables get code for their own width.
    fn moments(&self, window: &Window, filter: &[f64], df: f64, moments: &mut [f64]) -> f64 {
        macro_rules! by_shape {
            ($(($p:literal, $q:literal)),*) => {
                match (self.p, self.q) {
                    $(($p, $q) => vectorised(#[inline(always)] || {
                        let mut space = [Lanes::ZERO; ($p + $q) * ($p + $q + 1)];
                        self.accumulate(window, filter, df, [$p, $q], &mut space, moments)
                    }),)*
                    (p, q) => vectorised(#[inline(always)] || {
                        let mut space = vec![Lanes::ZERO; (p + q) * (p + q + 1)];
                        self.accumulate(window, filter, df, [p, q], &mut space, moments)
                    }),
                }
            };
        }
        by_shape!((1, 1), (2, 1), (3, 1), (4, 1), (5, 1), (6, 1), (2, 2), (3, 2), (4, 2))
    }

    #[inline(always)]
    fn accumulate(
        &self,
        window: &Window,
        filter: &[f64],
        df: f64,
        [p, q]: [usize; 2],
        space: &mut [Lanes],
        moments: &mut [f64],
    ) -> f64 {
        let (width, mut total) = (p + q, Lanes::ZERO);
        let ((row, sums), filter) = (space.split_at_mut(width), &filter[..q * width]);
        for &(group, mut weights) in &window.groups {
            let values = &self.values[group * width..][..width];
            let mut distance = Lanes::splat(df);
            row[..p].copy_from_slice(&values[..p]);
            for k in 0..q {
                let mut residual = Lanes::ZERO;
                for j in 0..p + k + 1 {
                    residual = values[j].mul_add(Lanes::splat(filter[k * width + j]), residual);
                }
                (row[p + k], distance) = (residual, residual.mul_add(residual, distance));
            }
            if df.is_finite() {
                weights = weights * Lanes::splat(df + q as f64) / distance;
            }
            total = total + weights;
            for i in 0..width {
                let weighted = weights * row[i];
                for j in 0..i + 1 {
                    sums[i * width + j] = weighted.mul_add(row[j], sums[i * width + j]);
                }
            }
        }
        // A compiler that sees the lanes added up takes the vectors of the loop above apart.
        for i in 0..width {
            for j in 0..i + 1 {
                moments[i * width + j] = black_box(sums[i * width + j]).sum();
            }
        }
        black_box(total).sum()
    }

    /// X'WX, for the kernel's weights alone.
    pub fn information(&self, window: &Window) -> Mat<f64> {
        let width = self.p + self.q;
        let mut moments = vec![0.0; width * width];
        self.moments(window, &vec![0.0; self.q * width], f64::INFINITY, &mut moments);
        Mat::from_fn(self.p, self.p, |i, j| moments[i.max(j) * width + i.min(j)])
    }

    fn inverse_scale(&self, estimate: &Estimate, k: usize) -> f64 {
        estimate.filter[k * (self.p + self.q) + self.p + k]
    }

    /// `[B', root]` for `Psi = root root'`.
    pub fn unpack(&self, estimate: &Estimate) -> (Mat<f64>, Mat<f64>) {
        let (p, q) = (self.p, self.q);
        let filter = Mat::from_fn(q, p + q, |k, j| estimate.filter[k * (p + q) + j]);
        let (mut coefficients, mut root) = (-filter.get(.., ..p), Mat::identity(q, q));
        solve_lower(filter.get(.., p..), coefficients.as_mut());
        solve_lower(filter.get(.., p..), root.as_mut());
        (coefficients, root)
    }

    pub fn residuals(&self, estimate: &Estimate, row: &[f64]) -> Vec<f64> {
        let mut residuals = Vec::with_capacity(self.q);
        for (k, filter) in estimate.filter.chunks(row.len()).enumerate() {
            residuals
                .push((dot(filter, row) - dot(&filter[self.p..], &residuals)) / filter[self.p + k]);
        }
        residuals
    }

    fn distance(&self, estimate: &Estimate, row: &[f64]) -> f64 {
        estimate.filter.chunks(row.len()).map(|filter| dot(filter, row).powi(2)).sum()
    }

    /// The E step's weight.
    pub fn weight(&self, estimate: &Estimate, row: &[f64]) -> f64 {
        let df = self.model.df;
        (1.0 + self.q as f64 / df) / (1.0 + self.distance(estimate, row) / df)
    }

    /// The row's entry on the diagonal of the hat matrix, if its kernel weight is 1.
    pub fn leverage(&self, estimate: &Estimate, row: &[f64]) -> f64 {
        let mut turned = Vec::with_capacity(self.p);
        for (j, root) in estimate.root.chunks(row.len()).take(self.p).enumerate() {
            turned.push((row[j] - dot(root, &turned)) / root[j]);
        }
        self.weight(estimate, row) * dot(&turned, &turned)
    }

    /// log |Psi|.
    pub fn log_det(&self, estimate: &Estimate) -> f64 {
        -2.0 * (0..self.q).map(|k| self.inverse_scale(estimate, k).ln()).sum::<f64>()
    }

    pub fn log_likelihood(&self, window: &Window, estimate: &Estimate) -> f64 {
        let (df, q) = (self.model.df, self.q as f64);
        let shape = if df.is_finite() { ln_gamma_ratio(0.5 * df, 0.5 * q) } else { 0.0 };
        let constant = shape - 0.5 * (q * LN_2PI + self.log_det(estimate));
        let term = |(position, weight): (usize, f64)| {
            let distance = self.distance(estimate, &self.row(position));
            weight
                * (constant
                    - 0.5
                        * if df.is_finite() {
                            (df + q) * (distance / df).ln_1p()
                        } else {
                            distance
                        })
        };
        window.rows().map(term).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gw::window::{Kernel, Sites, Smoother};
    use crate::laws::random::Stream;

    #[test]
    fn the_weighted_likelihood_never_falls() -> Result<(), Flaw> {
        let mut stream = Stream::new(1, 0);
        for (df, q, kernel) in
            [(1.0, 1, Kernel::Gaussian), (4.0, 2, Kernel::Bisquare), (2.0, 3, Kernel::Exponential)]
        {
            let x = Mat::from_fn(203, 3, |_, _| stream.normal());
            let y = Mat::from_fn(203, q, |i, _| x[(i, 0)] + stream.normal() / stream.normal());
            let sites = Sites::new(
                &(0..203).map(|_| [stream.uniform(), stream.uniform(), 0.0]).collect::<Vec<_>>(),
            );
            let model = Model { x, y, df, resolution: vec![1e-12; q] };
            let (table, mut window) = (RowGroups::new(&model, &sites.order), Window::default());
            for &place in sites.points.iter().step_by(10) {
                window.centre_on(
                    &sites,
                    place,
                    Smoother { kernel, bandwidth: 70.0, is_adaptive: true },
                );
                let start = (0..q * (3 + q))
                    .map(|k| f64::from(u8::from(k % (3 + q) == 3 + k / (3 + q))) * 20.0);
                let mut estimate = Estimate::new(start.collect());
                let first = table.log_likelihood(&window, &estimate);
                let mut last = first;
                for _ in 0..60 {
                    table.step(&window, &mut estimate, true)?;
                    let next = table.log_likelihood(&window, &estimate);
                    assert!(next > last - 1e-10);
                    last = next;
                }
                assert!(last > first + 1.0);
            }
        }
        Ok(())
    }
}
