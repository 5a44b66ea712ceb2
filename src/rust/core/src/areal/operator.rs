//! The matrix A = I - rho W: its determinant, its inverse, and the traces of G = W A^-1.

use super::factored::Factored;
use super::spectral::Spectral;
use crate::linalg::sparse::Sparse;
use crate::numerics::bisection::bisect;
use crate::{Error, Result};
use faer::{Mat, MatRef};
use rayon::prelude::*;

pub struct Weights {
    /// With no negative entry, and none on the diagonal.
    pub matrix: Sparse,
    /// Factors on the rows that make it symmetric, if there are any.
    pub row_factors: Option<Vec<f64>>,
}

enum Algebra<'a> {
    Sparse(Box<Factored<'a>>),
    Dense(Box<Spectral>),
    /// For a model whose rho is always 0.
    Identity,
}

pub struct Operator<'a> {
    pub weights: &'a Weights,
    /// The limits of rho. For sparse symmetric weights they may be a little too wide, and for other
    /// sparse ones they are too narrow until they are widened.
    pub interval: [f64; 2],
    precisions: Option<&'a [f64]>,
    algebra: Algebra<'a>,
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

impl<'a> Operator<'a> {
    /// The errors' `precisions` enter only `squared_norm`.
    pub fn new(weights: &'a Weights, precisions: Option<&'a [f64]>) -> Result<Self> {
        let (interval, algebra) = if Spectral::suits(weights) {
            let spectral = Spectral::new(weights)?;
            (spectral.interval, Algebra::Dense(Box::new(spectral)))
        } else {
            let (factored, interval) = Factored::new(weights, precisions)?;
            (interval, Algebra::Sparse(Box::new(factored)))
        };
        Ok(Self { weights, interval, precisions, algebra })
    }

    /// Analyses nothing, and so serves only rho = 0.
    pub(super) fn at_zero(weights: &'a Weights) -> Self {
        Self { weights, interval: [-1.0, 1.0], precisions: None, algebra: Algebra::Identity }
    }

    /// Moves the chosen limits of asymmetric weights out to where A is first singular, and says
    /// whether either moved.
    pub fn widen(&mut self, sides: [bool; 2]) -> bool {
        let Algebra::Sparse(factored) = &self.algebra else { return false };
        let before = self.interval;
        for side in (0..2).filter(|&side| sides[side] && self.weights.row_factors.is_none()) {
            self.interval[side] = factored.nearest_singularity(before[side]);
        }
        self.interval != before
    }

    /// The limits of rho, from within: to about nine digits, or five for asymmetric weights.
    pub fn exact_interval(mut self) -> [f64; 2] {
        self.widen([true; 2]);
        self.interval.map(|outside| {
            outside * bisect([0.0, 1.0], 30, |share| self.log_det(share * outside).is_some())[0]
        })
    }

    pub fn log_det(&self, rho: f64) -> Option<f64> {
        match &self.algebra {
            Algebra::Sparse(factored) => factored.log_det(rho),
            Algebra::Dense(spectral) => spectral.log_det(rho),
            Algebra::Identity => Some(0.0),
        }
    }

    pub fn lag(&self, values: MatRef<f64>) -> Mat<f64> {
        &self.weights.matrix * values
    }

    /// A^-1 times `right`, and log |A|.
    pub fn solve(&self, rho: f64, right: MatRef<f64>) -> Option<(Mat<f64>, f64)> {
        match &self.algebra {
            Algebra::Sparse(factored) => factored.solve(rho, right),
            Algebra::Dense(spectral) => {
                spectral.log_det(rho).map(|log_det| (spectral.solve(rho, right), log_det))
            }
            Algebra::Identity => Some((right.to_owned(), 0.0)),
        }
    }

    /// How far rho is from a singular A.
    pub fn room(&self, rho: f64) -> f64 {
        (rho - self.interval[0]).min(self.interval[1] - rho)
    }

    /// tr G and tr G^2.
    pub fn traces(&self, rho: f64) -> Result<[f64; 2]> {
        Ok(derivatives(0.01 * self.room(rho), |step| self.log_det(rho + step))?.map(|value| -value))
    }

    /// Does the analysis that `squared_norm` will need, which reports any failure.
    pub fn prepare_norms(&self) {
        if let Algebra::Sparse(factored) = &self.algebra {
            factored.gram().ok();
        }
    }

    /// The sum of squares of `S G S^-1`, where G is the product of those at one or two values of
    /// rho, and S holds the roots of the precisions.
    pub fn squared_norm(&self, rhos: &[f64]) -> Result<f64> {
        match &self.algebra {
            Algebra::Sparse(factored) => {
                let rooms: f64 = rhos.iter().map(|&rho| self.room(rho).powi(2)).product();
                factored.squared_norm(rhos, 1e-4 * rooms)
            }
            Algebra::Dense(spectral) => {
                let spillover = spectral.spillover(rhos);
                let precision = |i: usize| self.precisions.map_or(1.0, |precisions| precisions[i]);
                let of_column = |j: usize| {
                    let entries = spillover.col_as_slice(j).iter().enumerate();
                    entries.map(|(i, g)| precision(i) * g * g).sum::<f64>() / precision(j)
                };
                Ok((0..spillover.ncols()).map(of_column).sum())
            }
            Algebra::Identity => Err(Error::Singular),
        }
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
        let [low, high] =
            Operator::new(&Weights { matrix, row_factors: None }, None)?.exact_interval();
        assert!(low > -2.5 && low < -2.4999 && (high - 1.0).abs() < 1e-6, "{low} {high}");
        Ok(())
    }

    #[test]
    fn dense_and_sparse_algebra_agree() -> Result<()> {
        const SIZE: usize = 160;
        let precisions: Vec<f64> = (0..SIZE).map(|i| 1.0 + (i * 7 % 11).pow(3) as f64).collect();
        // Symmetric weights whose rows were scaled, and then one-sided ones.
        for skew in [0.0, 0.5] {
            let entry = |i: usize, j: usize| {
                let gap = i.abs_diff(j) as f64;
                gap.min(1.0) * (1.0 + skew * f64::from(u8::from(i > j)))
                    / ((1.0 + gap * gap) * (2 + i % 3) as f64)
            };
            let matrix = sparse(
                (0..=SIZE).map(|j| j * SIZE).collect(),
                (0..SIZE * SIZE).map(|k| k % SIZE).collect(),
                (0..SIZE * SIZE).map(|k| entry(k % SIZE, k / SIZE)).collect(),
            );
            let weights = Weights { matrix, row_factors: None };
            let dense = Operator::new(&weights, Some(&precisions))?;
            assert!(matches!(dense.algebra, Algebra::Dense(_)));
            let (factored, _) = Factored::new(&weights, Some(&precisions))?;
            let right = Mat::from_fn(SIZE, 1, |i, _| (i as f64).sin());
            let (found, log_det) = dense.solve(0.6, right.as_ref()).ok_or(Error::Singular)?;
            let wanted = factored.solve(0.6, right.as_ref()).ok_or(Error::Singular)?;
            assert!((found - wanted.0).norm_max() < 1e-11 && (log_det - wanted.1).abs() < 1e-10);
            for rhos in [&[0.6][..], &[0.6, -0.3]] {
                let ratio = dense.squared_norm(rhos)? / factored.squared_norm(rhos, 1e-5)?;
                assert!((ratio - 1.0).abs() < 1e-6, "{ratio}");
            }
        }
        Ok(())
    }
}
