//! The trend in an orthonormal basis F = D^-1/2 X M, which makes the units and offsets of X
//! harmless. D is diagonal, and holds each row's noise variance relative to the others'.
//!
//! Coefficients in that basis are called theta, so beta = M theta.

use crate::linalg::{add_product, column, dot, product, times};
use faer::{Mat, MatRef};

#[derive(Clone)]
pub struct Trend {
    /// F. When the constant is in the span of X, its scaled form is the last column.
    pub basis: Mat<f64>,
    /// The diagonal of D^-1/2, which is also the constant's scaled form.
    pub scales: Vec<f64>,
    /// M.
    pub to_beta: Mat<f64>,
    pub has_constant: bool,
    /// log |X' D^-1 X|.
    pub log_det: f64,
}

/// The ordinary regression of one response on a trend.
#[derive(Clone)]
pub struct LeastSquares {
    /// F'z, where z = D^-1/2 y.
    pub coefficients: Vec<f64>,
    /// z - F F'z.
    pub residuals: Vec<f64>,
}

/// Takes the span of `basis` out of `vector`, and gives what it took. The second round restores
/// the orthogonality that rounding loses in the first.
fn project_out(basis: &Mat<f64>, columns: usize, vector: &mut [f64]) -> Vec<f64> {
    let mut shares = vec![0.0; columns];
    for j in (0..columns).chain(0..columns) {
        let direction = basis.col_as_slice(j);
        let share = dot(direction, vector);
        vector.iter_mut().zip(direction).for_each(|(value, d)| *value -= share * d);
        shares[j] += share;
    }
    shares
}

impl Trend {
    /// For rows of equal noise.
    pub fn new(x: MatRef<f64>) -> Self {
        Self::of_scaled(x, vec![1.0; x.nrows()])
    }

    /// Takes D^-1/2 X. Columns that are aliased with earlier ones get no basis vector.
    pub fn of_scaled(x: MatRef<f64>, scales: Vec<f64>) -> Self {
        let (n, p) = x.shape();
        let (mut basis, mut to_beta) = (Mat::zeros(n, p), Mat::zeros(p, p));
        let (mut rank, mut log_det) = (0, 0.0);
        for j in 0..p {
            let mut vector: Vec<f64> = x.col(j).iter().copied().collect();
            let shares = project_out(&basis, rank, &mut vector);
            let norm = column(&vector).norm_l2();
            if norm <= 1e-14 * x.col(j).norm_l2() {
                continue;
            }
            for (k, taken) in times(to_beta.get(.., ..rank), &shares).into_iter().enumerate() {
                to_beta[(k, rank)] = (f64::from(u8::from(k == j)) - taken) / norm;
            }
            basis.col_as_slice_mut(rank).iter_mut().zip(&vector).for_each(|(f, v)| *f = v / norm);
            (rank, log_det) = (rank + 1, log_det + 2.0 * norm.ln());
        }
        basis.truncate(n, rank);
        to_beta.truncate(p, rank);

        let unit = dot(&scales, &scales).sqrt().recip();
        let mut constant: Vec<f64> = scales.iter().map(|scale| scale * unit).collect();
        let shares = project_out(&basis, rank, &mut constant);
        let has_constant = column(&constant).norm_l2() < 1e-9;
        if has_constant {
            for matrix in [&mut basis, &mut to_beta] {
                turn_into_last_column(matrix, &shares);
            }
            (0..n).for_each(|i| basis[(i, rank - 1)] = scales[i] * unit);
        }
        Self { basis, scales, to_beta, has_constant, log_det }
    }

    /// The same trend with these for the diagonal of D^-1/2.
    pub fn rescaled(&self, scales: Vec<f64>) -> Self {
        let trend = Self::of_scaled(self.basis_at(&scales).as_ref(), scales);
        let to_beta = product(self.to_beta.as_ref(), trend.to_beta.as_ref());
        Self { to_beta, log_det: self.log_det + trend.log_det, ..trend }
    }

    fn basis_at(&self, scales: &[f64]) -> Mat<f64> {
        let entry = |i: usize, j: usize| self.basis[(i, j)] * scales[i] / self.scales[i];
        Mat::from_fn(self.rows(), self.columns(), entry)
    }

    /// The matrix that turns the coefficients of a rescaled copy into this trend's.
    pub fn change_of_basis(&self, copy: &Self) -> Mat<f64> {
        product(self.basis.transpose(), copy.basis_at(&self.scales).as_ref())
    }

    pub fn regress(&self, y: &[f64]) -> LeastSquares {
        let mut residuals: Vec<f64> = y.iter().zip(&self.scales).map(|(y, s)| y * s).collect();
        let coefficients = project_out(&self.basis, self.columns(), &mut residuals);
        LeastSquares { coefficients, residuals }
    }

    pub fn rows(&self) -> usize {
        self.basis.nrows()
    }

    pub fn columns(&self) -> usize {
        self.basis.ncols()
    }

    /// m = n - p.
    pub fn contrasts(&self) -> usize {
        self.rows() - self.columns()
    }

    /// Rows of a model matrix, in the basis.
    pub fn express(&self, x: MatRef<f64>) -> Mat<f64> {
        product(x, self.to_beta.as_ref())
    }

    /// Whether the row alone decides some coefficient, so that the others cannot predict it.
    pub fn is_indispensable(&self, row: usize) -> bool {
        self.basis.row(row).squared_norm_l2() > 1.0 - 1e-10
    }
}

/// Reflects the columns so that the last becomes `matrix * direction`, for a unit `direction`.
fn turn_into_last_column(matrix: &mut Mat<f64>, direction: &[f64]) {
    let last = direction.len() - 1;
    let sign = direction[last].signum();
    let mut normal = direction.to_vec();
    normal[last] += sign;
    let image = product(matrix.as_ref(), column(&normal));
    add_product(
        matrix.as_mut(),
        -2.0 / dot(&normal, &normal),
        image.as_ref(),
        column(&normal).transpose(),
    );
    matrix.col_as_slice_mut(last).iter_mut().for_each(|value| *value *= -sign);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_constant_in_a_factor_without_an_intercept() {
        let x = Mat::from_fn(9, 3, |i, j| {
            if j == 0 {
                (i as f64).sin()
            } else {
                f64::from(u8::from(i % 2 + 1 == j))
            }
        });
        let trend = Trend::new(x.as_ref());
        assert!(trend.has_constant && !Trend::new(x.get(.., ..2)).has_constant);
        assert!((trend.express(x.as_ref()) - &trend.basis).norm_max() < 1e-14);
        assert!(
            (trend.basis.transpose() * &trend.basis - Mat::<f64>::identity(3, 3)).norm_max()
                < 1e-14
        );
    }
}
