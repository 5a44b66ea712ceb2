//! Reads rules, clouds and draws off the map, with no more linear algebra.

use super::integrand::Integrand;
use super::map::QuantileMap;
use super::nested::integrate_nested;
use super::values::{normal_nodes, NodeValues, LAST_LEVEL};
use crate::geo::covariance::Nugget;
use crate::geo::fit::summary::{
    Cloud, CloudPoint, CoefficientMixture, Conditional, CovariancePosterior, Ridge, MANY_SITES,
};
use crate::geo::model::{Parameters, Problem};
use crate::geo::prior::Coupling;
use crate::geo::rule::Node;
use crate::geo::solver::Approx;
use crate::laws::marginal::Marginal;
use crate::laws::random::Stream;
use crate::numerics::bisection::turning_point;
use crate::numerics::quadrature::{gauss_rule, spaced, Atom};
use crate::numerics::GOLDEN;
use crate::Result;
use faer::Mat;
use std::f64::consts::{LN_2, SQRT_2};

pub struct QuadraturePosterior<'a> {
    problem: &'a Problem<'a>,
    is_proper: bool,
    map: QuantileMap,
}

impl<'a> QuadraturePosterior<'a> {
    pub fn new(integrand: &Integrand, problem: &'a Problem) -> Result<Self> {
        let is_proper = !integrand.density.coefficient_prior.is_flat();
        Ok(Self { problem, is_proper, map: integrate_nested(integrand)? })
    }

    fn parameters(&self, t: f64, s: f64) -> Parameters {
        let eta = if let Nugget::Fixed(eta) = self.problem.model.nugget { eta } else { s.exp() };
        self.problem.model.parameters(t.exp(), eta)
    }

    /// Nodes in u: one when eta is fixed.
    fn eta_levels(&self, step: f64, shift: f64) -> Vec<Atom> {
        match self.problem.model.nugget {
            Nugget::Free => normal_nodes(step, shift),
            Nugget::Fixed(_) => vec![Atom { at: 0.0, weight: 1.0 }],
        }
    }

    fn range_nodes(&self, size: usize) -> Vec<Atom> {
        let (curve, width) = (&self.map.curve, self.map.curve.marginal.half_width());
        // A compact family's predictions wiggle wherever the mass is, so its nodes crowd there.
        // Other predictions level off about an e-fold beyond the posterior's middle.
        let scale =
            if self.problem.model.family.is_compact() { 0.6 * width } else { 0.5 * width + 0.35 };
        gauss_rule(&curve.atoms(0.5 / size.max(25) as f64), size, curve.quantile(0.5), scale)
    }

    /// Nodes in phi, eta and sigma2. A wider posterior gets more, and so does a smoother family,
    /// whose predictions turn more sharply. The counts keep predictive quantiles within the
    /// tolerance of the reference tests.
    fn rule_sizes(&self, is_fine: bool) -> [usize; 3] {
        let (model, width) = (self.problem.model, self.map.curve.marginal.half_width());
        let is_free = f64::from(u8::from(model.nugget == Nugget::Free));
        let (phi, eta) = match model.family {
            family if family.is_compact() => (44.0, 4),
            family if !family.is_smooth() => ((3.5 + 4.0 * width).min(12.0), 4),
            _ => ((4.0 + 3.0 * is_free + 8.0 * width).min(18.0), 5),
        };
        let phi = phi as usize;
        let (few, fine) = match model.approx {
            Approx::Exact => ([phi, eta, 5], [phi + 8, 8, 7]),
            // Here each eta costs as much as a phi.
            Approx::Vecchia { .. } if self.problem.solver.size() > MANY_SITES => {
                ([phi.div_ceil(2).max(3), 3, 3], [phi.div_ceil(2).max(5), 5, 5])
            }
            Approx::Vecchia { .. } => ([phi, eta, 5], [phi + 4, 6, 7]),
        };
        if is_fine {
            fine
        } else {
            few
        }
    }

    /// The law of sigma2 at a node, on the given levels. It is empty when sigma2 is integrated out.
    fn variances(&self, values: &NodeValues, levels: &[Atom]) -> Vec<Atom> {
        let at = |w: &Atom| Atom { at: values.log_sigma2(w.at).exp(), ..*w };
        levels.iter().filter(|_| self.is_proper).map(at).collect()
    }
}

impl CovariancePosterior for QuadraturePosterior<'_> {
    fn log_mass(&self) -> f64 {
        self.map.curve.log_mass
    }

    fn error(&self) -> f64 {
        self.map.error
    }

    fn log_phi(&self) -> Marginal {
        self.map.curve.marginal.clone()
    }

    /// The trapezoid rule converges so fast that steps of about one level serve.
    fn mix_coefficients(&self, mixture: &mut CoefficientMixture) -> Result<()> {
        let (eta_levels, variance_levels) = (self.eta_levels(0.9, 0.5), normal_nodes(1.125, 0.5));
        for t in self.range_nodes(40) {
            for u in &eta_levels {
                let values = self.map.at(t.at, u.at);
                let gls = values.gls(self.problem.trend().columns());
                mixture.add(
                    t.weight * u.weight,
                    &gls,
                    &self.variances(&values, &variance_levels),
                )?;
            }
        }
        Ok(())
    }

    /// Points must be closer than the narrowest blur. A fixed eta has one to a row, so more rows.
    fn cloud(&self) -> Cloud {
        let heaviest = if self.problem.model.nugget == Nugget::Free { 0.004 } else { 0.001 };
        let mut cloud = Cloud::default();
        for (row, t) in self.map.curve.atoms(heaviest).iter().enumerate() {
            let quantiles = self.map.given_range(t.at);
            cloud.couplings.push(quantiles.at(0.0).coupling());
            // The rows are shifted, so that they interleave.
            for u in self.eta_levels(0.3, (row as f64 * GOLDEN).fract()) {
                let values = quantiles.at(u.at);
                let point = |log_scale: f64, weight: f64| CloudPoint {
                    log_scale,
                    log_eta: values.log_eta(),
                    weight: t.weight * u.weight * weight,
                    coupling: row,
                };
                if self.is_proper {
                    let levels = normal_nodes(0.6, (cloud.points.len() as f64 * SQRT_2).fract());
                    cloud
                        .points
                        .extend(levels.iter().map(|w| point(values.log_sigma2(w.at), w.weight)));
                } else {
                    cloud.points.push(point(values.log_rss() - LN_2, 1.0));
                }
            }
        }
        cloud
    }

    fn couplings(&self) -> Vec<(Coupling, f64)> {
        let at = |t: &Atom| (self.map.given_range(t.at).at(0.0).coupling(), t.weight);
        self.range_nodes(16).iter().map(at).collect()
    }

    fn draw(&self, stream: &mut Stream) -> Conditional {
        let t = self.map.curve.quantile(stream.uniform());
        let values = self.map.at(t, stream.normal());
        Conditional {
            parameters: self.parameters(t, values.log_eta()),
            gls: values.gls(self.problem.trend().columns()),
            sigma2: self.is_proper.then(|| values.log_sigma2(stream.normal()).exp()),
            coupling: values.coupling(),
        }
    }

    fn centre(&self, eta: f64) -> Parameters {
        self.problem.model.parameters(self.map.curve.quantile(0.5).exp(), eta)
    }

    /// A Gauss rule in t, in s given t and, under a proper prior, in log sigma2 given both.
    fn nodes(&self, is_fine: bool) -> Vec<Node> {
        let [phis, etas, variances] = self.rule_sizes(is_fine);
        let levels = self.eta_levels(0.125, 0.5);
        // So wide a scale gives the plain Gauss-Hermite rule.
        let variance_levels = gauss_rule(&normal_nodes(0.25, 0.5), variances, 0.0, 10.0);
        let mut nodes = Vec::new();
        for t in self.range_nodes(phis) {
            let quantiles = self.map.given_range(t.at);
            let s = |u: f64| quantiles.at(u).log_eta();
            let atoms: Vec<Atom> = levels.iter().map(|u| Atom { at: s(u.at), ..*u }).collect();
            for node in gauss_rule(&atoms, etas, s(0.0), 0.6 * (s(1.0) - s(-1.0)) + 0.3) {
                let (parameters, weight) = (self.parameters(t.at, node.at), t.weight * node.weight);
                if !self.is_proper {
                    nodes.push(Node { parameters, sigma2: None, weight, pseudo: None });
                    continue;
                }
                let values = quantiles.at(turning_point(LAST_LEVEL, 24, |u| s(u) <= node.at));
                nodes.extend(self.variances(&values, &variance_levels).iter().map(|sigma2| Node {
                    parameters,
                    sigma2: Some(sigma2.at),
                    weight: weight * sigma2.weight,
                    pseudo: None,
                }));
            }
        }
        nodes
    }

    /// The upper tail of phi is long, so the picture shows less of it.
    fn ridge(&self) -> Option<Ridge> {
        let curve = (self.problem.model.nugget == Nugget::Free).then_some(&self.map.curve)?;
        let log_phi = spaced(curve.quantile(0.0002), curve.quantile(0.999), 41);
        let levels = spaced(-4.0, 4.0, 33);
        let rows: Vec<_> = log_phi.iter().map(|&t| self.map.given_range(t)).collect();
        let log_eta =
            Mat::from_fn(rows.len(), levels.len(), |i, j| rows[i].at(levels[j]).log_eta());
        Some(Ridge { log_phi, levels, log_eta })
    }
}
