//! A posterior, or a point estimate, as a few weighted nodes. Predictions are mixtures over them.

use super::backend::{Backend, Gls, Kriging};
use super::shrinkage::Shrinkage;
use crate::geo::fitted_trend::Trend;
use crate::{Error, Monitor, Result};
use rayon::prelude::*;

#[derive(Clone, Copy, Debug)]
pub struct Node {
    pub phi: f64,
    pub eta: f64,
    /// `None` when sigma2 is integrated out, which leaves the squared scale RSS / df.
    pub sigma2: Option<f64>,
    pub weight: f64,
}

#[derive(Clone, Debug)]
pub struct Rule {
    /// Nodes that share phi are adjacent, and among them those that share eta.
    pub nodes: Vec<Node>,
    /// The degrees of freedom of a prediction at a node, infinite for a normal one.
    pub df: f64,
    /// The prior standard deviations of the coefficients, unless their prior is flat.
    pub beta_sd: Option<Vec<f64>>,
}

/// The nodes that share one phi, ready to predict.
pub(super) struct Group<'a> {
    pub kriging: Box<dyn Kriging + 'a>,
    pub cells: Vec<Cell<'a>>,
}

/// The nodes that share phi and eta.
pub(super) struct Cell<'a> {
    pub nodes: &'a [Node],
    pub shrinkage: Option<Shrinkage>,
}

impl Rule {
    pub(super) fn by_phi(&self) -> Vec<&[Node]> {
        self.nodes.chunk_by(|a, b| a.phi == b.phi).collect()
    }

    pub(super) fn sigma2(&self, node: &Node, gls: &Gls) -> f64 {
        node.sigma2.unwrap_or(gls.rss / self.df)
    }

    pub(super) fn shrinkage(&self, gls: &Gls, trend: &Trend) -> Result<Option<Shrinkage>> {
        self.beta_sd
            .as_ref()
            .map(|sd| Shrinkage::new(gls, trend, sd).ok_or(Error::Singular))
            .transpose()
    }

    pub(super) fn group<'a>(
        &self,
        nodes: &'a [Node],
        backend: &'a dyn Backend,
        monitor: &Monitor,
    ) -> Result<Group<'a>> {
        let runs: Vec<&[Node]> = nodes.chunk_by(|a, b| a.eta == b.eta).collect();
        let kriging =
            backend.kriging(nodes[0].phi, &runs.iter().map(|run| run[0].eta).collect::<Vec<_>>());
        monitor.check()?;
        let kriging = kriging.ok_or(Error::Singular)?;
        let cell = |(nodes, gls): (&'a [Node], &Gls)| {
            Ok(Cell { nodes, shrinkage: self.shrinkage(gls, backend.trend())? })
        };
        let cells = runs.into_iter().zip(kriging.gls()).map(cell).collect::<Result<_>>()?;
        Ok(Group { kriging, cells })
    }

    pub(super) fn groups<'a>(
        &'a self,
        backend: &'a dyn Backend,
        monitor: &Monitor,
    ) -> Result<Vec<Group<'a>>> {
        self.by_phi().into_par_iter().map(|nodes| self.group(nodes, backend, monitor)).collect()
    }
}
