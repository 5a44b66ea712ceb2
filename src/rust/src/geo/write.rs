//! The core's results for point data, as the named lists that a fit stores.

use crate::value::{record, Value};
use objspatial_core::geo::fit::ml::Estimate;
use objspatial_core::geo::fit::{NamedMarginal, Posterior, Ridge, Scale};
use objspatial_core::geo::{CoefficientPrior, Node, Rule};

fn nodes(nodes: &[Node]) -> Value {
    let column = |value: fn(&Node) -> f64| nodes.iter().map(value).collect::<Vec<_>>();
    record!(
        phi: column(|node| node.covariance.phi),
        eta: column(|node| node.covariance.eta),
        sigma2: nodes.iter().map(|node| node.sigma2).collect::<Option<Vec<_>>>(),
        weight: column(|node| node.weight),
    )
}

impl From<Rule> for Value {
    fn from(rule: Rule) -> Self {
        let beta_sd = match rule.coefficient_prior {
            CoefficientPrior::Flat => None,
            CoefficientPrior::Normal(sd) => Some(sd),
        };
        record!(nodes: nodes(&rule.nodes), df: rule.df, beta_sd: beta_sd)
    }
}

impl From<Ridge> for Value {
    fn from(ridge: Ridge) -> Self {
        record!(log_phi: ridge.log_phi, levels: ridge.levels, log_eta: ridge.log_eta)
    }
}

fn named(NamedMarginal { name, scale, marginal }: NamedMarginal) -> (&'static str, Value) {
    let Scale::LogAbove(origin) = scale;
    let law = record!(
        value: marginal.value,
        probability: marginal.probability,
        density: marginal.density,
        origin: origin,
    );
    (name, law)
}

impl From<Posterior> for Value {
    fn from(fit: Posterior) -> Self {
        record!(
            coefficients: Value::List(fit.coefficients.into_iter().map(Value::from).collect()),
            parameters: Value::Record(fit.parameters.into_iter().map(named).collect()),
            ridge: fit.ridge,
            draws: fit.draws,
            covariance: fit.covariance,
            gain: fit.gain,
            rule: fit.rule,
            fine_rule: fit.fine_rule,
            log_mass: fit.log_mass,
            error: fit.error,
        )
    }
}

impl From<Estimate> for Value {
    fn from(fit: Estimate) -> Self {
        let [phi_edge, eta_edge] =
            fit.edges.map(|edge| edge.map(|side| ["zero", "infinity"][side]));
        let [of_sigma2, of_phi, of_tau2] = fit.log_errors;
        record!(
            coefficients: fit.coefficients,
            covariance: fit.covariance,
            gain: fit.gain,
            node: nodes(&[Node { covariance: fit.parameters, sigma2: Some(fit.sigma2), weight: 1.0 }]),
            log_likelihood: fit.log_likelihood,
            log_errors: record!(sigma2: of_sigma2, phi: of_phi, tau2: of_tau2),
            edges: record!(phi: phi_edge, nugget_ratio: eta_edge),
        )
    }
}
