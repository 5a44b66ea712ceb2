//! The algebra of A = I - rho W for sparse weights, by Cholesky factors. No inverse is ever formed.

use super::pencil::Pencil;
use super::Weights;
use crate::laws::random::Stream;
use crate::linalg::sparse::{entries, identity, sparse, Sparse};
use crate::linalg::{inner, span};
use crate::{Error, Result};
use faer::{Mat, MatRef, Side};
use std::sync::OnceLock;

/// The farthest limit of asymmetric weights, which may have no real eigenvalue of one sign, as a
/// multiple of the nearest possible.
pub const FARTHEST: f64 = 20.0;

pub struct Factored<'a> {
    weights: &'a Weights,
    /// The diagonal of V.
    precisions: Option<&'a [f64]>,
    /// A in its symmetric form, or else A'A.
    pencil: Pencil,
    /// A'VA, where `pencil` is not.
    gram: OnceLock<Result<Pencil>>,
}

fn transposed(matrix: &Sparse) -> Result<Sparse> {
    matrix.transpose().to_col_major().map_err(|_| Error::TooLarge)
}

/// The terms of M'VM for `M = sum c_k powers_k`, in the order of `gram_coefficients`.
fn gram_pencil(powers: &[&Sparse], precisions: Option<&[f64]>) -> Result<Pencil> {
    let mut lefts: Vec<Sparse> =
        powers.iter().map(|power| transposed(power)).collect::<Result<_>>()?;
    if let Some(precisions) = precisions {
        let size = precisions.len();
        let diagonal = sparse((0..=size).collect(), (0..size).collect(), precisions.to_vec());
        lefts = lefts.iter().map(|left| left * &diagonal).collect();
    }
    let products: Vec<Sparse> =
        lefts.iter().flat_map(|left| powers.iter().map(move |&right| left * right)).collect();
    Pencil::new(&products.iter().collect::<Vec<_>>())
}

fn gram_coefficients(coefficients: &[f64]) -> Vec<f64> {
    coefficients.iter().flat_map(|a| coefficients.iter().map(move |b| a * b)).collect()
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

impl<'a> Factored<'a> {
    /// Also gives rough limits of rho.
    pub fn new(weights: &'a Weights, precisions: Option<&'a [f64]>) -> Result<(Self, [f64; 2])> {
        let (matrix, unit) = (&weights.matrix, identity(weights.matrix.ncols()));
        let with = |pencil| Self { weights, precisions, pencil, gram: OnceLock::new() };
        let Some(factors) = &weights.row_factors else {
            let limit = radius_bound(matrix).recip();
            return Ok((with(gram_pencil(&[&unit, matrix], None)?), [-limit, limit]));
        };
        let mut symmetric = matrix.clone();
        let scaled = (0..matrix.ncols()).flat_map(|j| {
            entries(matrix, j).map(move |(i, value)| value * (factors[i] / factors[j]).sqrt())
        });
        symmetric.val_mut().iter_mut().zip(scaled).for_each(|(slot, value)| *slot = value);
        let (interval, pencil) =
            rayon::join(|| extreme_eigenvalues(&symmetric), || Pencil::new(&[&unit, &symmetric]));
        Ok((with(pencil?), interval?.map(f64::recip)))
    }

    /// A'A is positive definite on both sides of a singular A, so its factor cannot show one. But
    /// A(rho + t) = A(rho) (I - t G) has an inverse while t is within the inverse of G's spectral
    /// radius. Such steps pass by complex eigenvalues, and close in on a real one.
    pub fn nearest_singularity(&self, bound: f64) -> f64 {
        let mut share = 0.99;
        for _ in 0..200 {
            let Some(radius) = self.spillover_radius(share * bound) else { break };
            // The estimate of the radius may fall a little short.
            let step = 0.7 / (radius * bound.abs());
            share = (share + step).min(FARTHEST);
            // Any nearer, and A'A would have too few digits.
            if step < 1e-5 || share == FARTHEST {
                break;
            }
        }
        share.max(1.0) * bound
    }

    /// The spectral radius of G for asymmetric weights, from the growth of its powers.
    fn spillover_radius(&self, rho: f64) -> Option<f64> {
        const STEPS: [usize; 2] = [20, 10];
        let (matrix, factor) = (&self.weights.matrix, self.pencil.factor(&self.coefficients(rho))?);
        let mut stream = Stream::new(1, 0);
        let mut vector = Mat::from_fn(matrix.nrows(), 1, |_, _| stream.normal());
        let mut log_growth = 0.0;
        for k in 0..STEPS[0] + STEPS[1] {
            vector = &vector - (matrix.transpose() * &vector) * rho;
            factor.solve(vector.as_mut());
            vector = matrix * &vector;
            let norm = vector.norm_l2().max(f64::MIN_POSITIVE);
            vector /= norm;
            log_growth += if k < STEPS[0] { 0.0 } else { norm.ln() };
        }
        Some((log_growth / STEPS[1] as f64).exp())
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

    /// The pencil of A'VA, which is analysed once.
    pub fn gram(&self) -> Result<&Pencil> {
        if self.weights.row_factors.is_none() && self.precisions.is_none() {
            return Ok(&self.pencil);
        }
        let matrix = &self.weights.matrix;
        let analyse = || gram_pencil(&[&identity(matrix.ncols()), matrix], self.precisions);
        self.gram.get_or_init(analyse).as_ref().map_err(|&error| error)
    }

    /// With M the product of the As, the norm is the slope of `log |M'VM + t P'VP|` for P the power
    /// of W. `step` is a small t for equal precisions.
    pub fn squared_norm(&self, rhos: &[f64], step: f64) -> Result<f64> {
        let (matrix, of_square);
        let (pencil, polynomial) = match *rhos {
            [a, b] => {
                matrix = &self.weights.matrix;
                let powers = [&identity(matrix.ncols()), matrix, &(matrix * matrix)];
                of_square = gram_pencil(&powers, self.precisions)?;
                (&of_square, vec![1.0, -a - b, a * b])
            }
            _ => (self.gram()?, vec![1.0, -rhos[0]]),
        };
        let log_det = |t: f64| {
            let mut coefficients = gram_coefficients(&polynomial);
            *coefficients.last_mut()? += t;
            Some(pencil.factor(&coefficients)?.log_det())
        };
        let attempt = |step: f64| {
            let (above, below) = rayon::join(|| log_det(step), || log_det(-step));
            Some(0.5 * (above? - below?) / step)
        };
        let slope = |step: f64| {
            (0..3).find_map(|k| attempt(step / 100.0_f64.powi(k))).ok_or(Error::Singular)
        };
        let Some(precisions) = self.precisions else { return slope(step) };
        // The safe step can be lost in rounding, but its rough norm shows how long one may be.
        let [least, most] = span(precisions.iter().copied());
        let safe = step * least / most;
        slope((1e-3 / slope(safe)?).min(step).max(safe))
    }
}
