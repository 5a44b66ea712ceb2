//! A quadrature rule: a posterior, or a point estimate, as a few weighted nodes. Predictions are
//! mixtures over them.

use super::coefficients::{CoefficientPrior, Shrinkage};
use super::covariance::Kernel;
use super::law::RowLaw;
use super::model::{Parameters, Problem};
use super::solver::{Gls, Kriging, KrigingTask, Precision, Skews, Solver};
use crate::{Error, Result};
use faer::Mat;
use std::borrow::Cow;
use std::sync::Arc;

/// The RSS without a row keeps at least this share of the whole, which rounding could take below 0.
const LEAST_RSS: f64 = 1e-12;

/// Normal readings that stand for rows with a law of their own, at one node.
#[derive(Clone, Debug)]
pub struct Pseudo {
    /// Less the offset.
    pub values: Vec<f64>,
    /// Their variances are sigma2 times `eta` times these.
    pub noise: Vec<f64>,
    pub eta: f64,
    /// As `Skews::rows`, if the rows have any.
    pub skews: Option<Vec<f64>>,
}

#[derive(Clone, Debug)]
pub struct Node {
    pub parameters: Parameters,
    /// `None` when sigma2 is integrated out, which leaves the squared scale RSS / df.
    pub sigma2: Option<f64>,
    pub weight: f64,
    pub pseudo: Option<Arc<Pseudo>>,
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

/// Each row's error from its prediction by the others, and the scale of that error.
pub(super) struct Errors {
    pub error: Vec<f64>,
    pub scale: Vec<f64>,
}

impl Node {
    /// The factor on the solver's D.
    pub(super) fn eta(&self) -> f64 {
        self.pseudo.as_ref().map_or(self.parameters.covariance.eta, |pseudo| pseudo.eta)
    }

    pub(super) fn response<'a>(&'a self, problem: &'a Problem) -> Cow<'a, [f64]> {
        match &self.pseudo {
            Some(pseudo) => pseudo.values.as_slice().into(),
            None => problem.response(self.parameters.lambda),
        }
    }

    /// The solver for its pseudo-observations, if it has any.
    pub(super) fn solver<'a>(&self, problem: &'a Problem) -> Option<Box<dyn Solver + 'a>> {
        self.pseudo.as_ref().map(|pseudo| problem.solver.with_noise(&pseudo.noise))
    }

    /// The rows' law, if they have one of their own.
    pub(super) fn row_law(&self) -> Option<RowLaw> {
        let Parameters { covariance, law, .. } = self.parameters;
        self.pseudo
            .as_ref()
            .and(self.sigma2)
            .map(|sigma2| RowLaw::new(law, sigma2 * covariance.eta))
    }

    /// Whether one factorisation serves both.
    pub(super) fn shares_factorisation(&self, other: &Self) -> bool {
        let (a, b) = (&self.parameters, &other.parameters);
        let readings = |node: &Self| node.pseudo.as_ref().map(Arc::as_ptr);
        a.covariance.shares_kernel(&b.covariance)
            && a.lambda == b.lambda
            && readings(self) == readings(other)
    }
}

impl SharedFit<'_> {
    /// Takes the `cross` of some results. For one of them and a sigma2, it then gives what a prior
    /// on the coefficients adds to the mean, and takes from the variance.
    pub(super) fn prior_shift(
        &self,
        cross: Option<Mat<f64>>,
    ) -> impl Fn(usize, f64) -> (f64, f64) + '_ {
        let turned =
            self.shrinkage.as_ref().zip(cross).map(|(by, cross)| (by, by.turn(cross.as_ref())));
        move |i, sigma2| {
            let shift = |(by, turned): &(&Shrinkage, Mat<f64>)| {
                by.correct_prediction(turned.as_ref(), i, sigma2)
            };
            turned.as_ref().map_or((0.0, 0.0), shift)
        }
    }
}

impl Batch<'_> {
    /// Has its predictions give their third cumulants, if its rows have any.
    pub(super) fn skewed(mut self) -> Self {
        let SharedFit { nodes, shrinkage, .. } = &self.fits[0];
        if let Some(rows) = nodes[0].pseudo.as_ref().and_then(|pseudo| pseudo.skews.clone()) {
            let pull = shrinkage.as_ref().zip(nodes[0].sigma2).and_then(|(shrinkage, sigma2)| {
                Some(shrinkage.pull(self.kriging.precision(true).pop()?.cross?.as_ref(), sigma2))
            });
            self.kriging.skew(Skews { rows, pull });
        }
        self
    }
}

pub(super) fn by_eta(nodes: &[Node]) -> impl Iterator<Item = &[Node]> {
    nodes.chunk_by(|a, b| a.parameters == b.parameters)
}

impl Rule {
    pub(super) fn by_factorisation(&self) -> Vec<&[Node]> {
        self.nodes.chunk_by(Node::shares_factorisation).collect()
    }

    /// Those runs, in batches whose memory is in bounds. Pseudo-observations need a solver each.
    pub(super) fn batches(&self, problem: &Problem) -> Vec<Vec<&[Node]>> {
        let most = if problem.model.learned.scale { 1 } else { problem.solver.tasks_at_once() };
        self.by_factorisation().chunks(most).map(<[_]>::to_vec).collect()
    }

    pub(super) fn sigma2(&self, node: &Node, gls: &Gls) -> f64 {
        node.sigma2.unwrap_or(gls.rss / self.df)
    }

    /// Takes one of the `batches`, and its own solver if it has one.
    pub(super) fn batch<'a>(
        &self,
        runs: &[&'a [Node]],
        problem: &'a Problem,
        own: Option<&'a dyn Solver>,
    ) -> Result<Batch<'a>> {
        let kernels = runs.iter().map(|run| problem.kernel(&run[0].parameters.covariance));
        self.batch_with(
            runs,
            &kernels.collect::<Vec<_>>(),
            problem,
            own.unwrap_or(problem.solver.as_ref()),
        )
    }

    /// For a caller that has built each run's kernel already.
    pub(super) fn batch_with<'a>(
        &self,
        runs: &[&'a [Node]],
        kernels: &[Kernel],
        problem: &Problem,
        solver: &'a dyn Solver,
    ) -> Result<Batch<'a>> {
        let responses: Vec<_> = runs.iter().map(|run| run[0].response(problem)).collect();
        let task = |k: usize, run: &[Node]| KrigingTask {
            y: &responses[k],
            kernel: kernels[k].clone(),
            etas: by_eta(run).map(|nodes| nodes[0].eta()).collect(),
        };
        let kriging = solver
            .kriging(&runs.iter().enumerate().map(|(k, run)| task(k, run)).collect::<Vec<_>>());
        problem.monitor.check()?;
        let kriging = kriging.ok_or(Error::Singular)?;
        let fit = |(nodes, gls): (&'a [Node], &Gls)| {
            let shrinkage = self.coefficient_prior.shrinkage(gls, &solver.design().trend)?;
            Ok(SharedFit { nodes, gls: gls.clone(), shrinkage })
        };
        let fits = runs.iter().flat_map(|run| by_eta(run)).zip(kriging.gls()).map(fit);
        Ok(Batch { fits: fits.collect::<Result<_>>()?, kriging })
    }

    /// For each node of a batch.
    pub(super) fn left_out(&self, Batch { kriging, fits }: &Batch) -> Vec<Errors> {
        let with_cross = !self.coefficient_prior.is_flat();
        let precisions = if fits[0].nodes[0].pseudo.is_some() {
            kriging.coherent_precision(with_cross)
        } else {
            kriging.precision(with_cross)
        };
        let mut all = Vec::new();
        for (fit, Precision { diagonal, gradient, cross }) in fits.iter().zip(precisions) {
            let (shift, rss) = (fit.prior_shift(cross), fit.gls.rss);
            for node in fit.nodes {
                let of_row = |i: usize| {
                    let more = node.sigma2.map_or((0.0, 0.0), |sigma2| shift(i, sigma2));
                    let (gradient, diagonal) = (gradient[i] + more.0, diagonal[i] + more.1);
                    let error = gradient / diagonal;
                    // Without the row, the RSS is less by (Qy)_i^2 / Q_ii.
                    let rest = (rss - error * gradient).max(LEAST_RSS * rss);
                    (error, (node.sigma2.unwrap_or(rest / (self.df - 1.0)) / diagonal).sqrt())
                };
                let (error, scale) = (0..diagonal.len()).map(of_row).unzip();
                all.push(Errors { error, scale });
            }
        }
        all
    }
}
