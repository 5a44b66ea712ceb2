//! The posterior of (phi, eta) by nested adaptive quadrature, and all that follows from it.
//!
//! The variables of integration are t = log phi and s = log eta. The coefficients, sigma2 and nu
//! are integrated out at each node.

mod degrees;
mod draws;
mod marginals;
mod proper;
mod query;
mod spec;
mod surface;
mod table;
mod target;
mod variances;

pub use query::{log_densities, log_evidence, Query};
pub use spec::{Errors, Prior, Proper, Spec};
pub use target::Density;

use super::backend::{Backend, Gls};
use super::shrinkage::coefficients;
use super::{Approx, Model, Nugget, Rule};
use crate::laws::marginal::Marginal;
use crate::linalg::product;
use crate::{Error, Monitor, Result};
use degrees::DegreesPosterior;
use faer::Mat;
use surface::Surface;
use table::Table;
use target::Target;

pub struct Posterior {
    pub coefficients: Vec<Marginal>,
    pub log_sigma2: Marginal,
    pub log_phi: Marginal,
    /// Absent without a nugget.
    pub log_tau2: Option<Marginal>,
    /// As `Table::ridge`. Absent unless eta is estimated.
    pub ridge: Option<Mat<f64>>,
    /// Of log(nu - lower bound). Absent unless nu is estimated.
    pub log_excess_nu: Option<Marginal>,
    /// Columns: the coefficients, sigma2, phi, tau2 and nu.
    pub draws: Mat<f64>,
    /// The covariance of the coefficients at the medians of phi and eta.
    pub covariance: Mat<f64>,
    /// As `Gls::gain_over_noise`, at the same medians.
    pub gain: f64,
    /// Few nodes, for prediction.
    pub rule: Rule,
    /// More nodes, which stay valid when they are reweighted.
    pub fine_rule: Rule,
    /// The log integral of the density that `log_densities` gives.
    pub log_mass: f64,
    /// The estimated error of integration, as a share of the mass.
    pub error: f64,
}

pub fn fit(
    model: &Model,
    spec: &Spec,
    draws: usize,
    seed: u64,
    monitor: &Monitor,
) -> Result<Posterior> {
    let backend = model.backend(monitor)?;
    let target = Target::new(model, backend.as_ref(), spec, Density::Posterior, monitor)?;
    let surface = Surface::new(&target)?;
    let table = Table::new(&target, &surface);
    let degrees = DegreesPosterior::new(&table)?;
    let (variances, (coefficients, draws)) = rayon::join(
        || variances::marginals(&table, degrees.as_ref()),
        || (marginals::of_coefficients(&table), draws::draw(&table, degrees.as_ref(), draws, seed)),
    );
    let variances = variances?;
    let central = at_medians(&table, variances.log_eta.as_ref())?;
    let (size, fine_size) = rule_sizes(model, &table);
    Ok(Posterior {
        coefficients: coefficients?,
        covariance: covariance(&target, &central, variances.log_sigma2.quantile(0.5).exp())?,
        gain: central.gain_over_noise(backend.trend()),
        log_sigma2: variances.log_sigma2,
        log_phi: surface.curve.marginal.clone(),
        log_tau2: variances.log_tau2,
        ridge: variances.log_eta.map(|_| table.ridge()),
        log_excess_nu: degrees.and_then(|degrees| degrees.curve).map(|curve| curve.marginal),
        draws: draws?,
        rule: table.rule(size),
        fine_rule: table.rule(fine_size),
        log_mass: surface.curve.log_mass,
        error: surface.error,
    })
}

/// Nodes in phi, eta and sigma2, for prediction and for leaving out. A wider posterior gets more.
fn rule_sizes(model: &Model, table: &Table) -> ([usize; 3], [usize; 3]) {
    let spread = table.curve.marginal.spread();
    let is_free = f64::from(u8::from(model.nugget == Nugget::Free));
    let (phi, eta) = match model.family {
        family if family.is_compact() => (44.0, 4),
        family if family.exponent() < 1.5 => ((3.5 + 4.0 * spread).min(12.0), 4),
        _ => ((4.0 + 3.0 * is_free + 8.0 * spread).min(18.0), 5),
    };
    let phi = phi as usize;
    match model.approx {
        Approx::Exact => ([phi, eta, 5], [phi + 8, 8, 7]),
        // Here a node costs far more, and so many data leave a prediction little room to vary.
        Approx::Vecchia { .. } if model.data.y.len() > 2000 => {
            ([phi.div_ceil(2).max(3), 3, 3], [phi.div_ceil(2).max(5), 5, 5])
        }
        Approx::Vecchia { .. } => ([phi, eta, 5], [phi + 4, 6, 7]),
    }
}

fn at_medians(table: &Table, log_eta: Option<&Marginal>) -> Result<Gls> {
    let target = table.target;
    let eta =
        log_eta.map_or(target.fixed_eta().unwrap_or(0.0), |marginal| marginal.quantile(0.5).exp());
    let gls = target
        .backend
        .slice(table.curve.quantile(0.5).exp(), None)
        .and_then(|slice| slice.at(&[eta]).pop()?);
    target.monitor.check()?;
    gls.ok_or(Error::Singular)
}

fn covariance(target: &Target, gls: &Gls, sigma2: f64) -> Result<Mat<f64>> {
    let shrinkage = target.shrinkage(gls)?;
    let variance = if shrinkage.is_some() { sigma2 } else { gls.rss / (target.df() - 2.0) };
    let root = product(
        target.backend.trend().to_beta.as_ref(),
        coefficients(gls, shrinkage.as_ref(), variance).1.as_ref(),
    );
    Ok(product(root.as_ref(), root.transpose()))
}

/// The posterior of a model that lacks a row, under the prior of the full design.
pub(super) fn rule_without_row(
    reduced: &Model,
    full: &dyn Backend,
    spec: &Spec,
    monitor: &Monitor,
) -> Result<Rule> {
    let backend = reduced.backend(monitor)?;
    let target = Target::new(reduced, backend.as_ref(), spec, Density::Posterior, monitor)?
        .with_prior_of(full);
    let surface = Surface::new(&target)?;
    let table = Table::new(&target, &surface);
    Ok(table.rule(rule_sizes(reduced, &table).1))
}
