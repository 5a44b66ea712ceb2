//! Simple kriging weights of many sites on their neighbours, kept for reuse on many fields.

use super::block::{Block, Mean};
use crate::geo::covariance::{Kernel, Tag};
use crate::geometry::distance::Point;
use crate::geometry::neighbours::Graph;
use crate::linalg::simd::LANES;
use rayon::prelude::*;

pub struct Weights {
    width: usize,
    /// For each site, the weights and then the standard deviation of the error.
    values: Vec<f64>,
}

impl Weights {
    /// Of each site of a graph on its earlier neighbours, for a field without noise.
    pub fn of_graph(graph: &Graph, sites: &[Point], tags: &[Tag], kernel: &Kernel) -> Self {
        Self::new(sites.len(), graph.width, 0.0, |block, site| {
            block.place(sites, |lane| (sites[site(lane)], graph.neighbours(site(lane))));
            for lane in (0..LANES).filter(|_| !tags.is_empty()) {
                block.read_tags(lane, tags, &tags[site(lane)], graph.neighbours(site(lane)));
            }
            block.correlate(kernel, false);
        })
    }

    /// `load` fills a block with the site that its second argument gives for each lane.
    pub(super) fn new(
        count: usize,
        width: usize,
        eta: f64,
        load: impl Fn(&mut Block, &dyn Fn(usize) -> usize) + Sync,
    ) -> Self {
        let mut values = vec![0.0; count * (width + 1)];
        values.par_chunks_mut(LANES * (width + 1)).enumerate().for_each_init(
            || Block::new(width),
            |block, (index, rows)| {
                load(block, &|lane| (index * LANES + lane).min(count - 1));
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

    /// A site's weights, and the standard deviation of its error.
    pub(super) fn of(&self, site: usize) -> (&[f64], f64) {
        let row = &self.values[site * (self.width + 1)..][..=self.width];
        (&row[..self.width], row[self.width])
    }

    /// The prediction at a site from the values of its neighbours, and its standard deviation.
    pub fn predict(&self, site: usize, values: impl Iterator<Item = f64>) -> (f64, f64) {
        let (weights, sd) = self.of(site);
        (weights.iter().zip(values).map(|(weight, value)| weight * value).sum(), sd)
    }
}
