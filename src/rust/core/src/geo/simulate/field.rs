//! Unconditional random fields.

use super::parts::SignalSampler;
use crate::geo::covariance::{Correlation, Covariance, Frame, Guide, Kernel, Tag};
use crate::geo::solver::{Approx, Events, Weights};
use crate::geometry::distance::Point;
use crate::geometry::neighbours::Graph;
use crate::laws::random::Stream;
use crate::linalg::{product, semidefinite_root};
use crate::{Error, Monitor, Result};
use faer::Mat;
use rayon::prelude::*;
use std::ops::Range;

/// Draws Gaussian fields of mean 0 at fixed sites, in units of sigma.
pub(super) enum Sampler<'a> {
    Dense(&'a [Point], &'a [Tag]),
    /// With the graph's distinct sites, and their tags.
    Sequential(Box<Graph>, Vec<Point>, Vec<Tag>),
}

impl<'a> Sampler<'a> {
    pub fn new(sites: &'a [Point], approx: Approx, monitor: &Monitor) -> Result<Self> {
        Ok(match approx {
            Approx::Vecchia { neighbours, .. } if sites.len() > 1 => {
                let graph = Graph::new(sites, neighbours, monitor)?;
                let distinct = graph.rows.iter().map(|&row| sites[row]).collect();
                Self::Sequential(Box::new(graph), distinct, Vec::new())
            }
            _ => Self::Dense(sites, &[]),
        })
    }

    /// For a field that changes, with kernels near this one.
    pub fn over_time(
        sites: &'a [Point],
        tags: &'a [Tag],
        kernel: Kernel,
        approx: Approx,
        monitor: &Monitor,
    ) -> Result<Self> {
        let Approx::Vecchia { neighbours, .. } = approx else {
            return Ok(Self::Dense(sites, tags));
        };
        let (of_sites, guide) = (Graph::new(sites, 1, monitor)?, Guide { kernel, eta: 0.0 });
        let (graph, events) = Events::graph(of_sites, sites, tags, &guide, neighbours, monitor)?;
        Ok(Self::Sequential(Box::new(graph), events.sites, events.tags))
    }

    /// A column for each stream.
    pub fn draw(
        &self,
        kernel: &Kernel,
        streams: &mut [Stream],
        monitor: &Monitor,
    ) -> Result<Mat<f64>> {
        match self {
            Self::Dense(sites, tags) => {
                let mut matrix = kernel.mixed(kernel.gamma_between(sites, sites), tags, tags);
                let total = kernel.parts.total();
                (0..sites.len()).for_each(|j| {
                    matrix
                        .col_as_slice_mut(j)
                        .iter_mut()
                        .for_each(|value| *value = total * (1.0 - *value))
                });
                let root = semidefinite_root(matrix).ok_or(Error::Singular)?;
                let mut noise = Mat::zeros(sites.len(), streams.len());
                for (k, stream) in streams.iter_mut().enumerate() {
                    noise.col_as_slice_mut(k).fill_with(|| stream.normal());
                }
                Ok(product(root.as_ref(), noise.get(..root.ncols(), ..)))
            }
            Self::Sequential(graph, sites, tags) => {
                let weights = Weights::of_graph(graph, sites, tags, kernel);
                let mut fields = Mat::zeros(graph.site_of_row.len(), streams.len());
                let columns: Vec<_> = fields.col_iter_mut().zip(streams).collect();
                columns.into_par_iter().try_for_each(|(mut column, stream)| {
                    let mut field = vec![0.0; sites.len()];
                    for site in graph.order.iter().map(|&site| site as usize) {
                        let (mean, sd) = weights.predict(
                            site,
                            graph
                                .neighbours(site)
                                .iter()
                                .map(|&other| field.get(other as usize).copied().unwrap_or(0.0)),
                        );
                        field[site] = mean + sd * stream.normal();
                    }
                    for (row, &site) in graph.site_of_row.iter().enumerate() {
                        column[row] = field[site as usize];
                    }
                    monitor.check()
                })?;
                Ok(fields)
            }
        }
    }
}

/// A field with mean 0 and scale matrix `sigma2 R + tau2 I`.
pub struct Field {
    /// Its eta is not read.
    pub covariance: Covariance,
    pub frame: Frame,
    pub sigma2: f64,
    pub tau2: f64,
    /// Infinite for a Gaussian field.
    pub df: f64,
}

impl Field {
    /// A column for each replicate, which depends only on the seed and its own number.
    pub fn simulate(
        &self,
        sites: &[Point],
        tags: &[Tag],
        approx: Approx,
        seed: u64,
        replicates: Range<usize>,
        monitor: &Monitor,
    ) -> Result<Mat<f64>> {
        let mut streams: Vec<Stream> =
            replicates.map(|replicate| Stream::new(seed, replicate)).collect();
        let Covariance { phi, family, anisotropy, parts, .. } = self.covariance;
        let sites = anisotropy.place(&self.frame, sites);
        let kernel = Kernel { parts, ..Kernel::isotropic(Correlation::new(family).into(), phi) };
        let sampler = SignalSampler::new((&sites, tags), &kernel, approx, monitor)?;
        let mut fields = sampler.draw(&kernel, &mut streams, monitor)?;
        for (k, stream) in streams.iter_mut().enumerate() {
            let inflation = stream.student_variance(self.df);
            let (signal, noise) =
                ((inflation * self.sigma2).sqrt(), (inflation * self.tau2).sqrt());
            fields
                .col_as_slice_mut(k)
                .iter_mut()
                .for_each(|value| *value = signal * *value + noise * stream.normal());
        }
        Ok(fields)
    }
}
