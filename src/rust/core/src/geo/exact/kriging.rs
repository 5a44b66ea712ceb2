//! Universal kriging: one matrix product for each phi, and a linear sweep for each eta.
//!
//! The error of the least squares trend at a new site is regressed on the contrasts.

use super::slice::{ExactSlice, Solved};
use super::Exact;
use crate::geo::backend::{Gls, Kriged, Kriging, Precision, Targets};
use crate::linalg::simd::vectorised;
use crate::linalg::{add_product, product, solve_lower, times};
use faer::{Mat, MatRef};

pub struct ExactKriging<'a> {
    phi: f64,
    slice: ExactSlice<'a>,
    /// [F K], with K in the slice's basis.
    turn: Mat<f64>,
    /// K'1 in that basis.
    ones: Vec<f64>,
    fits: Vec<Solved>,
    gls: Vec<Gls>,
}

/// For each row c of a matrix: c' (K'SK)^-1 times c, times K'y, and on request times K'RF.
struct Regression {
    explained: Vec<f64>,
    fitted: Vec<f64>,
    of_trend: Option<Mat<f64>>,
}

impl<'a> ExactKriging<'a> {
    pub fn new(exact: &'a Exact, phi: f64, etas: &[f64]) -> Option<Self> {
        let (slice, basis) = ExactSlice::new(exact, phi, None)?;
        let (n, p) = exact.trend.basis.shape();
        let mut turn = Mat::identity(n, n);
        exact.turn.rotate(turn.as_mut());
        basis.apply(turn.get_mut(p.., ..));
        let mut ones = Mat::zeros(n - p, 1);
        ones[(0, 0)] = exact.ones[p];
        basis.apply(ones.as_mut());
        let fits: Vec<Solved> = etas.iter().map(|&eta| slice.solve(eta)).collect::<Option<_>>()?;
        let gls = fits.iter().map(|fit| fit.gls.clone()).collect();
        Some(Self {
            phi,
            slice,
            turn: turn.transpose().to_owned(),
            ones: ones.col_as_slice(0).to_vec(),
            fits,
            gls,
        })
    }

    /// Takes the rows of `matrix` from column p on.
    fn regress(&self, matrix: &Mat<f64>, fit: &Solved, with_trend: bool) -> Regression {
        let (rows, p) = (matrix.nrows(), fit.gls.root.nrows());
        let (mut white, mut explained, mut fitted) =
            (vec![0.0; rows], vec![0.0; rows], vec![0.0; rows]);
        vectorised(
            #[inline(always)]
            || {
                for (i, &datum) in fit.border.col_as_slice(p).iter().enumerate() {
                    let (scale, carry) = (fit.whitener.scale[i], fit.whitener.carry[i]);
                    let sums = explained.iter_mut().zip(&mut fitted);
                    for ((white, entry), (explained, fitted)) in
                        white.iter_mut().zip(matrix.col_as_slice(p + i)).zip(sums)
                    {
                        *white = (-carry).mul_add(*white, scale * entry);
                        *explained = white.mul_add(*white, *explained);
                        *fitted = white.mul_add(datum, *fitted);
                    }
                }
            },
        );
        let of_trend = with_trend.then(|| {
            let solved = fit.whitener.finish_solve(fit.border.get(.., ..p).to_owned());
            product(matrix.get(.., p..), solved.as_ref())
        });
        Regression { explained, fitted, of_trend }
    }
}

fn whitened_rows(mut rows: Mat<f64>, root: MatRef<f64>) -> Mat<f64> {
    solve_lower(root, rows.as_mut().transpose_mut());
    rows
}

impl Kriging for ExactKriging<'_> {
    fn gls(&self) -> &[Gls] {
        &self.gls
    }

    fn predict(&self, targets: &Targets, with_cross: bool) -> Vec<Kriged> {
        let (exact, rows) = (self.slice.exact, &targets.trend);
        let (count, p) = rows.shape();
        let gamma = exact.correlation.gamma(self.phi, targets.distances.clone());
        // The covariances of the trend's error with F'e and the contrasts, the nugget aside.
        let mut turned = Mat::zeros(count, self.turn.ncols());
        add_product(turned.as_mut(), -1.0, gamma.as_ref(), self.turn.as_ref());
        add_product(
            turned.get_mut(.., p..),
            -1.0,
            rows.as_ref(),
            self.slice.border.get(.., ..p).transpose(),
        );
        if !exact.trend.has_constant {
            for (j, one) in self.ones.iter().enumerate() {
                turned.col_as_slice_mut(p + j).iter_mut().for_each(|value| *value += one);
            }
        }
        let with_corner = product(rows.as_ref(), self.slice.corner.as_ref());
        let defects: Vec<f64> =
            times(rows.as_ref(), &exact.ones[..p]).iter().map(|sum| 1.0 - sum).collect();
        let over_trend = |term: &dyn Fn(usize, usize) -> f64| -> Vec<f64> {
            (0..count).map(|i| (0..p).map(|j| rows[(i, j)] * term(i, j)).sum()).collect()
        };
        let spread = over_trend(&|i, j| with_corner[(i, j)] - 2.0 * turned[(i, j)]);
        let leverage = over_trend(&|i, j| rows[(i, j)]);
        let least_squares = times(rows.as_ref(), &exact.trend.least_squares);

        let krige = |fit: &Solved| {
            let Regression { explained, fitted, of_trend } = self.regress(&turned, fit, with_cross);
            let variance = (0..count)
                .map(|i| defects[i].powi(2) + spread[i] + fit.eta * leverage[i] - explained[i]);
            let cross = of_trend.map(|of_trend| {
                let entry = |i: usize, j: usize| {
                    turned[(i, j)] - with_corner[(i, j)] + defects[i] * exact.ones[j]
                        - fit.eta * rows[(i, j)]
                        - of_trend[(i, j)]
                };
                whitened_rows(Mat::from_fn(count, p, entry), fit.gls.root.as_ref())
            });
            Kriged {
                mean: least_squares.iter().zip(fitted).map(|(trend, rest)| trend + rest).collect(),
                variance: variance
                    .map(|v| if v < 0.02 * self.slice.floor { 0.0 } else { v })
                    .collect(),
                cross,
            }
        };
        self.fits.iter().map(krige).collect()
    }

    fn precision(&self, with_cross: bool) -> Vec<Precision> {
        let of_fit = |fit: &Solved| {
            let Regression { explained, fitted, of_trend } =
                self.regress(&self.turn, fit, with_cross);
            let cross = of_trend.map(|of_trend| {
                whitened_rows(&self.slice.exact.trend.basis - of_trend, fit.gls.root.as_ref())
            });
            Precision { diagonal: explained, gradient: fitted, cross }
        };
        self.fits.iter().map(of_fit).collect()
    }
}
