//! The cubic work at one phi, after which each eta is cheap.

use super::reduce::reduce;
use super::traces::Slopes;
use super::tridiagonal::{Tridiagonal, Whitener};
use super::Exact;
use crate::geo::backend::{Gls, Measure, Slice};
use crate::geo::Nugget;
use crate::linalg::reflectors::Reflectors;
use crate::linalg::{
    add_to_diagonal, cholesky, cholesky_in_place, log_det_of_root, mirror_lower, product,
    solve_lower, solve_lower_transposed,
};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Mat, MatMut, MatRef};

/// The change of basis that makes K'RK tridiagonal. For a fixed eta it makes K'SK the identity.
pub enum Basis {
    Rotation(Reflectors),
    Cholesky(Mat<f64>),
}

impl Basis {
    pub fn apply(&self, target: MatMut<f64>) {
        match self {
            Self::Rotation(reflectors) => reflectors.rotate(target),
            Self::Cholesky(root) => solve_lower(root.as_ref(), target),
        }
    }

    /// Applies to both sides of a symmetric matrix, given and returned as its lower triangle.
    pub fn apply_to_both_sides(&self, mut matrix: MatMut<f64>) {
        match self {
            Self::Rotation(reflectors) => reflectors.rotate_both_sides(matrix),
            Self::Cholesky(root) => {
                mirror_lower(matrix.rb_mut());
                solve_lower(root.as_ref(), matrix.rb_mut());
                solve_lower(root.as_ref(), matrix.transpose_mut());
            }
        }
    }
}

pub struct ExactSlice<'a> {
    pub exact: &'a Exact,
    pub core: Tridiagonal,
    /// -F' Gamma F.
    pub corner: Mat<f64>,
    /// K'RF and then K'y, in the new basis.
    pub border: Mat<f64>,
    /// Eigenvalues below this are lost in rounding.
    pub floor: f64,
    least_eta: f64,
    basis_log_det: f64,
    slopes: Option<Slopes>,
}

impl<'a> ExactSlice<'a> {
    pub fn new(exact: &'a Exact, phi: f64, measure: Option<Measure>) -> Option<(Self, Basis)> {
        let (n, p) = exact.trend.basis.shape();
        let (turned, slopes, largest) = exact.turned_matrices(phi, measure.is_some());
        let floor = 100.0 * f64::EPSILON * n as f64 * largest;
        let mut corner = turned.get(..p, ..p).to_owned();
        mirror_lower(corner.as_mut());
        let mut border =
            Mat::from_fn(
                n - p,
                p + 1,
                |i, j| if j < p { turned[(p + i, j)] } else { exact.contrasts[i] },
            );
        let mut core = turned.get(p.., p..).to_owned();
        drop(turned);
        core[(0, 0)] += exact.ones[p].powi(2);
        (0..p).for_each(|j| border[(0, j)] += exact.ones[p] * exact.ones[j]);

        let (core, basis, least_eta, basis_log_det) = match exact.nugget {
            Nugget::Free => {
                let (core, reflectors) = reduce(core);
                let least_eta = if core.whitener(-floor).is_some() { 0.0 } else { floor };
                (core, Basis::Rotation(reflectors), least_eta, 0.0)
            }
            Nugget::Fixed(eta) => {
                add_to_diagonal(core.as_mut(), eta);
                cholesky_in_place(core.as_mut())?;
                if eta < floor && least_eigenvalue(core.as_ref()) < floor {
                    return None;
                }
                let log_det = log_det_of_root(core.as_ref());
                (Tridiagonal::identity(n - p), Basis::Cholesky(core), 0.0, log_det)
            }
        };
        basis.apply(border.as_mut());
        let mut slice =
            Self { exact, core, corner, border, floor, least_eta, basis_log_det, slopes: None };
        slice.slopes = slopes
            .zip(measure)
            .map(|(matrix, measure)| Slopes::new(matrix, measure, &slice, &basis));
        Some((slice, basis))
    }

    /// F'RF.
    pub fn full_corner(&self) -> Mat<f64> {
        let ones = &self.exact.ones;
        Mat::from_fn(self.corner.nrows(), self.corner.nrows(), |i, j| {
            self.corner[(i, j)] + ones[i] * ones[j]
        })
    }

    /// The fit at `eta`, with its whitener and the whitened border.
    pub fn solve(&self, eta: f64) -> Option<Solved> {
        if eta < self.least_eta {
            return None;
        }
        let whitener =
            self.core.whitener(if self.exact.nugget == Nugget::Free { eta } else { 0.0 })?;
        let border = whitener.whiten(self.border.clone());
        let gram = product(border.transpose(), border.as_ref());
        let p = self.corner.nrows();
        let mut variance = self.full_corner() - gram.get(..p, ..p);
        add_to_diagonal(variance.as_mut(), eta);
        let gls = Gls {
            log_det: self.basis_log_det + whitener.log_det,
            rss: gram[(p, p)],
            coefficients: (0..p)
                .map(|j| self.exact.trend.least_squares[j] - gram[(j, p)])
                .collect(),
            root: cholesky(variance)?,
            information: None,
        };
        Some(Solved { eta, gls, whitener, border })
    }
}

pub struct Solved {
    pub eta: f64,
    pub gls: Gls,
    pub whitener: Whitener,
    pub border: Mat<f64>,
}

/// An estimate from above, by inverse iteration.
fn least_eigenvalue(root: MatRef<f64>) -> f64 {
    let mut vector = Mat::from_fn(root.nrows(), 1, |i, _| ((i * i + 1) as f64).sin());
    for _ in 0..3 {
        vector /= vector.norm_l2();
        solve_lower(root.rb(), vector.as_mut());
        solve_lower_transposed(root.rb(), vector.as_mut());
    }
    1.0 / vector.norm_l2()
}

impl Slice for ExactSlice<'_> {
    fn at(&self, etas: &[f64]) -> Vec<Option<Gls>> {
        let mut solved: Vec<Option<Solved>> = etas.iter().map(|&eta| self.solve(eta)).collect();
        if let Some(slopes) = &self.slopes {
            slopes.inform(self, &mut solved.iter_mut().flatten().collect::<Vec<_>>());
        }
        solved.into_iter().map(|solved| Some(solved?.gls)).collect()
    }

    /// Bounds on the eigenvalues that do not depend on the order of the rows.
    fn eta_range(&self) -> [f64; 2] {
        let trace = self.core.diagonal.iter().sum::<f64>().max(self.floor);
        let (mut low, mut high) = (self.floor.ln(), trace.ln());
        while high - low > 1.0 {
            let middle = 0.5 * (low + high);
            if self.core.whitener(-middle.exp()).is_some() {
                low = middle;
            } else {
                high = middle;
            }
        }
        [low.exp(), trace]
    }
}
