//! The core's results for point data, as the named lists that a fit stores.

use crate::value::{record, Value};
use objspatial_core::geo::covariance::{Anisotropy, Covariance};
use objspatial_core::geo::fit::{Estimate, NamedEstimate, NamedMarginal, Posterior, Ridge, Scale};
use objspatial_core::geo::{CoefficientPrior, Node, Pseudo, Rule};

/// A column for each parameter.
fn nodes(nodes: &[Node]) -> Value {
    let row = |node: &Node| {
        let rest = node
            .sigma2
            .map(|sigma2| ("sigma2", sigma2))
            .into_iter()
            .chain([("weight", node.weight)]);
        node.parameters.named().into_iter().chain(rest).collect::<Vec<_>>()
    };
    let rows: Vec<_> = nodes.iter().map(row).collect();
    let column =
        |k: usize| (rows[0][k].0, rows.iter().map(|row| row[k].1).collect::<Vec<_>>().into());
    Value::Record((0..rows[0].len()).map(column).collect())
}

/// The pseudo-observations of each node, if they have any.
fn pseudo(nodes: &[Node]) -> Option<Value> {
    let of_node = |node: &Node| {
        let Pseudo { values, noise, eta, skews } = node.pseudo.as_deref()?.clone();
        Some(record!(values: values, noise: noise, eta: eta, skews: skews))
    };
    nodes.iter().map(of_node).collect::<Option<_>>().map(Value::List)
}

impl From<Anisotropy> for Value {
    fn from(anisotropy: Anisotropy) -> Self {
        record!(
            angle: anisotropy.angle(),
            ratio: anisotropy.log_ratio().exp(),
            ratio_vertical: anisotropy.log_vertical.exp(),
        )
    }
}

impl From<Covariance> for Value {
    fn from(covariance: Covariance) -> Self {
        Self::Record(
            covariance.named().into_iter().map(|(name, value)| (name, value.into())).collect(),
        )
    }
}

impl From<Rule> for Value {
    fn from(rule: Rule) -> Self {
        let beta_sd = match rule.coefficient_prior {
            CoefficientPrior::Flat => None,
            CoefficientPrior::Normal(sd) => Some(sd),
        };
        record!(nodes: nodes(&rule.nodes), df: rule.df, beta_sd: beta_sd, pseudo: pseudo(&rule.nodes))
    }
}

impl From<Ridge> for Value {
    fn from(ridge: Ridge) -> Self {
        record!(log_phi: ridge.log_phi, levels: ridge.levels, log_eta: ridge.log_eta)
    }
}

/// The origin of a log scale, and the period of an angle.
fn describe(scale: Scale) -> (Option<f64>, Option<f64>) {
    match scale {
        Scale::LogAbove(origin) => (Some(origin), None),
        Scale::Linear => (None, None),
        Scale::Axial => (None, Some(180.0)),
    }
}

fn marginals(marginals: Vec<NamedMarginal>) -> Value {
    let entry = |NamedMarginal { name, scale, marginal }| {
        let (origin, period) = describe(scale);
        let law = record!(
            value: marginal.value,
            probability: marginal.probability,
            density: marginal.density,
            origin: origin,
            period: period,
        );
        (name, law)
    };
    Value::Record(marginals.into_iter().map(entry).collect())
}

fn estimates(estimates: Vec<NamedEstimate>) -> Value {
    let entry = |NamedEstimate { name, scale, value, error }| {
        let (origin, period) = describe(scale);
        (name, record!(value: value, error: error, origin: origin, period: period))
    };
    Value::Record(estimates.into_iter().map(entry).collect())
}

impl From<Posterior> for Value {
    fn from(fit: Posterior) -> Self {
        record!(
            coefficients: Value::List(fit.coefficients.into_iter().map(Value::from).collect()),
            parameters: marginals(fit.parameters),
            ranges: marginals(fit.ranges),
            alignment: fit.alignment,
            guide: fit.guide,
            ridge: fit.ridge,
            draws: fit.draws,
            covariance: fit.covariance,
            gain: fit.gain,
            rule: fit.rule,
            fine_rule: fit.fine_rule,
            multipliers: fit.multipliers,
            unsettled: fit.unsettled,
            log_mass: fit.log_mass,
            error: fit.error,
        )
    }
}

impl From<Estimate> for Value {
    fn from(fit: Estimate) -> Self {
        let edges = fit.edges.iter().map(|&(name, side)| (name, ["zero", "infinity"][side].into()));
        let node = [fit.node()];
        let [of_sigma2, of_phi, of_tau2] = fit.log_errors;
        record!(
            coefficients: fit.coefficients,
            covariance: fit.covariance,
            gain: fit.gain,
            node: nodes(&node),
            pseudo: pseudo(&node),
            log_likelihood: fit.log_likelihood,
            log_errors: record!(sigma2: of_sigma2, phi: of_phi, tau2: of_tau2),
            edges: Value::Record(edges.collect()),
            shape: estimates(fit.shape),
            ranges: estimates(fit.ranges),
            alignment: fit.alignment,
            guide: fit.guide,
        )
    }
}
