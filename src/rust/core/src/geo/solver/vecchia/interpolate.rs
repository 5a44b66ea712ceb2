//! Simple kriging of many fields from the data near each new site.

use super::block::Block;
use super::pool::Pool;
use super::predictors::{Chosen, Sources};
use super::weights::Weights;
use crate::geo::covariance::Kernel;
use crate::geo::solver::interface::Interpolator;
use crate::geometry::distance::Point;
use faer::{Mat, MatRef};

pub struct Local<'a> {
    pool: &'a Pool,
    sources: &'a Sources,
    sites: &'a [Point],
    around: Chosen,
    /// The rows at the sites that are read, in the order of those sites.
    rows: Vec<usize>,
}

impl<'a> Local<'a> {
    pub fn new(pool: &'a Pool, sources: &'a Sources, sites: &'a [Point], around: Chosen) -> Self {
        let is_read = sources.sites_within(&around.sources);
        let mut rows: Vec<usize> =
            (0..pool.design.sites.len()).filter(|&row| is_read[pool.site(row)]).collect();
        rows.sort_by_key(|&row| pool.site(row));
        Self { pool, sources, sites, around, rows }
    }
}

impl Interpolator for Local<'_> {
    fn sources(&self) -> &[usize] {
        &self.rows
    }

    fn apply(&self, kernel: &Kernel, eta: f64, fields: MatRef<f64>) -> Option<Mat<f64>> {
        let chosen = |site: usize| self.around.of(site);
        let load = |block: &mut Block, site: &dyn Fn(usize) -> usize| {
            self.sources.load(block, kernel, |lane| (self.sites[site(lane)], chosen(site(lane))))
        };
        let weights = Weights::new(self.sites.len(), self.around.width, eta, load);
        let mut result = Mat::zeros(self.sites.len(), fields.ncols());
        for (k, field) in fields.col_iter().enumerate() {
            let mut means = vec![0.0; self.pool.sites.len()];
            for (&row, value) in self.rows.iter().zip(field.iter()) {
                means[self.pool.site(row)] += self.pool.share(row) * value;
            }
            let means = self.sources.means(means);
            for (site, value) in result.col_as_slice_mut(k).iter_mut().enumerate() {
                *value = weights.predict(site, chosen(site).iter().map(|&j| means[j as usize])).0;
            }
        }
        Some(result)
    }
}
