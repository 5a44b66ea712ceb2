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
    /// The limits of rho. For symmetric weights they may be a little too wide, and for others they
    /// are too narrow until they are widened.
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

    /// Moves the chosen limits of asymmetric weights out to where A is first singular, and says
    /// whether either moved.
    pub fn widen(&mut self, sides: [bool; 2]) -> bool {
        let before = self.interval;
        for side in (0..2).filter(|&side| sides[side] && self.weights.row_factors.is_none()) {
            self.interval[side] = self.nearest_singularity(before[side]);
        }
        self.interval != before
    }

    /// A'A is positive definite on both sides of a singular A, so its factor cannot show one. But
    /// A(rho + t) = A(rho) (I - t G) has an inverse while t is within the inverse of G's spectral
    /// radius. Such steps pass by complex eigenvalues, and close in on a real one.
    fn nearest_singularity(&self, bound: f64) -> f64 {
        // W may have no real eigenvalue of this sign.
        const FARTHEST: f64 = 20.0;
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

    /// The limits of rho, from within: to about nine digits, or five for asymmetric weights.
    pub fn exact_interval(mut self) -> [f64; 2] {
        self.widen([true; 2]);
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::sparse::sparse;

    #[test]
    fn the_limits_pass_complex_eigenvalues_and_stop_at_real_ones() -> Result<()> {
        // A one-way triangle has the cube roots of 1, and the pair has 0.4 and -0.4.
        let matrix = sparse((0..=5).collect(), vec![1, 2, 0, 4, 3], vec![1.0, 1.0, 1.0, 0.8, 0.2]);
        let [low, high] = Operator::new(&Weights { matrix, row_factors: None })?.exact_interval();
        assert!(low > -2.5 && low < -2.4999 && (high - 1.0).abs() < 1e-6, "{low} {high}");
        Ok(())
    }
}
