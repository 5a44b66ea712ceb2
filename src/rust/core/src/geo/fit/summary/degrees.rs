//! The posterior of the degrees of freedom nu, held in x = log(nu - lower).

use crate::geo::prior::{coupled, Coupling, Degrees};
use crate::laws::random::Stream;
use crate::laws::special::log_sum_exp;
use crate::numerics::quadrature::{gauss_rule, Atom, Curve};
use crate::Result;

pub struct DegreesPosterior<'a> {
    pub degrees: Degrees<'a>,
    /// Absent when nu is fixed.
    pub curve: Option<Curve>,
    /// Values of nu, with their weights.
    pub nodes: Vec<Atom>,
    /// Under a coupled prior: at each of the nodes, and at each node of the curve, the
    /// coefficients whose `coupled` value is the density given phi over the marginal one.
    tilts: [Vec<[f64; 2]>; 2],
}

impl<'a> DegreesPosterior<'a> {
    /// `couplings` gives a quadrature over phi, which only a coupled prior needs.
    pub fn new(degrees: Degrees<'a>, couplings: impl Fn() -> Vec<(Coupling, f64)>) -> Result<Self> {
        let mut posterior = Self {
            nodes: vec![Atom { at: degrees.lower, weight: 1.0 }],
            degrees,
            curve: None,
            tilts: Default::default(),
        };
        let degrees = &posterior.degrees;
        if degrees.is_fixed() {
            return Ok(posterior);
        }
        let curve = if degrees.is_coupled() {
            let part = |(coupling, weight): (Coupling, f64)| {
                Ok((coupling, weight.ln() - degrees.log_factor(None, coupling, false)?))
            };
            let parts: Vec<(Coupling, f64)> =
                couplings().into_iter().map(part).collect::<Result<_>>()?;
            degrees.curve(|excess| {
                log_sum_exp(
                    &parts
                        .iter()
                        .map(|&(coupling, weight)| weight + degrees.log_prior(excess, coupling))
                        .collect::<Vec<_>>(),
                )
            })?
        } else {
            degrees.curve(|excess| {
                degrees.log_prior(excess, [0.0; 2]) + degrees.log_likelihood(degrees.lower + excess)
            })?
        };
        // Sigma2 depends on nu through 1 / nu, which is smooth in this variable, so ten
        // nodes are plenty.
        let centre = degrees.lower.ln();
        let nodes = gauss_rule(&curve.atoms(0.02), 10, centre, 1.0);
        if degrees.is_coupled() {
            let tilt = |x: f64| tilt(degrees, &curve, x);
            let likely = curve.nodes.iter().copied().filter(|&x| curve.density(x) > 1e-6);
            posterior.tilts =
                [nodes.iter().map(|node| tilt(node.at)).collect(), likely.map(tilt).collect()];
        }
        posterior.nodes = nodes
            .iter()
            .map(|node| Atom { at: posterior.degrees.lower + node.at.exp(), weight: node.weight })
            .collect();
        posterior.curve = Some(curve);
        Ok(posterior)
    }

    /// The weights of the nodes, given phi.
    pub fn weights(&self, coupling: Coupling) -> Vec<f64> {
        let tilted = |(k, node): (usize, &Atom)| {
            node.weight * self.tilts[0].get(k).map_or(1.0, |&tilt| coupled(tilt, coupling))
        };
        let weights: Vec<f64> = self.nodes.iter().enumerate().map(tilted).collect();
        let total: f64 = weights.iter().sum();
        weights.iter().map(|weight| weight / total).collect()
    }

    /// Draws nu given phi, by rejection from its marginal law.
    pub fn draw(&self, coupling: Coupling, stream: &mut Stream) -> f64 {
        let Some(curve) = &self.curve else {
            return self.degrees.lower;
        };
        let mut x = curve.quantile(stream.uniform());
        if self.degrees.is_coupled() {
            // The margin covers the tilt between the nodes at which it is known.
            let bound =
                1.1 * self.tilts[1].iter().map(|&tilt| coupled(tilt, coupling)).fold(0.0, f64::max);
            while stream.uniform() * bound > coupled(tilt(&self.degrees, curve, x), coupling) {
                x = curve.quantile(stream.uniform());
            }
        }
        self.degrees.lower + x.exp()
    }
}

fn tilt(degrees: &Degrees, curve: &Curve, x: f64) -> [f64; 2] {
    degrees.ordonez(x.exp()).map(|coefficient| coefficient * (x.exp() / curve.density(x)).powi(2))
}
