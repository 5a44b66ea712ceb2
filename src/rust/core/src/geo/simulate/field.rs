//! Unconditional random fields.

use crate::geo::covariance::{Correlation, Covariance, Frame, Kernel};
use crate::geo::solver::{Approx, Weights};
use crate::geometry::distance::Point;
use crate::geometry::neighbours::Graph;
use crate::laws::random::Stream;
use crate::linalg::{product, semidefinite_root};
use crate::{Error, Monitor, Result};
use faer::Mat;
use rayon::prelude::*;
use std::ops::Range;

/// Draws Gaussian fields of mean 0 and variance 1 at fixed sites.
pub(super) enum Sampler<'a> {
    Dense(&'a [Point]),
    /// With the graph's distinct sites.
    Sequential(Box<Graph>, Vec<Point>),
}

impl<'a> Sampler<'a> {
    pub fn new(sites: &'a [Point], approx: Approx, monitor: &Monitor) -> Result<Self> {
        Ok(match approx {
            Approx::Vecchia { neighbours, .. } if sites.len() > 1 => {
                let graph = Graph::new(sites, neighbours, monitor)?;
                let distinct = graph.rows.iter().map(|&row| sites[row]).collect();
                Self::Sequential(Box::new(graph), distinct)
            }
            _ => Self::Dense(sites),
        })
    }

    /// A column for each stream.
    pub fn draw(
        &self,
        kernel: &Kernel,
        streams: &mut [Stream],
        monitor: &Monitor,
    ) -> Result<Mat<f64>> {
        match self {
            Self::Dense(sites) => {
                let mut matrix = kernel.gamma_between(sites, sites);
                (0..sites.len()).for_each(|j| {
                    matrix.col_as_slice_mut(j).iter_mut().for_each(|value| *value = 1.0 - *value)
                });
                let root = semidefinite_root(matrix).ok_or(Error::Singular)?;
                let mut noise = Mat::zeros(sites.len(), streams.len());
                for (k, stream) in streams.iter_mut().enumerate() {
                    noise.col_as_slice_mut(k).fill_with(|| stream.normal());
                }
                Ok(product(root.as_ref(), noise.get(..root.ncols(), ..)))
            }
            Self::Sequential(graph, sites) => {
                let weights = Weights::of_graph(graph, sites, kernel);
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
        approx: Approx,
        seed: u64,
        replicates: Range<usize>,
        monitor: &Monitor,
    ) -> Result<Mat<f64>> {
        let mut streams: Vec<Stream> =
            replicates.map(|replicate| Stream::new(seed, replicate)).collect();
        let Covariance { phi, family, anisotropy, .. } = self.covariance;
        let sites = anisotropy.place(&self.frame, sites);
        let mut fields = Sampler::new(&sites, approx, monitor)?.draw(
            &Kernel::isotropic(Correlation::new(family).into(), phi),
            &mut streams,
            monitor,
        )?;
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
