//! Readings at one site, pooled exactly.
//!
//! They share one value of the field. So their precision-weighted mean holds all that they say of
//! it, and their deviations from that mean are pure noise, independent of every mean.

use super::choice::Events;
use super::effects::Effects;
use super::layout::Layout;
use crate::geo::covariance::Kernel;
use crate::geo::solver::interface::Design;
use crate::geometry::distance::{bounding_box, distance, Point};
use crate::geometry::neighbours::Graph;
use crate::linalg::trend::LeastSquares;
use crate::linalg::{column, dot, product, times};
use faer::Mat;
use std::sync::Arc;

pub struct Pool {
    pub design: Design,
    pub graph: Arc<Graph>,
    /// The distinct sites, as the graph numbers them.
    pub sites: Vec<Point>,
    /// The diagonal of their bounding box.
    pub diameter: f64,
    /// For a sample of them, the distance to the nearest earlier one, in rising order.
    gaps: Vec<f64>,
    /// The noise variance of each site's mean, in units of eta.
    pub noise: Vec<f64>,
    /// Whether all of those are 1, which spares reading them.
    pub is_uniform: bool,
    /// The mean of the unscaled F at each site, site after site.
    pub basis: Vec<f64>,
    /// The rows that share their site.
    pub repeated: Vec<usize>,
    /// F less its site's mean, for those rows.
    pub basis_deviations: Mat<f64>,
    /// log |D| less the log of the product of `noise`.
    log_det_of_deviations: f64,
    pub layout: Layout,
    pub effects: Option<Effects>,
}

/// The least squares residuals r of one response, pooled.
pub struct Response {
    pub least_squares: Vec<f64>,
    /// The mean of the unscaled r at each site.
    pub means: Vec<f64>,
    /// r less its site's mean, for the repeated rows.
    pub deviations: Vec<f64>,
    /// The cross products of the deviations of [F r].
    pub within: Mat<f64>,
}

impl Pool {
    pub fn new(design: Design, graph: Arc<Graph>, layout: Layout) -> Self {
        let (count, (n, p)) = (graph.rows.len(), design.trend.basis.shape());
        let (mut precisions, mut readings) = (vec![0.0; count], vec![0; count]);
        for (&site, scale) in graph.site_of_row.iter().zip(&design.trend.scales) {
            precisions[site as usize] += scale * scale;
            readings[site as usize] += 1;
        }
        let sites: Vec<Point> = graph.rows.iter().map(|&row| design.sites[row]).collect();
        let [low, high] = bounding_box(&sites);
        let gap = |&site: &u32| {
            distance(sites[site as usize], sites[graph.neighbours(site as usize)[0] as usize])
        };
        // A thousand place the quantiles well enough.
        let mut gaps: Vec<f64> =
            graph.order[1..].iter().step_by(count.div_ceil(1000)).map(gap).collect();
        gaps.sort_by(f64::total_cmp);
        let mut pool = Self {
            sites,
            diameter: distance(low, high),
            gaps,
            noise: precisions.iter().map(|precision| precision.recip()).collect(),
            is_uniform: precisions.iter().all(|&precision| precision == 1.0),
            basis: vec![0.0; count * p],
            repeated: (0..n).filter(|&row| readings[graph.site_of_row[row] as usize] > 1).collect(),
            basis_deviations: Mat::new(),
            log_det_of_deviations: design.log_det_of_noise
                + precisions.iter().map(|precision| precision.ln()).sum::<f64>(),
            design,
            graph,
            layout,
            effects: None,
        };
        pool.effects = pool.layout.carried.clone().map(|carried| Effects::new(carried, &pool));
        pool.basis_deviations = Mat::zeros(pool.repeated.len(), p);
        for j in 0..p {
            let (means, deviations) = pool.split(pool.design.trend.basis.col_as_slice(j));
            means.iter().enumerate().for_each(|(site, &mean)| pool.basis[site * p + j] = mean);
            pool.basis_deviations.col_as_slice_mut(j).copy_from_slice(&deviations);
        }
        pool
    }

    pub fn events(&self) -> Option<&Events> {
        self.layout.events.as_deref()
    }

    /// The kernel less the parts that are carried exactly.
    pub fn approximated(&self, kernel: &Kernel) -> Kernel {
        self.layout.carried.as_ref().map_or_else(|| kernel.clone(), |of| of.rest_of(kernel))
    }

    /// Those of [F r], for the k-th of the repeated rows.
    pub fn deviations(&self, response: &Response, k: usize) -> Vec<f64> {
        self.basis_deviations.row(k).iter().copied().chain([response.deviations[k]]).collect()
    }

    /// A quantile of the distances between neighbours.
    pub fn spacing(&self, probability: f64) -> f64 {
        self.gaps
            .get((probability * self.gaps.len() as f64) as usize)
            .copied()
            .unwrap_or(self.diameter)
    }

    pub fn site(&self, row: usize) -> usize {
        self.graph.site_of_row[row] as usize
    }

    /// The rows in the order of their sites, which keeps neighbours close in memory.
    pub fn rows_by_site(&self) -> Vec<usize> {
        if self.repeated.is_empty() {
            return self.graph.rows.clone();
        }
        let mut rows: Vec<usize> = (0..self.design.sites.len()).collect();
        rows.sort_by_key(|&row| self.site(row));
        rows
    }

    /// The weight of a row in its site's mean.
    pub fn share(&self, row: usize) -> f64 {
        self.noise[self.site(row)] / self.design.noise(row)
    }

    /// The number of independent deviations.
    pub fn replicates(&self) -> usize {
        self.design.sites.len() - self.sites.len()
    }

    /// Parts a scaled column into unscaled means and scaled deviations.
    fn split(&self, scaled: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (scales, mut means) = (&self.design.trend.scales, vec![0.0; self.sites.len()]);
        for (row, value) in scaled.iter().enumerate() {
            means[self.site(row)] += self.noise[self.site(row)] * scales[row] * value;
        }
        let deviation = |&row: &usize| scaled[row] - scales[row] * means[self.site(row)];
        let deviations = self.repeated.iter().map(deviation).collect();
        (means, deviations)
    }

    pub fn response(&self, y: &[f64]) -> Response {
        let LeastSquares { coefficients, residuals } = self.design.trend.regress(y);
        let ((means, deviations), p) = (self.split(&residuals), coefficients.len());
        let of_basis = self.basis_deviations.transpose();
        let mut within = Mat::zeros(p + 1, p + 1);
        within.get_mut(..p, ..p).copy_from(product(of_basis, of_basis.transpose()));
        within.get_mut(p.., ..p).copy_from(column(&times(of_basis, &deviations)).transpose());
        within[(p, p)] = dot(&deviations, &deviations);
        Response { least_squares: coefficients, means, deviations, within }
    }

    /// What the deviations add to log |S|.
    pub fn log_det_within(&self, eta: f64) -> f64 {
        match self.replicates() {
            0 => 0.0,
            count => count as f64 * eta.ln() + self.log_det_of_deviations,
        }
    }
}
