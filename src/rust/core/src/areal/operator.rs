//! The matrix A = I - rho W: its determinant, its inverse, and the traces of G = W A^-1.
//!
//! Every trace is a derivative of a sparse log determinant, so no inverse is ever formed.

use super::pencil::Pencil;
use crate::laws::random::Stream;
use crate::linalg::sparse::{entries, identity, Sparse};
use crate::linalg::{inner, span};
use crate::numerics::bisection::bisect;
use crate::{Error, Result};
use faer::{Mat, MatRef, Side};
use rayon::prelude::*;
use std::sync::OnceLock;

pub struct Weights {
    /// With no negative entry, and none on the diagonal.
    pub matrix: Sparse,
    /// Factors on the rows that make it symmetric, if there are any.
    pub row_factors: Option<Vec<f64>>,
}

pub struct Operator<'a> {
    pub weights: &'a Weights,
    /// The limits of rho. For symmetric weights they may be a little too wide.
    pub interval: [f64; 2],
    /// A in its symmetric form, or else A'A.
    pencil: Pencil,
    /// A'A, where `pencil` is not.
    gram: OnceLock<Result<Pencil>>,
}

fn transposed(matrix: &Sparse) -> Result<Sparse> {
    matrix.transpose().to_col_major().map_err(|_| Error::TooLarge)
}

/// The terms of M'M for `M = sum c_k powers_k`, in the order of `gram_coefficients`.
fn gram_pencil(powers: &[&Sparse]) -> Result<Pencil> {
    let lefts: Vec<Sparse> = powers.iter().map(|power| transposed(power)).collect::<Result<_>>()?;
    let products: Vec<Sparse> =
        lefts.iter().flat_map(|left| powers.iter().map(move |&right| left * right)).collect();
    Pencil::new(&products.iter().collect::<Vec<_>>())
}

fn gram_coefficients(coefficients: &[f64]) -> Vec<f64> {
    coefficients.iter().flat_map(|a| coefficients.iter().map(move |b| a * b)).collect()
}

/// The first two derivatives at 0, from five points. It shortens a step that leaves the domain.
pub fn derivatives(step: f64, function: impl Fn(f64) -> Option<f64> + Sync) -> Result<[f64; 2]> {
    let attempt = |step: f64| {
        let f: Vec<f64> = (-2..=2)
            .into_par_iter()
            .map(|k| function(f64::from(k) * step))
            .collect::<Option<_>>()?;
        Some([
            (8.0 * (f[3] - f[1]) - (f[4] - f[0])) / (12.0 * step),
            (16.0 * (f[3] + f[1]) - (f[4] + f[0]) - 30.0 * f[2]) / (12.0 * step * step),
        ])
    };
    (0..4).find_map(|k| attempt(step / 30.0_f64.powi(k))).ok_or(Error::Singular)
}

/// The extreme eigenvalues of a symmetric matrix, from within, by the method of Lanczos.
fn extreme_eigenvalues(matrix: &Sparse) -> Result<[f64; 2]> {
    const STEPS: usize = 40;
    let mut stream = Stream::new(1, 0);
    let mut current = Mat::from_fn(matrix.nrows(), 1, |_, _| stream.uniform());
    current /= current.norm_l2();
    let (mut previous, mut jacobi) = (&current * 0.0, Mat::<f64>::zeros(STEPS + 1, STEPS + 1));
    for k in 0..STEPS {
        let image = matrix * &current;
        jacobi[(k, k)] = inner(image.as_ref(), current.as_ref());
        let next = &image - &current * jacobi[(k, k)] - previous;
        let norm = next.norm_l2();
        if norm < 1e-10 * image.norm_l2() || k + 1 == STEPS {
            break;
        }
        jacobi[(k + 1, k)] = norm;
        (previous, current) = (current * norm, next / norm);
    }
    Ok(span(jacobi.self_adjoint_eigenvalues(Side::Lower).map_err(|_| Error::Singular)?))
}

/// A bound on the spectral radius, which is exact when the rows have one sum.
fn radius_bound(matrix: &Sparse) -> f64 {
    let (mut vector, mut bound) = (Mat::<f64>::ones(matrix.nrows(), 1), f64::INFINITY);
    for _ in 0..200 {
        let image = matrix * &vector;
        let [least, most] = span((0..image.nrows()).map(|i| image[(i, 0)] / vector[(i, 0)]));
        bound = bound.min(most);
        if most - least < 1e-12 * most {
            break;
        }
        vector = (vector + image / bound) * 0.5;
    }
    bound
}

impl<'a> Operator<'a> {
    pub fn new(weights: &'a Weights) -> Result<Self> {
        let (matrix, unit) = (&weights.matrix, identity(weights.matrix.ncols()));
        let Some(factors) = &weights.row_factors else {
            let limit = radius_bound(matrix).recip();
            return Ok(Self {
                weights,
                interval: [-limit, limit],
                pencil: gram_pencil(&[&unit, matrix])?,
                gram: OnceLock::new(),
            });
        };
        let mut symmetric = matrix.clone();
        let scaled = (0..matrix.ncols()).flat_map(|j| {
            entries(matrix, j).map(move |(i, value)| value * (factors[i] / factors[j]).sqrt())
        });
        symmetric.val_mut().iter_mut().zip(scaled).for_each(|(slot, value)| *slot = value);
        let (interval, pencil) =
            rayon::join(|| extreme_eigenvalues(&symmetric), || Pencil::new(&[&unit, &symmetric]));
        Ok(Self {
            weights,
            interval: interval?.map(f64::recip),
            pencil: pencil?,
            gram: OnceLock::new(),
        })
    }

    /// The limits of rho, from within, to about nine digits.
    pub fn exact_interval(&self) -> [f64; 2] {
        self.interval.map(|outside| {
            outside * bisect([0.0, 1.0], 30, |share| self.log_det(share * outside).is_some())[0]
        })
    }

    fn coefficients(&self, rho: f64) -> Vec<f64> {
        if self.weights.row_factors.is_some() {
            vec![1.0, -rho]
        } else {
            gram_coefficients(&[1.0, -rho])
        }
    }

    pub fn log_det(&self, rho: f64) -> Option<f64> {
        let share = if self.weights.row_factors.is_some() { 1.0 } else { 0.5 };
        Some(share * self.pencil.factor(&self.coefficients(rho))?.log_det())
    }

    pub fn lag(&self, values: MatRef<f64>) -> Mat<f64> {
        &self.weights.matrix * values
    }

    /// A^-1 times `right`, and log |A|.
    pub fn solve(&self, rho: f64, right: MatRef<f64>) -> Option<(Mat<f64>, f64)> {
        let factor = self.pencil.factor(&self.coefficients(rho))?;
        let Some(factors) = &self.weights.row_factors else {
            let mut solved = right - (self.weights.matrix.transpose() * right) * rho;
            factor.solve(solved.as_mut());
            return Some((solved, 0.5 * factor.log_det()));
        };
        let mut solved =
            Mat::from_fn(right.nrows(), right.ncols(), |i, j| right[(i, j)] * factors[i].sqrt());
        factor.solve(solved.as_mut());
        Some((
            Mat::from_fn(right.nrows(), right.ncols(), |i, j| solved[(i, j)] / factors[i].sqrt()),
            factor.log_det(),
        ))
    }

    /// How far rho is from a singular A.
    pub fn room(&self, rho: f64) -> f64 {
        (rho - self.interval[0]).min(self.interval[1] - rho)
    }

    /// tr G and tr G^2.
    pub fn traces(&self, rho: f64) -> Result<[f64; 2]> {
        Ok(derivatives(0.01 * self.room(rho), |step| self.log_det(rho + step))?.map(|value| -value))
    }

    /// The pencil of A'A, which is analysed once.
    pub fn gram(&self) -> Result<&Pencil> {
        if self.weights.row_factors.is_none() {
            return Ok(&self.pencil);
        }
        let matrix = &self.weights.matrix;
        let analyse = || gram_pencil(&[&identity(matrix.ncols()), matrix]);
        self.gram.get_or_init(analyse).as_ref().map_err(|&error| error)
    }

    /// The sum of squares of the product of G at each of one or two values of rho. With M the
    /// product of their As, it is the slope of `log |M'M + t P'P|` for P the power of W.
    pub fn squared_norm(&self, rhos: &[f64]) -> Result<f64> {
        let (matrix, of_square);
        let (pencil, polynomial) = match *rhos {
            [a, b] => {
                matrix = &self.weights.matrix;
                of_square = gram_pencil(&[&identity(matrix.ncols()), matrix, &(matrix * matrix)])?;
                (&of_square, vec![1.0, -a - b, a * b])
            }
            _ => (self.gram()?, vec![1.0, -rhos[0]]),
        };
        let step = 1e-4 * rhos.iter().map(|&rho| self.room(rho).powi(2)).product::<f64>();
        let log_det = |t: f64| {
            let mut coefficients = gram_coefficients(&polynomial);
            *coefficients.last_mut()? += t;
            Some(pencil.factor(&coefficients)?.log_det())
        };
        let attempt = |step: f64| {
            let (above, below) = rayon::join(|| log_det(step), || log_det(-step));
            Some(0.5 * (above? - below?) / step)
        };
        (0..3).find_map(|k| attempt(step / 100.0_f64.powi(k))).ok_or(Error::Singular)
    }
}
