//! Universal kriging: one matrix product for each kernel, and a linear sweep for each eta.
//!
//! The error of the least squares trend at a new site is regressed on the contrasts.

use super::blocks::{Blocks, Solved};
use super::contrasts::Contrasts;
use super::factorisation::ExactFactorisation;
use crate::geo::covariance::{Kernel, Nugget, Support, Tag};
use crate::geo::solver::interface::{Design, Gls, Kriged, Kriging, KrigingTask, Precision, Skews};
use crate::geometry::distance::{distances, Point};
use crate::linalg::simd::vectorised;
use crate::linalg::{add_product, product, solve_lower, times};
use faer::{Mat, MatRef};
use rayon::prelude::*;
use std::cell::OnceCell;

/// A variance below this share of the rounding floor is that of a data site with no nugget: 0.
const ZERO_VARIANCE: f64 = 0.02;

pub struct ExactKriging<'a> {
    design: &'a Design,
    tasks: Vec<Task<'a>>,
}

struct Task<'a> {
    kernel: Kernel,
    blocks: Blocks<'a>,
    /// D^-1/2 [F K], with K in the blocks' basis. It turns covariances with the unscaled data.
    turn: Mat<f64>,
    /// K'1 in that basis.
    ones: Vec<f64>,
    fits: Vec<Solved>,
    skews: Option<Skews>,
}

/// For each row c of a matrix: c' (K'SK)^-1 times c, times K'y, and on request times K'RF.
struct Regression {
    explained: Vec<f64>,
    fitted: Vec<f64>,
    of_trend: Option<Mat<f64>>,
}

impl<'a> Task<'a> {
    fn new(contrasts: &'a Contrasts, task: &KrigingTask) -> Option<Self> {
        let nugget = if let [eta] = task.etas[..] { Nugget::Fixed(eta) } else { Nugget::Free };
        let (ExactFactorisation { blocks, .. }, basis) = ExactFactorisation::new(
            contrasts,
            &contrasts.response(task.y),
            &task.kernel,
            nugget,
            None,
        )?;
        let trend = &contrasts.design.trend;
        let (n, p) = trend.basis.shape();
        let mut turn = Mat::zeros(n, n);
        (0..n).for_each(|i| turn[(i, i)] = trend.scales[i]);
        contrasts.turn.rotate(turn.as_mut());
        basis.apply(turn.get_mut(p.., ..));
        let mut ones = Mat::zeros(n - p, 1);
        ones[(0, 0)] = contrasts.ones[p];
        basis.apply(ones.as_mut());
        drop(basis);
        Some(Self {
            kernel: task.kernel.clone(),
            fits: task.etas.iter().map(|&eta| blocks.solve(eta)).collect::<Option<_>>()?,
            blocks,
            skews: None,
            turn: turn.transpose().to_owned(),
            ones: ones.col_as_slice(0).to_vec(),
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

    /// Takes the spatial gamma from the new sites to the data, and their rows of F.
    fn predict(
        &self,
        gamma: Mat<f64>,
        tags: &[Tag],
        rows: &Mat<f64>,
        with_cross: bool,
    ) -> Vec<Kriged> {
        let (contrasts, (count, p)) = (self.blocks.contrasts, rows.shape());
        let (of_data, of_parts) = (&contrasts.design.tags, self.kernel.parts.total() - 1.0);
        let mut gamma = self.kernel.mixed(gamma, tags, of_data);
        (0..of_data.len()).for_each(|j| self.kernel.parts.unshare(gamma.col_as_slice_mut(j)));
        // The covariances of the trend's error with F'e and the contrasts, the nugget aside.
        let mut turned = Mat::zeros(count, self.turn.ncols());
        add_product(turned.as_mut(), -1.0, gamma.as_ref(), self.turn.as_ref());
        add_product(
            turned.get_mut(.., p..),
            -1.0,
            rows.as_ref(),
            self.blocks.border.get(.., ..p).transpose(),
        );
        if !contrasts.design.trend.has_constant {
            for (j, one) in self.ones.iter().enumerate() {
                turned.col_as_slice_mut(p + j).iter_mut().for_each(|value| *value += one);
            }
        }
        let with_corner = product(rows.as_ref(), self.blocks.corner.as_ref());
        // How far the least squares weights are from summing to 1. With a constant it is 0.
        let defects: Vec<f64> =
            times(rows.as_ref(), &contrasts.ones[..p]).iter().map(|sum| 1.0 - sum).collect();
        let over_trend = |term: &dyn Fn(usize, usize) -> f64| -> Vec<f64> {
            (0..count).map(|i| (0..p).map(|j| rows[(i, j)] * term(i, j)).sum()).collect()
        };
        let of_gamma = over_trend(&|i, j| with_corner[(i, j)] - 2.0 * turned[(i, j)]);
        let leverage = over_trend(&|i, j| rows[(i, j)]);
        let least_squares = times(rows.as_ref(), &self.blocks.least_squares);

        let krige = |fit: &Solved| {
            let Regression { explained, fitted, of_trend } = self.regress(&turned, fit, with_cross);
            let variance = (0..count).map(|i| {
                defects[i].powi(2) + of_gamma[i] + fit.eta * leverage[i] - explained[i] + of_parts
            });
            let cross = of_trend.map(|of_trend| {
                let entry = |i: usize, j: usize| {
                    turned[(i, j)] - with_corner[(i, j)] + defects[i] * contrasts.ones[j]
                        - fit.eta * rows[(i, j)]
                        - of_trend[(i, j)]
                };
                whitened_rows(Mat::from_fn(count, p, entry), fit.gls.root.as_ref())
            });
            let third = self.skews.as_ref().map(|skews| {
                // At one eta the contrasts are white already.
                let mut weights = product(turned.get(.., p..), self.turn.get(.., p..).transpose());
                add_product(
                    weights.as_mut(),
                    1.0,
                    rows.as_ref(),
                    self.turn.get(.., ..p).transpose(),
                );
                if let Some((cross, pull)) = cross.as_ref().zip(skews.pull.as_ref()) {
                    add_product(weights.as_mut(), 1.0, cross.as_ref(), pull.transpose());
                }
                skews.third_cumulants(&weights)
            });
            Kriged {
                third,
                mean: least_squares.iter().zip(fitted).map(|(trend, rest)| trend + rest).collect(),
                variance: variance
                    .map(|v| if v < ZERO_VARIANCE * self.blocks.floor { 0.0 } else { v })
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
                let own = self.turn.get(.., ..of_trend.ncols());
                whitened_rows(own - of_trend, fit.gls.root.as_ref())
            });
            Precision { diagonal: explained, gradient: fitted, cross }
        };
        self.fits.iter().map(of_fit).collect()
    }

    fn leave_folds_out(&self, fit: &Solved, folds: &[Vec<usize>]) -> Precision {
        let (n, p) = self.blocks.contrasts.design.trend.basis.shape();
        Precision::of_folds(folds, |rows| {
            let turned = Mat::from_fn(n - p, rows.len(), |k, i| self.turn[(rows[i], p + k)]);
            let white = fit.whitener.whiten(turned);
            let gradient = times(white.transpose(), fit.border.col_as_slice(p));
            (product(white.transpose(), white.as_ref()), gradient)
        })
    }
}

fn whitened_rows(mut rows: Mat<f64>, root: MatRef<f64>) -> Mat<f64> {
    solve_lower(root, rows.as_mut().transpose_mut());
    rows
}

impl<'a> ExactKriging<'a> {
    pub fn new(contrasts: &'a Contrasts, tasks: &[KrigingTask]) -> Option<Self> {
        let tasks = tasks.par_iter().with_max_len(1).map(|task| Task::new(contrasts, task));
        Some(Self { design: &contrasts.design, tasks: tasks.collect::<Option<_>>()? })
    }
}

impl Kriging for ExactKriging<'_> {
    fn gls(&self) -> Vec<&Gls> {
        self.tasks.iter().flat_map(|task| &task.fits).map(|fit| &fit.gls).collect()
    }

    fn average(
        &self,
        sites: &[Point],
        tags: &[Tag],
        supports: &[Support],
        x: MatRef<f64>,
        with_cross: bool,
    ) -> Vec<Kriged> {
        let (rows, data, apart) =
            (self.design.trend.express(x), &self.design.sites, OnceCell::new());
        let gamma = |kernel: &Kernel| match kernel.stretch {
            _ if !supports.is_empty() => {
                let rows: Vec<_> = supports.iter().map(|one| one.gamma_to(kernel, data)).collect();
                Mat::from_fn(rows.len(), data.len(), |i, j| rows[i][j])
            }
            None => kernel.gamma(apart.get_or_init(|| distances(sites, data)).clone()),
            Some(_) => kernel.gamma_between(sites, data),
        };
        self.tasks
            .iter()
            .flat_map(|task| {
                Kriged::over(
                    task.predict(gamma(&task.kernel), tags, &rows, with_cross),
                    supports,
                    &task.kernel,
                )
            })
            .collect()
    }

    fn skew(&mut self, skews: Skews) {
        self.tasks[0].skews = Some(skews);
    }

    fn precision(&self, with_cross: bool) -> Vec<Precision> {
        self.tasks.par_iter().flat_map_iter(|task| task.precision(with_cross)).collect()
    }

    fn leave_folds_out(&self, folds: &[Vec<usize>]) -> Vec<Precision> {
        let fits = self.tasks.iter().flat_map(|task| task.fits.iter().map(move |fit| (task, fit)));
        fits.map(|(task, fit)| task.leave_folds_out(fit, folds)).collect()
    }
}
