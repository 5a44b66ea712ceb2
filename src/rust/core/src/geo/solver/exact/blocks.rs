//! The turned correlation matrix in three blocks, with the largest made tridiagonal.

use super::contrasts::{Contrasts, Response};
use super::reduce::reduce;
use super::tridiagonal::{Tridiagonal, Whitener};
use crate::geo::covariance::Nugget;
use crate::geo::solver::interface::Gls;
use crate::linalg::reflectors::Reflectors;
use crate::linalg::{
    add_to_diagonal, cholesky, cholesky_in_place, log_det_of_root, mirror_lower, product,
    solve_lower, solve_lower_transposed,
};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Mat, MatMut, MatRef};

/// An eigenvalue must be this many times the worst case of its rounding error.
const ROUNDING_MARGIN: f64 = 100.0;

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

pub struct Blocks<'a> {
    pub contrasts: &'a Contrasts,
    pub nugget: Nugget,
    /// K'RK in the new basis, or the identity when a fixed eta is part of that basis.
    pub core: Tridiagonal,
    /// -F' Gamma F.
    pub corner: Mat<f64>,
    /// K'RF and then K'y, in the new basis.
    pub border: Mat<f64>,
    /// F'y.
    pub least_squares: Vec<f64>,
    /// Eigenvalues below this are lost in rounding.
    pub floor: f64,
    least_eta: f64,
    basis_log_det: f64,
}

impl<'a> Blocks<'a> {
    /// Takes the turned -Gamma and its largest entry.
    pub fn new(
        contrasts: &'a Contrasts,
        response: &Response,
        mut turned: Mat<f64>,
        largest: f64,
        nugget: Nugget,
    ) -> Option<(Self, Basis)> {
        let (n, p) = contrasts.design.trend.basis.shape();
        let floor = ROUNDING_MARGIN * f64::EPSILON * n as f64 * largest;
        let mut corner = turned.get(..p, ..p).to_owned();
        mirror_lower(corner.as_mut());
        let mut border = Mat::from_fn(n - p, p + 1, |i, j| {
            if j < p {
                turned[(p + i, j)]
            } else {
                response.contrasts[i]
            }
        });
        // The core moves to the top left in place, which saves a second matrix of its size.
        for j in 0..n - p {
            if p > 0 {
                let (to, from) = turned.two_cols_mut(j, p + j);
                to.subrows_mut(j, n - p - j).copy_from(from.subrows(p + j, n - p - j));
            }
        }
        turned.truncate(n - p, n - p);
        let mut core = turned;
        core[(0, 0)] += contrasts.ones[p].powi(2);
        (0..p).for_each(|j| border[(0, j)] += contrasts.ones[p] * contrasts.ones[j]);

        let (core, basis, least_eta, basis_log_det) = match nugget {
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
        let least_squares = response.least_squares.clone();
        let blocks = Self {
            contrasts,
            nugget,
            core,
            corner,
            border,
            least_squares,
            floor,
            least_eta,
            basis_log_det,
        };
        Some((blocks, basis))
    }

    /// F'RF.
    pub fn full_corner(&self) -> Mat<f64> {
        let ones = &self.contrasts.ones;
        Mat::from_fn(self.corner.nrows(), self.corner.nrows(), |i, j| {
            self.corner[(i, j)] + ones[i] * ones[j]
        })
    }

    /// The fit at `eta`, with its whitener and the whitened border.
    pub fn solve(&self, eta: f64) -> Option<Solved> {
        if eta < self.least_eta {
            return None;
        }
        let whitener = self.core.whitener(if self.nugget == Nugget::Free { eta } else { 0.0 })?;
        let border = whitener.whiten(self.border.clone());
        let gram = product(border.transpose(), border.as_ref());
        let p = self.corner.nrows();
        // V is the Schur complement of the contrasts: F'SF - F'SK (K'SK)^-1 K'SF.
        let mut variance = self.full_corner() - gram.get(..p, ..p);
        add_to_diagonal(variance.as_mut(), eta);
        let gls = Gls {
            log_det: self.contrasts.design.log_det_of_noise + self.basis_log_det + whitener.log_det,
            rss: gram[(p, p)],
            coefficients: (0..p).map(|j| self.least_squares[j] - gram[(j, p)]).collect(),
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
