//! The carried effects, integrated out. Given the data their precision is P = Z' S0^-1 Z + G^-1.

use super::effects::{Carried, Effects};
use super::factor::PIECE;
use super::likelihood::Likelihood;
use super::loadings::{add_outer, Loadings};
use super::pool::Response;
use crate::geo::covariance::{Kernel, Tag, GROUP, SITE, SPACE};
use crate::geometry::distance::Point;
use crate::linalg::{
    add_product, cholesky, dot, inverse_of_root, log_det_of_root, product, solve_lower,
    solve_lower_transposed,
};
use faer::Mat;

/// Pieces that are in memory at one time.
const WAVE: usize = 64;

pub struct Integrated {
    /// As `likelihood::sums` gives for a model with no effects.
    pub sums: Vec<f64>,
    /// The Cholesky factors of P, and of the stations' block of G.
    root: Mat<f64>,
    station_root: Mat<f64>,
    /// Z' S0^-1 [F r], whitened by P.
    white: Mat<f64>,
}

impl Integrated {
    /// A thinned likelihood must weigh its terms equally. It is that power of their own likelihood,
    /// since repeating the terms instead would take their noise for effects.
    pub fn new(
        likelihood: &Likelihood,
        Effects { carried, within, .. }: &Effects,
        response: &Response,
        kernel: &Kernel,
        eta: f64,
    ) -> Option<Self> {
        let (pool, power) = (likelihood.pool, f64::from(likelihood.terms[0].weight));
        let (count, columns) = (carried.count, pool.design.trend.columns() + 1);
        let rate = (eta * power).recip();
        let mut precision =
            within.as_ref().map_or_else(|| Mat::zeros(count, count), |of| of * rate);
        let (mut cross, mut gram) =
            (Mat::<f64>::zeros(columns, count), Mat::zeros(columns, columns));
        let mut add_cross = |row: &[(u32, f64)], weight: f64, errors: &[f64]| {
            for &(effect, value) in row {
                let sums = cross.col_as_slice_mut(effect as usize).iter_mut();
                sums.zip(errors).for_each(|(sum, error)| *sum += weight * value * error);
            }
        };
        for (k, &row) in pool.repeated.iter().enumerate() {
            let weight = rate * pool.design.trend.scales[row];
            add_cross(carried.of_rows.row(row), weight, &pool.deviations(response, k));
        }
        let mut log_det = 0.0;
        for terms in likelihood.terms.chunks(WAVE * PIECE) {
            for piece in likelihood.pieces(response, terms, kernel, eta)? {
                for (k, errors) in piece.errors.chunks_exact(columns).enumerate() {
                    add_outer(&mut precision, 1.0, piece.loadings.row(k));
                    add_cross(piece.loadings.row(k), 1.0, errors);
                }
                let errors = faer::MatRef::from_column_major_slice(
                    &piece.errors,
                    columns,
                    piece.loadings.len(),
                );
                add_product(gram.as_mut(), 1.0, errors, errors.transpose());
                log_det += piece.log_det;
            }
        }

        let station_root = cholesky(carried.lasting(kernel, &carried.stations))?;
        let mut corner = precision.get_mut(..station_root.nrows(), ..station_root.nrows());
        corner += inverse_of_root(station_root.as_ref());
        for (k, effects) in &carried.groupings {
            let ratio = kernel.parts.ratios[GROUP + k];
            effects.clone().for_each(|effect| precision[(effect, effect)] += ratio.recip());
            log_det += effects.len() as f64 * ratio.ln();
        }
        let (root, mut white) = (cholesky(precision)?, cross.transpose().to_owned());
        solve_lower(root.as_ref(), white.as_mut());
        add_product(gram.as_mut(), -1.0, white.transpose(), white.as_ref());
        log_det += log_det_of_root(station_root.as_ref()) + log_det_of_root(root.as_ref());
        let triangle = (0..columns).flat_map(|i| (0..=i).map(move |j| (i, j))).map(|at| gram[at]);
        let sums = std::iter::once(log_det).chain(triangle).map(|sum| power * sum).collect();
        Some(Self { sums, root, station_root, white })
    }

    pub fn law(mut self) -> EffectsLaw {
        solve_lower_transposed(self.root.as_ref(), self.white.as_mut());
        let variance = inverse_of_root(self.root.as_ref());
        EffectsLaw { variance, means: self.white, station_root: self.station_root }
    }
}

/// The law of the effects, given the data and the coefficients.
pub struct EffectsLaw {
    pub variance: Mat<f64>,
    /// A column for each of [F r] as the data.
    pub means: Mat<f64>,
    station_root: Mat<f64>,
}

impl EffectsLaw {
    /// A column for each site, which kriges what lasts there from the stations, and the variance
    /// that this leaves.
    pub fn krige_stations(
        &self,
        carried: &Carried,
        kernel: &Kernel,
        sites: &[Point],
    ) -> (Mat<f64>, Vec<f64>) {
        let (mut weights, ratios) = (carried.lasting(kernel, sites), kernel.parts.ratios);
        solve_lower(self.station_root.as_ref(), weights.as_mut());
        let whole = if carried.stations.is_empty() { 0.0 } else { ratios[SPACE] + ratios[SITE] };
        let left = weights.col_iter().map(|white| (whole - white.squared_norm_l2()).max(0.0));
        let left = left.collect();
        solve_lower_transposed(self.station_root.as_ref(), weights.as_mut());
        (weights, left)
    }

    /// Adds the effects to the errors of [F r] and to the variance, which are the columns of
    /// `kriged`. `errors` are those of Z, but for the new sites' own loadings on the stations.
    pub fn complete(
        &self,
        carried: &Carried,
        kernel: &Kernel,
        (sites, tags): (&[Point], &[Tag]),
        errors: &Loadings,
        kriged: &mut Mat<f64>,
    ) {
        let (weights, left) = self.krige_stations(carried, kernel, sites);
        let (stations, columns) = (weights.nrows(), self.means.ncols());
        let spread = product(self.variance.get(.., ..stations), weights.as_ref());
        let of_stations = self.means.get(..stations, ..);
        add_product(kriged.get_mut(.., ..columns), -1.0, weights.transpose(), of_stations);
        for (i, tag) in tags.iter().enumerate() {
            let (row, spread) = (errors.row(i), spread.col_as_slice(i));
            let along =
                |values: &[f64]| row.iter().map(|e| e.1 * values[e.0 as usize]).sum::<f64>();
            (0..columns).for_each(|j| kriged[(i, j)] -= along(self.means.col_as_slice(j)));
            let own = row.iter().map(|e| e.1 * along(self.variance.col_as_slice(e.0 as usize)));
            let of_effects =
                own.sum::<f64>() + 2.0 * along(spread) + dot(weights.col_as_slice(i), spread);
            kriged[(i, columns)] +=
                of_effects.max(0.0) + left[i] + carried.of_new_groups(&kernel.parts, tag);
        }
    }
}
