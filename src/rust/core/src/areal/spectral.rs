//! The algebra of A = I - rho W for dense weights, from the eigenvalues of W.

use super::factored::FARTHEST;
use super::Weights;
use crate::linalg::{product, span, LogProduct};
use crate::{Error, Result};
use faer::linalg::solvers::Solve;
use faer::{c64, Mat, MatRef, Side};

pub struct Spectral {
    matrix: Mat<f64>,
    values: Vec<c64>,
    /// The eigenvectors and their inverse, if W is similar to a symmetric matrix.
    vectors: Option<[Mat<f64>; 2]>,
    pub interval: [f64; 2],
}

/// Factors on the rows that make the matrix symmetric. Distance weights that were row-standardised
/// have them, though their former sums are lost.
fn find_row_factors(matrix: &Mat<f64>) -> Option<Vec<f64>> {
    let size = matrix.nrows();
    let (mut factors, mut waiting) = (vec![0.0; size], Vec::new());
    for first in 0..size {
        if factors[first] == 0.0 {
            factors[first] = 1.0;
            waiting.push(first);
        }
        while let Some(i) = waiting.pop() {
            for j in 0..size {
                let (there, back) = (factors[i] * matrix[(i, j)], matrix[(j, i)]);
                if factors[j] == 0.0 && there > 0.0 && back > 0.0 {
                    factors[j] = there / back;
                    waiting.push(j);
                }
                let is_mutual = (there > 0.0) == (back > 0.0);
                if !is_mutual || (there - factors[j] * back).abs() > 1e-11 * there {
                    return None;
                }
            }
        }
    }
    Some(factors)
}

impl Spectral {
    /// Beyond this share of links the factor of A'A is all but full. On a small map both ways are
    /// quick.
    pub fn suits(weights: &Weights) -> bool {
        let size = weights.matrix.nrows();
        size >= 150 && weights.matrix.compute_nnz() as f64 >= 0.15 * (size * size) as f64
    }

    pub fn new(weights: &Weights) -> Result<Self> {
        let (matrix, n) = (weights.matrix.to_dense(), weights.matrix.nrows());
        let (values, vectors) = match find_row_factors(&matrix) {
            None => (matrix.eigenvalues().map_err(|_| Error::Singular)?, None),
            Some(factors) => {
                let roots: Vec<f64> = factors.iter().map(|factor| factor.sqrt()).collect();
                let parts = Mat::from_fn(n, n, |i, j| matrix[(i, j)] * roots[i] / roots[j])
                    .self_adjoint_eigen(Side::Lower)
                    .map_err(|_| Error::Singular)?;
                let vectors = Mat::from_fn(n, n, |i, j| parts.U()[(i, j)] / roots[i]);
                let inverse = Mat::from_fn(n, n, |i, j| parts.U()[(j, i)] * roots[j]);
                let values = parts.S().column_vector().iter().map(|&value| c64::new(value, 0.0));
                (values.collect(), Some([vectors, inverse]))
            }
        };
        let is_real = |value: &&c64| value.im.abs() <= 1e-6 * value.re.abs();
        let [mut least, mut most] = span(values.iter().filter(is_real).map(|value| value.re));
        if vectors.is_none() {
            // Links that form no cycle have no eigenvalue but 0.
            most = most.max(matrix.sum() / n as f64 / FARTHEST);
            least = least.min(-most / FARTHEST);
        }
        Ok(Self { matrix, values, vectors, interval: [least.recip(), most.recip()] })
    }

    pub fn log_det(&self, rho: f64) -> Option<f64> {
        let mut squares = LogProduct::ONE;
        for value in &self.values {
            squares.include((1.0 - rho * value.re).powi(2) + (rho * value.im).powi(2));
        }
        (self.interval[0] < rho && rho < self.interval[1]).then(|| 0.5 * squares.ln())
    }

    pub fn solve(&self, rho: f64, right: MatRef<f64>) -> Mat<f64> {
        let Some([vectors, inverse]) = &self.vectors else {
            let unit = Mat::<f64>::identity(right.nrows(), right.nrows());
            return (unit - &self.matrix * rho).partial_piv_lu().solve(right);
        };
        let turned = product(inverse.as_ref(), right);
        let divided = Mat::from_fn(right.nrows(), right.ncols(), |i, j| {
            turned[(i, j)] / (1.0 - rho * self.values[i].re)
        });
        product(vectors.as_ref(), divided.as_ref())
    }

    /// The product of G at each value of rho.
    pub fn spillover(&self, rhos: &[f64]) -> Mat<f64> {
        let Some([vectors, inverse]) = &self.vectors else {
            let each = rhos.iter().map(|&rho| self.solve(rho, self.matrix.as_ref()));
            return each.reduce(|a, b| a * b).unwrap_or_else(Mat::new);
        };
        let gain = |value: &c64| rhos.iter().map(|rho| value.re / (1.0 - rho * value.re)).product();
        let gains: Vec<f64> = self.values.iter().map(gain).collect();
        Mat::from_fn(gains.len(), gains.len(), |i, j| vectors[(i, j)] * gains[j]) * inverse
    }
}
