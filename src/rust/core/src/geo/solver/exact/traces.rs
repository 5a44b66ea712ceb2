//! The traces of the Fisher information, in quadratic time for each eta.

use super::blocks::{Basis, Blocks, Solved};
use super::tridiagonal::{Tridiagonal, Whitener};
use crate::geo::covariance::Nugget;
use crate::geo::solver::information::{Shift, Traces};
use crate::geo::solver::interface::Measure;
use crate::linalg::reflectors::symmetric_product;
use crate::linalg::simd::{vectorised, Lanes, LANES};
use crate::linalg::{add_to_diagonal, dot, inner, mirror_lower, product, solve_lower, trace};
use faer::Mat;

pub struct Slopes {
    /// The lower triangle of the shifted dR / dlog phi: p rows of trend, then the new basis.
    matrix: Mat<f64>,
    shift: Shift,
    measure: Measure,
}

impl Slopes {
    pub fn new(mut matrix: Mat<f64>, measure: Measure, blocks: &Blocks, basis: &Basis) -> Self {
        let (p, Tridiagonal { diagonal, beside }) = (blocks.corner.nrows(), &blocks.core);
        basis.apply_to_both_sides(matrix.get_mut(p.., p..));
        let below = |i: usize| if i == 0 { 0.0 } else { matrix[(p + i, p + i - 1)] };
        let overlap: f64 = (0..diagonal.len())
            .map(|i| matrix[(p + i, p + i)] * diagonal[i] + 2.0 * below(i) * beside[i])
            .sum();
        // The multiple of R that is nearest to the slopes, in the Frobenius norm.
        let slope = overlap / (dot(diagonal, diagonal) + 2.0 * dot(beside, beside));
        for i in 0..diagonal.len() {
            matrix[(p + i, p + i)] -= slope * diagonal[i];
            if i > 0 {
                matrix[(p + i, p + i - 1)] -= slope * beside[i];
            }
        }
        if measure == Measure::Full {
            basis.apply(matrix.get_mut(p.., ..p));
            let mut corner = blocks.full_corner();
            if let Nugget::Fixed(eta) = blocks.nugget {
                add_to_diagonal(corner.as_mut(), eta);
            }
            for j in 0..p {
                (j..p).for_each(|i| matrix[(i, j)] -= slope * corner[(i, j)]);
                (0..diagonal.len())
                    .for_each(|i| matrix[(p + i, j)] -= slope * blocks.border[(i, j)]);
            }
        }
        let level = diagonal.iter().sum::<f64>() / diagonal.len() as f64;
        Self { matrix, shift: Shift { slope, level }, measure }
    }

    /// Gives each fit its information.
    pub fn inform(&self, blocks: &Blocks, fits: &mut [&mut Solved]) {
        let is_free = blocks.nugget == Nugget::Free;
        for batch in fits.chunks_mut(LANES) {
            let whiteners: Vec<&Whitener> = batch.iter().map(|fit| &fit.whitener).collect();
            let of_contrasts = self.sweep(&blocks.core, &whiteners);
            for (fit, mut traces) in batch.iter_mut().zip(of_contrasts) {
                if self.measure == Measure::Full {
                    traces += self.of_trend(fit);
                }
                // A fixed eta is part of the basis, and has no traces of its own.
                let information =
                    traces.information(self.shift, if is_free { fit.eta } else { 0.0 });
                fit.gls.information =
                    Some(if is_free { information } else { information.with_fixed_ratio() });
            }
        }
    }

    /// Whitens both sides of the slopes and of `T - level I` by recurrences, for eight etas.
    fn sweep(&self, core: &Tridiagonal, whiteners: &[&Whitener]) -> [Traces; LANES] {
        let m = core.diagonal.len();
        let p = self.matrix.nrows() - m;
        let gather = |pick: fn(&Whitener) -> &[f64]| -> Vec<Lanes> {
            (0..m).map(|i| Lanes::from_fn(|l| pick(whiteners[l % whiteners.len()])[i])).collect()
        };
        let (scale, carry) = (gather(|w| &w.scale), gather(|w| &w.carry));
        let mut half_done = vec![Lanes::ZERO; m];
        let [w, e, ww, we, ee] = vectorised(
            #[inline(always)]
            || {
                // It keeps entries that decay along a column out of the slow subnormal range.
                let tiny = Lanes::splat(1e-100);
                let (mut sum_w, mut sum_e) = (Lanes::ZERO, Lanes::ZERO);
                let (mut on, mut off) = ([Lanes::ZERO; 3], [Lanes::ZERO; 3]);
                let (mut w_above, mut e_above, mut e_half) =
                    (Lanes::ZERO, Lanes::ZERO, Lanes::ZERO);
                for j in 0..m {
                    let entries = &self.matrix.col_as_slice(p + j)[p + j..];
                    let (scale_j, carry_j) = (scale[j], carry[j]);
                    let w_half = (Lanes::splat(entries[0]) * scale_j).less(carry_j, half_done[j]);
                    let mut w = (w_half * scale_j).less(carry_j, w_above);
                    e_half = (Lanes::splat(core.diagonal[j] - self.shift.level) * scale_j)
                        .less(carry_j, e_half);
                    let mut e = (e_half * scale_j).less(carry_j, e_above);
                    (sum_w, sum_e) = (sum_w + w, sum_e + e);
                    add_squares(&mut on, w, e);
                    if j + 1 == m {
                        break;
                    }
                    half_done[j + 1] =
                        (Lanes::splat(entries[1]) * scale_j).less(carry_j, half_done[j + 1]);
                    e_half = Lanes::splat(core.beside[j + 1]) * scale_j;
                    w = (half_done[j + 1] * scale[j + 1]).less(carry[j + 1], w);
                    e = (e_half * scale[j + 1]).less(carry[j + 1], e);
                    (w_above, e_above) = (w, e);
                    add_squares(&mut off, w, e);
                    let rows = half_done[j + 2..]
                        .iter_mut()
                        .zip(&entries[2..])
                        .zip(scale[j + 2..].iter().zip(&carry[j + 2..]));
                    for ((half, &entry), (&scale_i, &carry_i)) in rows {
                        *half = Lanes::splat(entry).mul_add(scale_j, tiny).less(carry_j, *half);
                        w = (*half * scale_i).less(carry_i, w);
                        e = tiny.less(carry_i, e);
                        add_squares(&mut off, w, e);
                    }
                }
                [
                    sum_w,
                    sum_e,
                    on[0] + off[0] + off[0],
                    on[1] + off[1] + off[1],
                    on[2] + off[2] + off[2],
                ]
            },
        );
        std::array::from_fn(|l| Traces {
            size: m as f64,
            w: w.0[l],
            e: e.0[l],
            ww: ww.0[l],
            we: we.0[l],
            ee: ee.0[l],
        })
    }

    /// What the p directions of the trend add, when S^-1 takes the place of Q.
    fn of_trend(&self, fit: &Solved) -> Traces {
        let p = fit.gls.root.nrows();
        let regression = fit.whitener.finish_solve(fit.border.get(.., ..p).to_owned());
        // Whitens the edge and corner of a matrix, given its edge and corner and core x regression.
        let whiten = |edge: Mat<f64>, corner: Mat<f64>, image: Mat<f64>| {
            let rest = &edge - image;
            let mut corner = corner
                - product(edge.transpose(), regression.as_ref())
                - product(regression.transpose(), rest.as_ref());
            let mut edge = fit.whitener.whiten(rest);
            solve_lower(fit.gls.root.as_ref(), edge.as_mut().transpose_mut());
            solve_lower(fit.gls.root.as_ref(), corner.as_mut());
            solve_lower(fit.gls.root.as_ref(), corner.as_mut().transpose_mut());
            (edge, corner)
        };
        let mut corner = self.matrix.get(..p, ..p).to_owned();
        mirror_lower(corner.as_mut());
        let w = whiten(
            self.matrix.get(p.., ..p).to_owned(),
            corner,
            symmetric_product(self.matrix.get(p.., p..), regression.as_ref()),
        );
        let unit =
            whiten(Mat::zeros(regression.nrows(), p), Mat::identity(p, p), regression.clone());
        let factor = -(fit.eta + self.shift.level);
        let e = (unit.0 * factor, Mat::<f64>::identity(p, p) + unit.1 * factor);
        let pair = |a: &(Mat<f64>, Mat<f64>), b: &(Mat<f64>, Mat<f64>)| {
            2.0 * inner(a.0.as_ref(), b.0.as_ref()) + inner(a.1.as_ref(), b.1.as_ref())
        };
        Traces {
            size: p as f64,
            w: trace(w.1.as_ref()),
            e: trace(e.1.as_ref()),
            ww: pair(&w, &w),
            we: pair(&w, &e),
            ee: pair(&e, &e),
        }
    }
}

#[inline(always)]
fn add_squares(sums: &mut [Lanes; 3], w: Lanes, e: Lanes) {
    *sums = [w.mul_add(w, sums[0]), w.mul_add(e, sums[1]), e.mul_add(e, sums[2])];
}
