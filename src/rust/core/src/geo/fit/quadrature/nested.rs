//! The outer integral, over t. The inner nodes start afresh at each t, and so follow the ridge.

use super::integrand::Integrand;
use super::map::QuantileMap;
use super::range_node::RangeNode;
use crate::geo::fit::density::Density;
use crate::geo::fit::search::{within, Search};
use crate::geo::prior::Prior;
use crate::geo::solver::CoarseLikelihood;
use crate::laws::special::{log_sum_exp, normal_cdf};
use crate::numerics::quadrature::{integrate, Plan};
use crate::{Error, Result};
use rayon::prelude::*;

/// More mass than this where nothing can be computed is a failure, not an error to report.
const MOST_LOST: f64 = 2e-3;

/// The relative error of `log_mass_beyond` for tails between a power and an exponential.
const EXTRAPOLATION_ERROR: f64 = 0.1;

/// A coarse posterior only places the first nodes.
const COARSE_TOLERANCE: f64 = 0.03;

/// The first spacing in t for the compact families. It resolves each mode that holds real mass.
const KINK_STEP: f64 = 0.1;

/// The shares of the tolerance that the outer and the inner integrals get. The rest is for tails.
const OUTER_SHARE: f64 = 0.65;
const INNER_SHARE: f64 = 0.25;

/// A log density that falls more slowly than this in t is level, within the probes' error.
const LEAST_FALL: f64 = 0.02;

/// For the progress bar: the ranges that an integral takes. A coarse one saves it a third.
const USUAL_NODES: usize = 18;

/// The posterior of a coarse likelihood, which shows where the full one lies.
struct CoarsePosterior {
    map: QuantileMap,
    thinning: Option<f64>,
}

impl CoarsePosterior {
    /// Quantiles, spread wider to cover the sampling error of the thinning.
    fn widened(&self, quantile: impl Fn(f64) -> f64) -> Vec<f64> {
        let (centre, sd) = (quantile(0.0), 0.5 * (quantile(1.0) - quantile(-1.0)));
        let factor =
            self.thinning.map_or(1.0, |thinning| (0.5 * thinning.sqrt()).min(0.5 / sd).max(1.25));
        // Under thinning a node is dear and the law nearly normal, so six serve.
        let levels: &[f64] = if self.thinning.is_some() {
            &[-4.5, -2.7, -0.9, 0.9, 2.7, 4.5]
        } else {
            &[-5.1, -3.4, -2.1, -1.0, 0.0, 0.9, 1.8, 2.7, 3.9, 5.1]
        };
        levels.iter().map(|&u| centre + factor * (quantile(u) - centre)).collect()
    }

    fn phi_start(&self) -> Vec<f64> {
        self.widened(|u| self.map.curve.quantile(normal_cdf(u)))
    }

    fn eta_start(&self, t: f64) -> Option<Vec<f64>> {
        // Only under thinning is a node in eta dear enough to need this.
        self.thinning?;
        let nodes = &self.map.curve.nodes;
        let quantiles =
            (nodes[0]..=nodes[nodes.len() - 1]).contains(&t).then(|| self.map.given_range(t))?;
        Some(self.widened(|u| quantiles.at(u).log_eta()))
    }
}

pub fn integrate_nested(integrand: &Integrand) -> Result<QuantileMap> {
    let (problem, density) = (integrand.problem, &integrand.density);
    let (search, tolerance) = (Search::new(problem, KINK_STEP), density.spec.tolerance);
    let Some(CoarseLikelihood { solver, thinning }) = problem.coarse() else {
        problem.monitor.guess_stage(0.95, USUAL_NODES);
        check_tail(integrand, &search)?;
        return over_all_ranges(integrand, &search, None, tolerance);
    };
    let system = solver.system(&problem.y);
    let rough = Integrand { system: system.as_ref(), prior_system: None, ..integrand.clone() };
    problem.monitor.guess_stage(0.3, USUAL_NODES);
    check_tail(&rough, &search)?;
    if thinning.is_some() && density.density.ignores_likelihood(&density.spec.prior) {
        return over_all_ranges(&rough, &search, None, tolerance);
    }
    let coarse = (density.density == Density::Posterior)
        .then(|| over_all_ranges(&rough, &search, None, COARSE_TOLERANCE).ok())
        .flatten()
        .map(|map| CoarsePosterior { map, thinning });
    problem.monitor.guess_stage(0.95, USUAL_NODES * 2 / 3);
    over_all_ranges(integrand, &search, coarse.as_ref(), tolerance)
}

fn over_all_ranges(
    integrand: &Integrand,
    search: &Search,
    coarse: Option<&CoarsePosterior>,
    tolerance: f64,
) -> Result<QuantileMap> {
    let map = up_to_longest(integrand, search, coarse, tolerance, f64::NEG_INFINITY)?;
    if map.curve.nodes[map.curve.nodes.len() - 1] < search.longest {
        return Ok(map);
    }
    let log_beyond = log_mass_beyond(integrand, search.longest);
    integrand.problem.monitor.check()?;
    let log_beyond = log_beyond.ok_or(Error::Improper)?;
    let share = 1.0 / (1.0 + (map.curve.log_mass - log_beyond).exp());
    let map = if share > 1e-6 {
        up_to_longest(integrand, search, coarse, tolerance, log_beyond)?
    } else {
        map
    };
    Ok(QuantileMap { error: map.error + EXTRAPOLATION_ERROR * share, ..map })
}

/// The mass beyond the longest range is piled against it. A range that long acts as an infinite
/// one.
fn up_to_longest(
    integrand: &Integrand,
    search: &Search,
    coarse: Option<&CoarsePosterior>,
    tolerance: f64,
    log_beyond: f64,
) -> Result<QuantileMap> {
    let [mut low, high] = integrand.density.spec.phi.map(|phi| phi.ln().min(search.longest));
    if integrand.density.spec.prior.measure().is_some() && search.shortest < high {
        low = low.max(search.shortest);
    }
    let start = [
        coarse.map_or_else(|| search.start.clone(), CoarsePosterior::phi_start),
        Vec::from_iter(log_beyond.is_finite().then_some(high)),
    ]
    .concat();
    // Several times what a fit needs. They stop a density that is only rounding noise.
    let most_nodes = if integrand.problem.model.family.is_compact() { 400 } else { 120 };
    let plan = Plan {
        start: within(&start, [low, high]),
        support: [low, high],
        tolerance: OUTER_SHARE * tolerance,
        batch: 2,
        most_nodes,
    };
    let node = |&t: &f64| {
        let factorised =
            integrand.problem.monitor.check().ok().and_then(|()| integrand.factorise(t))?;
        let mut node = RangeNode::new(
            integrand,
            &factorised,
            coarse.and_then(|coarse| coarse.eta_start(t)),
            INNER_SHARE * tolerance,
        )?;
        node.log_mass = log_sum_exp(&[node.log_mass, log_beyond + t - search.longest]);
        integrand.problem.monitor.step().ok().map(|()| node)
    };
    let outer = integrate(&plan, |t| {
        let nodes = t.par_iter().with_max_len(1).map(node).collect();
        integrand.problem.monitor.check().map(|()| nodes)
    })?;

    let (curve, nodes) = (outer.curve, outer.samples);
    let average = |value: fn(&RangeNode) -> f64| -> f64 {
        let share = |k: usize| {
            curve.marginal.at(curve.nodes[k + 1]).0 - curve.marginal.at(curve.nodes[k]).0
        };
        // Each end of an interval counts by its density.
        let end = |k: usize, other: usize| {
            value(&nodes[k]) / (1.0 + (curve.heights[other] - curve.heights[k]).exp())
        };
        (0..nodes.len() - 1).map(|k| share(k) * (end(k, k + 1) + end(k + 1, k))).sum()
    };
    let lost = outer.lost + average(|node| node.lost);
    if lost > MOST_LOST {
        return Err(Error::Singular);
    }
    let error = outer.error + average(|node| node.error) + lost;
    Ok(QuantileMap { error, curve, nodes })
}

/// For a Matern kappa near 1 the tail falls only as a power of t. The slope and curvature at the
/// longest range give the mass beyond, exactly for a power or an exponential. `None` means an
/// infinite one.
fn log_mass_beyond(integrand: &Integrand, longest: f64) -> Option<f64> {
    // Wide enough that the bend stands clear of the inner integrals' error.
    const STEP: f64 = 2.0;
    let height =
        |t: f64| Some(RangeNode::new(integrand, &integrand.factorise(t)?, None, 1e-6)?.log_mass);
    let (before, at, after) = (height(longest - STEP)?, height(longest)?, height(longest + STEP)?);
    let (fall, bend) = (0.5 * (before - after) / STEP, (before + after - 2.0 * at) / (STEP * STEP));
    let rate = fall - bend.max(0.0) / fall;
    (fall > 1e-3 && rate > 0.25 * fall).then(|| at - rate.ln())
}

/// Refuses a posterior that levels off as phi grows, however far below its peak it does so.
/// The reference posterior always falls (Berger et al. 2001).
fn check_tail(integrand: &Integrand, search: &Search) -> Result<()> {
    let is_reference = matches!(
        (&integrand.density.spec.prior, &integrand.density.degrees),
        (Prior::Reference, _) | (Prior::Ordonez, None)
    );
    if integrand.density.spec.phi[1].is_finite()
        || is_reference
        || integrand.density.density == Density::Prior
    {
        return Ok(());
    }
    let probe = |&t: &f64| {
        Some((
            t,
            RangeNode::new(integrand, &integrand.factorise(t)?, None, 1e-3)
                .filter(RangeNode::is_whole)?
                .log_mass,
        ))
    };
    let heights: Vec<(f64, f64)> = search.probes.par_iter().filter_map(probe).collect();
    integrand.problem.monitor.check()?;
    match heights[..] {
        [.., (near, before), (far, after)] if (after - before) / (far - near) > -LEAST_FALL => {
            Err(Error::Improper)
        }
        _ => Ok(()),
    }
}
