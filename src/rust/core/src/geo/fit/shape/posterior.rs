//! Reads marginals, rules and draws off a weighted sample.

use super::coordinates::Coordinates;
use super::quantity::{self, unwrap_angle, Quantity};
use super::sampling::{Point, Sampled};
use super::tracking::Tracker;
use crate::geo::covariance::PART_NAMES;
use crate::geo::fit::summary::{
    Cloud, CloudPoint, CoefficientMixture, Conditional, CovariancePosterior, NamedMarginal,
    Propagated, Ridge, Scale, MANY_SITES,
};
use crate::geo::model::{Parameters, Problem};
use crate::geo::prior::{Coupling, Spec};
use crate::geo::rule::Node;
use crate::laws::marginal::Marginal;
use crate::laws::random::Stream;
use crate::laws::special::normal_quantile;
use crate::numerics::importance::{bandwidth, effective_size, reduce, smooth};
use crate::numerics::quadrature::Atom;
use crate::Result;
use rayon::prelude::*;

/// Nodes for prediction and for leaving out, with fewer sites and with more. Forty can match all
/// the second moments of seven dimensions, and eight all the means.
const NODES: [[usize; 2]; 2] = [[40, 160], [8, 32]];

/// The priors that a learned shape takes do not tie nu to phi.
const UNCOUPLED: Coupling = [0.0; 2];

pub struct SampledPosterior<'a> {
    problem: &'a Problem<'a>,
    phi_bounds: [f64; 2],
    sample: Sampled,
    /// The sum of the shares up to each point.
    cumulative: Vec<f64>,
    tracker: Option<&'a Tracker<'a>>,
}

impl<'a> SampledPosterior<'a> {
    pub fn new(
        problem: &'a Problem,
        spec: &Spec,
        sample: Sampled,
        tracker: Option<&'a Tracker>,
    ) -> Self {
        let add = |sum: &mut f64, share: &f64| {
            *sum += share;
            Some(*sum)
        };
        let cumulative = sample.shares.iter().scan(0.0, add).collect();
        Self { problem, phi_bounds: spec.phi, sample, cumulative, tracker }
    }

    fn weighted(&self) -> impl Iterator<Item = (&Point, f64)> {
        self.sample.points.iter().zip(self.sample.shares.iter().copied())
    }

    fn marginal(&self, quantity: &Quantity) -> NamedMarginal {
        let mut values: Vec<f64> =
            self.sample.points.iter().map(|point| (quantity.value)(&point.location)).collect();
        let mut bounds = quantity.bounds;
        if quantity.scale == Scale::Axial {
            let mean = |part: fn(f64) -> f64| {
                values
                    .iter()
                    .zip(&self.sample.shares)
                    .map(|(x, share)| share * part((2.0 * x).to_radians()))
                    .sum::<f64>()
            };
            let centre =
                (0.5 * mean(f64::sin).atan2(mean(f64::cos)).to_degrees()).rem_euclid(180.0);
            values.iter_mut().for_each(|angle| *angle = unwrap_angle(*angle, centre));
            bounds = [centre - 90.0, centre + 90.0];
        }
        NamedMarginal {
            name: quantity.name,
            scale: quantity.scale,
            marginal: smooth(&values, &self.sample.shares, bounds),
        }
    }

    fn marginals(&self, quantities: Vec<Quantity>) -> Vec<NamedMarginal> {
        quantities.par_iter().map(|quantity| self.marginal(quantity)).collect()
    }

    /// Some points of the sample, with their weights.
    fn reduced(&self, is_fine: bool) -> Vec<(usize, f64)> {
        let count =
            NODES[usize::from(self.problem.solver.size() > MANY_SITES)][usize::from(is_fine)];
        // Under a proper prior, sigma2 is one more coordinate.
        let extended = |(at, point): (&Vec<f64>, &Point)| {
            at.iter()
                .copied()
                .chain(point.sigma2.map(|sigma2| normal_quantile(sigma2[1])))
                .collect()
        };
        let points: Vec<Vec<f64>> =
            self.sample.coordinates.iter().zip(&self.sample.points).map(extended).collect();
        let mut nodes = reduce(&points, &self.sample.shares, count);
        // As in a Gauss rule, the middle node is then a typical one.
        let half = nodes.len() / 2;
        nodes.rotate_right(half);
        nodes
    }

    fn node(&self, (k, weight): (usize, f64)) -> Node {
        let point = &self.sample.points[k];
        Node { parameters: point.location.parameters, sigma2: point.scale(), weight, pseudo: None }
    }
}

impl CovariancePosterior for SampledPosterior<'_> {
    fn log_mass(&self) -> f64 {
        self.sample.log_mass
    }

    fn error(&self) -> f64 {
        self.sample.error
    }

    fn log_phi(&self) -> Marginal {
        let values: Vec<f64> = self
            .sample
            .points
            .iter()
            .map(|point| point.location.parameters.covariance.phi.ln())
            .collect();
        smooth(&values, &self.sample.shares, self.phi_bounds.map(f64::ln))
    }

    fn shape(&self) -> Vec<NamedMarginal> {
        self.marginals(quantity::shape(self.problem.model))
    }

    fn ranges(&self) -> Vec<NamedMarginal> {
        self.marginals(quantity::ranges(self.problem.model.learned))
    }

    fn mix_coefficients(&self, mixture: &mut CoefficientMixture) -> Result<()> {
        self.weighted().try_for_each(|(point, share)| {
            let sigma2 = point.scale().map(|at| Atom { at, weight: 1.0 });
            mixture.add(share, &point.gls, sigma2.as_slice())
        })
    }

    fn cloud(&self) -> Cloud {
        let of = |(point, weight): (&Point, f64)| CloudPoint {
            log_scale: point.scale().unwrap_or(0.5 * point.gls.rss).ln(),
            log_eta: point.location.parameters.covariance.eta.ln(),
            weight,
            coupling: 0,
        };
        let bandwidth = Some(bandwidth(effective_size(self.sample.shares.iter().copied())));
        let of_part = |part: usize| {
            let log = |point: &Point| point.location.parameters.covariance.parts.ratios[part].ln();
            (PART_NAMES[part][1], self.sample.points.iter().map(log).collect())
        };
        let parts = self.problem.model.learned.parts().map(of_part).collect();
        Cloud {
            points: self.weighted().map(of).collect(),
            parts,
            couplings: vec![UNCOUPLED],
            bandwidth,
        }
    }

    fn couplings(&self) -> Vec<(Coupling, f64)> {
        vec![(UNCOUPLED, 1.0)]
    }

    fn draw(&self, stream: &mut Stream) -> Conditional {
        let share = stream.uniform();
        let k = self.cumulative.partition_point(|&sum| sum < share).min(self.cumulative.len() - 1);
        let point = &self.sample.points[k];
        Conditional {
            parameters: point.location.parameters,
            gls: point.gls.clone(),
            sigma2: point.scale(),
            coupling: UNCOUPLED,
        }
    }

    /// The mean of the coordinates.
    fn centre(&self, _: f64) -> Parameters {
        let (coordinates, points) =
            (Coordinates::new(self.problem, self.phi_bounds), &self.sample.coordinates);
        let mean = |k: usize| {
            points.iter().zip(&self.sample.shares).map(|(at, share)| share * at[k]).sum()
        };
        let located = coordinates.locate(&(0..points[0].len()).map(mean).collect::<Vec<f64>>());
        located.map_or(self.sample.points[0].location.parameters, |located| located.0.parameters)
    }

    fn nodes(&self, is_fine: bool) -> Vec<Node> {
        self.reduced(is_fine).into_iter().map(|chosen| self.node(chosen)).collect()
    }

    fn propagated(&self) -> Option<Propagated> {
        let tracker = self.tracker?;
        let settle = |chosen: (usize, f64)| {
            Some((self.node(chosen), tracker.settle(&self.sample.coordinates[chosen.0])?))
        };
        let settled: Vec<_> = self.reduced(false).into_par_iter().filter_map(settle).collect();
        let total: f64 = settled.iter().map(|(node, _)| node.weight).sum();
        let mut all =
            Propagated { multipliers: vec![0.0; self.problem.y.len()], ..Propagated::default() };
        for (node, (settled, is_settled)) in settled {
            let weight = node.weight / total;
            all.unsettled += if is_settled { 0.0 } else { weight };
            all.multipliers
                .iter_mut()
                .zip(settled.multipliers())
                .for_each(|(sum, own)| *sum += weight * own);
            let pseudo = node.sigma2.map(|sigma2| settled.with_skews(sigma2).into());
            all.nodes.push(Node { weight, pseudo, ..node });
        }
        let of_sample = self.weighted().filter(|pair| !pair.0.is_settled).map(|pair| pair.1).sum();
        Some(Propagated { unsettled: all.unsettled.max(of_sample), ..all })
    }

    fn ridge(&self) -> Option<Ridge> {
        None
    }
}
