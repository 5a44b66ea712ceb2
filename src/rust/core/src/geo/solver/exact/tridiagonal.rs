//! Symmetric tridiagonal matrices, whose shifts by eta factorise in linear time.

use crate::linalg::LogProduct;
use faer::Mat;

pub struct Tridiagonal {
    pub diagonal: Vec<f64>,
    /// The entry left of each diagonal one, which is 0 in the first row.
    pub beside: Vec<f64>,
}

/// Whitening by a bidiagonal Cholesky factor: `w_i = scale_i x_i - carry_i w_(i-1)`.
pub struct Whitener {
    pub scale: Vec<f64>,
    pub carry: Vec<f64>,
    pub log_det: f64,
}

impl Tridiagonal {
    pub fn identity(size: usize) -> Self {
        Self { diagonal: vec![1.0; size], beside: vec![0.0; size] }
    }

    /// The whitener of `T + shift I`, if that is positive definite.
    pub fn whitener(&self, shift: f64) -> Option<Whitener> {
        let size = self.diagonal.len();
        let (mut scale, mut carry) = (Vec::with_capacity(size), Vec::with_capacity(size));
        let (mut inverse, mut previous, mut log_det) = (0.0, 0.0, LogProduct::ONE);
        for (diagonal, beside) in self.diagonal.iter().zip(&self.beside) {
            let pivot = diagonal + shift - beside * beside * inverse;
            if pivot.is_nan() || pivot <= 0.0 {
                return None;
            }
            inverse = 1.0 / pivot;
            let root = inverse.sqrt();
            scale.push(root);
            carry.push(beside * previous * root);
            previous = root;
            log_det.include(pivot);
        }
        Some(Whitener { scale, carry, log_det: log_det.ln() })
    }
}

impl Whitener {
    pub fn whiten(&self, mut matrix: Mat<f64>) -> Mat<f64> {
        for j in 0..matrix.ncols() {
            let mut previous = 0.0;
            for ((value, scale), carry) in
                matrix.col_as_slice_mut(j).iter_mut().zip(&self.scale).zip(&self.carry)
            {
                previous = scale * *value - carry * previous;
                *value = previous;
            }
        }
        matrix
    }

    /// Applies the transpose, which after `whiten` completes a solve.
    pub fn finish_solve(&self, mut matrix: Mat<f64>) -> Mat<f64> {
        for j in 0..matrix.ncols() {
            let mut passed = 0.0;
            for ((value, scale), carry) in
                matrix.col_as_slice_mut(j).iter_mut().zip(&self.scale).zip(&self.carry).rev()
            {
                let rest = *value - passed;
                (*value, passed) = (scale * rest, carry * rest);
            }
        }
        matrix
    }
}
