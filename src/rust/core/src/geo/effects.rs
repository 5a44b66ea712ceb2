//! The fitted effects of sites and groups.

use super::covariance::{PART_NAMES, SITE};
use super::model::{Model, Problem};
use super::rule::Rule;
use super::solver::Precision;
use crate::linalg::Table;
use crate::{Monitor, Result};
use faer::Mat;

/// A level's effect has the mean `ratio * 1'Qy`, where 1 marks its rows. This gives each row's term
/// of that sum, averaged over the nodes, with a column for each part that has levels.
pub fn terms_of_rows(model: &Model, rule: &Rule, monitor: &Monitor) -> Result<Table> {
    let problem = Problem::new(model, monitor)?;
    let parts: Vec<usize> = model.learned.parts().filter(|&part| part >= SITE).collect();
    let mut values = Mat::zeros(model.data.y.len(), parts.len());
    for runs in rule.batches(&problem) {
        let own = runs[0][0].solver(&problem);
        let batch = rule.batch(&runs, &problem, own.as_deref())?;
        let precisions = batch.kriging.precision(!rule.coefficient_prior.is_flat());
        for (fit, Precision { gradient, cross, .. }) in batch.fits.iter().zip(precisions) {
            let shift = fit.prior_shift(cross);
            for node in fit.nodes {
                let (sigma2, ratios) =
                    (rule.sigma2(node, &fit.gls), node.parameters.covariance.parts.ratios);
                values += Mat::from_fn(gradient.len(), parts.len(), |i, j| {
                    node.weight * ratios[parts[j]] * (gradient[i] + shift(i, sigma2).0)
                });
            }
        }
        monitor.step()?;
    }
    Ok(Table { names: parts.iter().map(|&part| PART_NAMES[part][1].into()).collect(), values })
}
