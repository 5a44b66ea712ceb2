//! Prediction from nearby data, with the trend and the variance from all of it.

use super::likelihood::Regression;
use super::{Shared, Term, Weights};
use crate::geo::backend::{Gls, Interpolator, Kriged, Kriging, Precision, Targets};
use crate::geometry::distance::Point;
use crate::geometry::neighbours::NOBODY;
use crate::linalg::simd::LANES;
use crate::linalg::{product, times};
use faer::{Mat, MatRef};
use rayon::prelude::*;

fn width(shared: &Shared) -> usize {
    (2 * shared.graph.width).min(shared.graph.sites.len())
}

/// The data that predict each site: the nearest, and then the nearest of ever coarser subsets.
/// In a gap the nearest all lie on one side, and the coarse ones see the other sides.
pub fn predictors(shared: &Shared, sites: &[Point]) -> Vec<u32> {
    let (graph, width) = (&shared.graph, width(shared));
    let indices = shared.indices.get_or_init(|| {
        let sizes = std::iter::successors(Some(graph.sites.len()), |size| {
            Some(size / 8).filter(|&size| size >= width)
        });
        sizes.filter_map(|size| graph.index(size).ok()).collect()
    });
    let quota =
        if indices.len() > 1 { (width / 6).min(width / (2 * (indices.len() - 1))) } else { 0 };
    let mut all = Vec::with_capacity(sites.len() * width);
    for &site in sites {
        let (cell, start) = (graph.grid.round(site), all.len());
        let nearest = indices[0].nearest(cell, width);
        all.extend(&nearest[..width - quota * (indices.len() - 1)]);
        let coarse = indices[1..]
            .iter()
            .filter(|_| quota > 0)
            .map(|index| (index.nearest(cell, 2 * quota), quota));
        for (candidates, most) in coarse.chain([(nearest.clone(), width)]) {
            let end = (all.len() + most).min(start + width);
            for candidate in candidates {
                if all.len() < end && !all[start..].contains(&candidate) {
                    all.push(candidate);
                }
            }
        }
    }
    all
}

pub struct LocalKriging<'a> {
    pub(super) shared: &'a Shared<'a>,
    pub(super) terms: &'a [Term],
    pub phi: f64,
    pub etas: Vec<f64>,
    pub gls: Vec<Gls>,
}

impl LocalKriging<'_> {
    /// The fitted coefficients less those of least squares.
    fn correction(&self, gls: &Gls) -> Vec<f64> {
        gls.coefficients.iter().zip(&self.shared.trend.least_squares).map(|(a, b)| a - b).collect()
    }

    /// The diagonal of S^-1, and S^-1 [F r], by row of the data.
    fn invert(&self, eta: f64) -> (Vec<f64>, Mat<f64>) {
        let graph = &self.shared.graph;
        let mut regression = Regression::new(self.shared, graph.width);
        let columns = regression.errors.len();
        let mut sums = vec![0.0; graph.sites.len() * (columns + 1)];
        for terms in self.terms.chunks(LANES).take_while(|_| self.shared.monitor.check().is_ok()) {
            regression.load(self.shared, terms, self.phi);
            regression.regress(eta);
            for (lane, term) in terms.iter().enumerate() {
                let precision = 1.0 / regression.block.variance.0[lane];
                let members = graph.neighbours(term.site as usize).iter().chain([&term.site]);
                for (&site, weight) in
                    members.zip(&regression.block.weights).filter(|(&site, _)| site != NOBODY)
                {
                    let row = &mut sums[site as usize * (columns + 1)..][..=columns];
                    for (sum, factor) in
                        row.iter_mut().zip(regression.errors.iter().chain([weight]))
                    {
                        *sum += precision * weight.0[lane] * factor.0[lane];
                    }
                }
            }
        }
        let (mut diagonal, mut solved) =
            (vec![0.0; graph.sites.len()], Mat::zeros(graph.sites.len(), columns));
        for (&row, sums) in graph.rows.iter().zip(sums.chunks(columns + 1)) {
            diagonal[row] = sums[columns];
            (0..columns).for_each(|j| solved[(row, j)] = sums[j]);
        }
        (diagonal, solved)
    }
}

impl Kriging for LocalKriging<'_> {
    fn gls(&self) -> &[Gls] {
        &self.gls
    }

    fn predict(&self, targets: &Targets, with_cross: bool) -> Vec<Kriged> {
        let (shared, (count, p)) = (self.shared, targets.trend.shape());
        let width = width(shared);
        let mut regression = Regression::new(shared, width);
        // The kriging errors of F, then minus the kriged residual, then the variance.
        let mut results = vec![Mat::zeros(count, p + 2); self.etas.len()];
        for first in (0..count).step_by(LANES) {
            let site = |lane: usize| (first + lane).min(count - 1);
            let neighbours = |lane: usize| &targets.neighbours[site(lane) * width..][..width];
            (0..LANES)
                .for_each(|lane| regression.gather(shared, lane, neighbours(lane).iter().copied()));
            regression
                .block
                .place(&shared.graph.sites, |lane| (targets.sites[site(lane)], neighbours(lane)));
            regression.block.correlate(&shared.correlation, self.phi, false);
            for (&eta, result) in self.etas.iter().zip(&mut results) {
                regression.regress(eta);
                for (lane, i) in (first..count).take(LANES).enumerate() {
                    (0..p).for_each(|j| {
                        result[(i, j)] = targets.trend[(i, j)] + regression.errors[j].0[lane]
                    });
                    result[(i, p)] = regression.errors[p].0[lane];
                    result[(i, p + 1)] = (regression.block.variance.0[lane] - eta).max(0.0);
                }
            }
        }
        let least_squares = times(targets.trend.as_ref(), &shared.trend.least_squares);
        let finish = |(result, gls): (&Mat<f64>, &Gls)| {
            let corrected = times(result.get(.., ..p), &self.correction(gls));
            let cross = -product(result.get(.., ..p), gls.root.as_ref());
            let of_trend = |i: usize| {
                Some(cross.row(i).squared_norm_l2())
                    .filter(|&variance| variance > 1e-24)
                    .unwrap_or(0.0)
            };
            Kriged {
                mean: (0..count)
                    .map(|i| least_squares[i] + corrected[i] - result[(i, p)])
                    .collect(),
                variance: (0..count).map(|i| result[(i, p + 1)] + of_trend(i)).collect(),
                cross: with_cross.then_some(cross),
            }
        };
        results.iter().zip(&self.gls).map(finish).collect()
    }

    fn precision(&self, with_cross: bool) -> Vec<Precision> {
        let p = self.shared.trend.columns();
        let of_eta = |(&eta, gls): (&f64, &Gls)| {
            let (diagonal, solved) = self.invert(eta);
            let cross = product(solved.get(.., ..p), gls.root.as_ref());
            let corrected = times(solved.get(.., ..p), &self.correction(gls));
            Precision {
                diagonal: diagonal
                    .iter()
                    .enumerate()
                    .map(|(i, value)| value - cross.row(i).squared_norm_l2())
                    .collect(),
                gradient: solved
                    .col_as_slice(p)
                    .iter()
                    .zip(corrected)
                    .map(|(a, b)| a - b)
                    .collect(),
                cross: with_cross.then_some(cross),
            }
        };
        self.etas.par_iter().zip(&self.gls).map(of_eta).collect()
    }
}

pub struct Local<'a> {
    shared: &'a Shared<'a>,
    sites: &'a [Point],
    sources: Vec<usize>,
    source_sites: Vec<Point>,
    /// Positions among the sources.
    neighbours: Vec<u32>,
}

impl<'a> Local<'a> {
    pub(super) fn new(shared: &'a Shared<'a>, sites: &'a [Point]) -> Self {
        let mut neighbours = predictors(shared, sites);
        let mut used = neighbours.clone();
        used.sort_unstable();
        used.dedup();
        neighbours
            .iter_mut()
            .for_each(|site| *site = used.partition_point(|other| other < site) as u32);
        let graph = &shared.graph;
        let (sources, source_sites) = used
            .iter()
            .map(|&site| (graph.rows[site as usize], graph.sites[site as usize]))
            .unzip();
        Self { shared, sites, sources, source_sites, neighbours }
    }
}

impl Interpolator for Local<'_> {
    fn sources(&self) -> &[usize] {
        &self.sources
    }

    fn apply(&self, phi: f64, eta: f64, fields: MatRef<f64>) -> Option<Mat<f64>> {
        let width = width(self.shared);
        let neighbours = |site: usize| &self.neighbours[site * width..][..width];
        let weights = Weights::new(
            &self.shared.correlation,
            [phi, eta],
            &self.source_sites,
            self.sites,
            neighbours,
        );
        Some(Mat::from_fn(self.sites.len(), fields.ncols(), |i, k| {
            weights.predict(i, neighbours(i).iter().map(|&j| fields[(j as usize, k)])).0
        }))
    }
}
