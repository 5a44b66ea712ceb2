//! Short forms of the faer calls that the models share. All are sequential: threads work on
//! whole nodes and blocks of sites instead.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::{llt, llt_pivoting};
use faer::{Accum, Mat, MatMut, MatRef, Par};

/// A matrix whose columns have names.
pub struct Table {
    pub names: Vec<String>,
    pub values: Mat<f64>,
}

pub fn product(a: MatRef<f64>, b: MatRef<f64>) -> Mat<f64> {
    let mut result = Mat::zeros(a.nrows(), b.ncols());
    add_product(result.as_mut(), 1.0, a, b);
    result
}

/// `target += factor * a * b`.
pub fn add_product(target: MatMut<f64>, factor: f64, a: MatRef<f64>, b: MatRef<f64>) {
    faer::linalg::matmul::matmul(target, Accum::Add, a, b, factor, Par::Seq);
}

pub fn column(values: &[f64]) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(values, values.len(), 1)
}

pub fn times(matrix: MatRef<f64>, vector: &[f64]) -> Vec<f64> {
    let mut result = vec![0.0; matrix.nrows()];
    for (j, value) in vector.iter().enumerate() {
        for (i, sum) in result.iter_mut().enumerate() {
            *sum += matrix[(i, j)] * value;
        }
    }
    result
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(x, y)| x * y).sum()
}

/// The least value and the greatest.
pub fn span(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    values
        .into_iter()
        .fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], x| [low.min(x), high.max(x)])
}

/// The sum of the products of matching entries.
pub fn inner(a: MatRef<f64>, b: MatRef<f64>) -> f64 {
    (0..a.ncols()).map(|j| a.col(j).transpose() * b.col(j)).sum()
}

pub fn trace(matrix: MatRef<f64>) -> f64 {
    (0..matrix.nrows()).map(|i| matrix[(i, i)]).sum()
}

pub fn add_to_diagonal(mut matrix: MatMut<f64>, value: f64) {
    for i in 0..matrix.nrows() {
        matrix[(i, i)] += value;
    }
}

/// Overwrites `right` with `lower^-1 right`.
pub fn solve_lower(lower: MatRef<f64>, right: MatMut<f64>) {
    faer::linalg::triangular_solve::solve_lower_triangular_in_place(lower, right, Par::Seq);
}

/// Overwrites `right` with `lower^-T right`.
pub fn solve_lower_transposed(lower: MatRef<f64>, right: MatMut<f64>) {
    faer::linalg::triangular_solve::solve_upper_triangular_in_place(
        lower.transpose(),
        right,
        Par::Seq,
    );
}

/// Overwrites the lower triangle with its Cholesky factor, if it is positive definite.
pub fn cholesky_in_place(matrix: MatMut<f64>) -> Option<()> {
    let scratch =
        llt::factor::cholesky_in_place_scratch::<f64>(matrix.nrows(), Par::Seq, Default::default());
    let mut buffer = MemBuffer::new(scratch);
    llt::factor::cholesky_in_place(
        matrix,
        Default::default(),
        Par::Seq,
        MemStack::new(&mut buffer),
        Default::default(),
    )
    .ok()
    .map(|_| ())
}

/// The Cholesky factor, with zeros above the diagonal.
pub fn cholesky(mut matrix: Mat<f64>) -> Option<Mat<f64>> {
    cholesky_in_place(matrix.as_mut())?;
    for j in 0..matrix.ncols() {
        matrix.col_as_slice_mut(j)[..j].fill(0.0);
    }
    Some(matrix)
}

/// A matrix G with `G G' = matrix` to rounding, for a positive semi-definite matrix given by its
/// lower triangle. G has as many columns as the numerical rank.
pub fn semidefinite_root(mut matrix: Mat<f64>) -> Option<Mat<f64>> {
    let n = matrix.nrows();
    if (0..n).all(|i| matrix[(i, i)] == 0.0) {
        return Some(Mat::zeros(n, 0));
    }
    let (mut order, mut position) = (vec![0usize; n], vec![0usize; n]);
    let scratch = llt_pivoting::factor::cholesky_in_place_scratch::<usize, f64>(
        n,
        Par::Seq,
        Default::default(),
    );
    let mut buffer = MemBuffer::new(scratch);
    let (info, _) = llt_pivoting::factor::cholesky_in_place(
        matrix.as_mut(),
        &mut order,
        &mut position,
        Par::Seq,
        MemStack::new(&mut buffer),
        Default::default(),
    )
    .ok()?;
    Some(Mat::from_fn(
        n,
        info.rank,
        |i, j| if position[i] >= j { matrix[(position[i], j)] } else { 0.0 },
    ))
}

/// The log determinant of `root root'`.
pub fn log_det_of_root(root: MatRef<f64>) -> f64 {
    2.0 * (0..root.nrows()).map(|i| root[(i, i)].ln()).sum::<f64>()
}

/// The inverse of `root root'`.
pub fn inverse_of_root(root: MatRef<f64>) -> Mat<f64> {
    let mut inverse = Mat::zeros(root.nrows(), root.nrows());
    let mut buffer = MemBuffer::new(llt::inverse::inverse_scratch::<f64>(root.nrows(), Par::Seq));
    llt::inverse::inverse(inverse.as_mut(), root, Par::Seq, MemStack::new(&mut buffer));
    mirror_lower(inverse.as_mut());
    inverse
}

/// Copies the lower triangle over the upper one.
pub fn mirror_lower(mut matrix: MatMut<f64>) {
    const TILE: usize = 16;
    let n = matrix.nrows();
    for first in (0..n).step_by(TILE) {
        for i in first..n {
            for j in first..i.min(first + TILE) {
                matrix[(j, i)] = matrix[(i, j)];
            }
        }
    }
}

/// Sums the logs of many positive numbers with few calls of `ln`.
#[derive(Clone, Copy)]
pub struct LogProduct {
    logged: f64,
    pending: f64,
}

impl LogProduct {
    pub const ONE: Self = Self { logged: 0.0, pending: 1.0 };

    #[inline]
    pub fn include(&mut self, factor: f64) {
        self.pending *= factor;
        if !(1e-100..1e100).contains(&self.pending) {
            *self = Self { logged: self.ln(), pending: 1.0 };
        }
    }

    pub fn ln(&self) -> f64 {
        self.logged + self.pending.ln()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn semidefinite_root_recovers_a_matrix_of_low_rank() {
        let factor = Mat::from_fn(7, 3, |i, j| ((i * i + 3 * j * i + j) as f64).sin());
        let matrix = product(factor.as_ref(), factor.transpose());
        let error = semidefinite_root(matrix.clone())
            .map(|root| (product(root.as_ref(), root.transpose()) - &matrix).norm_max());
        assert!(error.is_some_and(|e| e < 1e-13));
    }
}
