//! Simple kriging weights of many sites on their neighbours, kept for reuse on many fields.

use super::block::{Block, Mean};
use crate::geo::covariance::Correlation;
use crate::geometry::distance::Point;
use crate::linalg::simd::LANES;
use rayon::prelude::*;

pub struct Weights {
    width: usize,
    /// For each site, the weights and then the standard deviation of the error.
    values: Vec<f64>,
}

impl Weights {
    /// `neighbours(i)` gives the `width` members of `sources` that predict site i.
    pub fn new<'a>(
        correlation: &Correlation,
        [phi, eta]: [f64; 2],
        sources: &[Point],
        sites: &[Point],
        neighbours: impl Fn(usize) -> &'a [u32] + Sync,
    ) -> Self {
        let width = neighbours(0).len();
        let mut values = vec![0.0; sites.len() * (width + 1)];
        values.par_chunks_mut(LANES * (width + 1)).enumerate().for_each_init(
            || Block::new(width),
            |block, (index, rows)| {
                let site = |lane: usize| (index * LANES + lane).min(sites.len() - 1);
                block.place(sources, |lane| (sites[site(lane)], neighbours(site(lane))));
                block.correlate(correlation, phi, false);
                block.regress(eta, Mean::Zero);
                for (lane, row) in rows.chunks_mut(width + 1).enumerate() {
                    row.iter_mut()
                        .zip(&block.weights)
                        .for_each(|(value, weight)| *value = -weight.0[lane]);
                    row[width] = block.variance.0[lane].sqrt();
                }
            },
        );
        Self { width, values }
    }

    /// The prediction at a site from the values of its neighbours, and its standard deviation.
    pub fn predict(&self, site: usize, values: impl Iterator<Item = f64>) -> (f64, f64) {
        let row = &self.values[site * (self.width + 1)..][..=self.width];
        (row.iter().zip(values).map(|(weight, value)| weight * value).sum(), row[self.width])
    }
}
