//! The skewness that counts and censored rows give the coefficients.

use crate::geo::coefficients::coefficients;
use crate::geo::model::Problem;
use crate::geo::rule::{Node, Rule, SharedFit};
use crate::geo::solver::Skews;
use crate::laws::skewed::Skewness;
use crate::linalg::product;
use rayon::prelude::*;

/// Each coefficient's, at the sigma2 of each node. The other parameters change it little.
pub struct CoefficientSkews(Vec<(f64, Vec<Skewness>)>);

fn at_node(problem: &Problem, rule: &Rule, node: &Node) -> Option<(f64, Vec<Skewness>)> {
    let (rows, sigma2) = (node.pseudo.as_ref()?.skews.clone()?, node.sigma2?);
    let solver = node.solver(problem)?;
    let batch = rule.batch(&[std::slice::from_ref(node)], problem, Some(solver.as_ref())).ok()?;
    let (SharedFit { gls, shrinkage, .. }, to_beta) =
        (&batch.fits[0], solver.design().trend.to_beta.as_ref());
    let mut cross = batch.kriging.precision(true).pop()?.cross?;
    if let Some(shrinkage) = shrinkage {
        cross -= shrinkage.pull(cross.as_ref(), sigma2);
    }
    let weights = product(product(to_beta, gls.root.as_ref()).as_ref(), cross.transpose());
    let root = product(to_beta, coefficients(gls, shrinkage.as_ref(), sigma2).1.as_ref());
    let thirds = Skews { rows, pull: None }.third_cumulants(&weights).into_iter().enumerate();
    Some((sigma2, thirds.map(|(j, third)| Skewness::new(third, root.row(j).norm_l2())).collect()))
}

impl CoefficientSkews {
    pub fn new(problem: &Problem, rule: &Rule) -> Self {
        let skewed: Vec<&Node> = rule.nodes.iter().filter(|node| node.pseudo.is_some()).collect();
        Self(skewed.into_par_iter().filter_map(|node| at_node(problem, rule, node)).collect())
    }

    /// Those of the nearest node, if there are any.
    pub fn at(&self, sigma2: f64) -> Option<&[Skewness]> {
        let apart = |known: f64| (known / sigma2).max(sigma2 / known);
        let nearest = self.0.iter().min_by(|a, b| apart(a.0).total_cmp(&apart(b.0)));
        nearest.map(|known| known.1.as_slice())
    }
}
