//! A quadrature rule: a posterior, or a point estimate, as a few weighted nodes. Predictions are
//! mixtures over them.

use super::coefficients::{CoefficientPrior, Shrinkage};
use super::model::{Parameters, Problem};
use super::solver::{Gls, Kriging, KrigingTask};
use crate::{Error, Result};

#[derive(Clone, Copy, Debug)]
pub struct Node {
    pub parameters: Parameters,
    /// `None` when sigma2 is integrated out, which leaves the squared scale RSS / df.
    pub sigma2: Option<f64>,
    pub weight: f64,
}

#[derive(Clone, Debug)]
pub struct Rule {
    /// Nodes that share a kernel and a lambda are adjacent, and among them those that share eta.
    pub nodes: Vec<Node>,
    /// The degrees of freedom of a prediction at a node, infinite for a normal one.
    pub df: f64,
    pub coefficient_prior: CoefficientPrior,
}

/// Some of a rule's nodes, ready to predict.
pub(super) struct Batch<'a> {
    pub kriging: Box<dyn Kriging + 'a>,
    /// One for each of the kriging's results.
    pub fits: Vec<SharedFit<'a>>,
}

/// The nodes that differ only in sigma2.
pub(super) struct SharedFit<'a> {
    pub nodes: &'a [Node],
    pub gls: Gls,
    pub shrinkage: Option<Shrinkage>,
}

impl Node {
    pub fn eta(&self) -> f64 {
        self.parameters.covariance.eta
    }

    /// Whether one factorisation serves both.
    pub(super) fn shares_factorisation(&self, other: &Self) -> bool {
        let (a, b) = (&self.parameters, &other.parameters);
        a.covariance.shares_kernel(&b.covariance) && a.lambda == b.lambda
    }
}

pub(super) fn by_eta(nodes: &[Node]) -> impl Iterator<Item = &[Node]> {
    nodes.chunk_by(|a, b| a.parameters == b.parameters)
}

impl Rule {
    pub(super) fn by_factorisation(&self) -> Vec<&[Node]> {
        self.nodes.chunk_by(Node::shares_factorisation).collect()
    }

    pub(super) fn sigma2(&self, node: &Node, gls: &Gls) -> f64 {
        node.sigma2.unwrap_or(gls.rss / self.df)
    }

    /// Takes some of the runs of `by_factorisation`.
    pub(super) fn batch<'a>(&self, runs: &[&'a [Node]], problem: &'a Problem) -> Result<Batch<'a>> {
        let responses: Vec<_> =
            runs.iter().map(|run| problem.response(run[0].parameters.lambda)).collect();
        let task = |k: usize, run: &[Node]| KrigingTask {
            y: &responses[k],
            kernel: problem.kernel(&run[0].parameters.covariance),
            etas: by_eta(run).map(|nodes| nodes[0].eta()).collect(),
        };
        let kriging = problem
            .solver
            .kriging(&runs.iter().enumerate().map(|(k, run)| task(k, run)).collect::<Vec<_>>());
        problem.monitor.check()?;
        let kriging = kriging.ok_or(Error::Singular)?;
        let fit = |(nodes, gls): (&'a [Node], &Gls)| {
            let shrinkage = self.coefficient_prior.shrinkage(gls, problem.trend())?;
            Ok(SharedFit { nodes, gls: gls.clone(), shrinkage })
        };
        let fits = runs.iter().flat_map(|run| by_eta(run)).zip(kriging.gls()).map(fit);
        Ok(Batch { fits: fits.collect::<Result<_>>()?, kriging })
    }
}
