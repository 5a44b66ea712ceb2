//! Nested integration: over s at each t, and then over t. The inner nodes follow the ridge.

use super::table::{Row, Table};
use super::target::{Density, Slices, Target};
use super::Prior;
use crate::geo::backend::Pilot;
use crate::geo::search::{eta_start, within, Search};
use crate::laws::special::{log_sum_exp, normal_cdf};
use crate::numerics::quadrature::{integrate, Curve, Plan, Sample};
use crate::{Error, Result};
use rayon::prelude::*;

/// More mass than this where nothing can be computed is a failure, not an error to report.
const MOST_LOST: f64 = 2e-3;

/// The relative error of `log_mass_beyond` for tails between a power and an exponential.
const EXTRAPOLATION_ERROR: f64 = 0.1;

/// What the integral over s leaves at one t.
pub struct Section {
    pub log_mass: f64,
    pub row: Row,
    watched: Vec<f64>,
    error: f64,
    lost: f64,
}

impl Sample for Section {
    fn log_density(&self) -> f64 {
        self.log_mass
    }

    fn watched(&self) -> &[f64] {
        &self.watched
    }
}

pub struct Surface {
    /// The marginal law of t.
    pub curve: Curve,
    /// One for each node of the curve.
    pub sections: Vec<Section>,
    pub error: f64,
}

/// The posterior of a pilot, which shows where the full one lies.
struct Guide<'a> {
    table: Table<'a>,
    thinning: Option<f64>,
}

impl Guide<'_> {
    /// Quantiles, spread wider to cover the sampling error of the thinning.
    fn widened(&self, quantile: impl Fn(f64) -> f64) -> Vec<f64> {
        let (centre, sd) = (quantile(0.0), 0.5 * (quantile(1.0) - quantile(-1.0)));
        let factor =
            self.thinning.map_or(1.0, |thinning| (0.5 * thinning.sqrt()).min(0.5 / sd).max(1.25));
        let levels: &[f64] = if self.thinning.is_some() {
            &[-4.5, -2.7, -0.9, 0.9, 2.7, 4.5]
        } else {
            &[-5.1, -3.4, -2.1, -1.0, 0.0, 0.9, 1.8, 2.7, 3.9, 5.1]
        };
        levels.iter().map(|&u| centre + factor * (quantile(u) - centre)).collect()
    }

    fn phi_start(&self) -> Vec<f64> {
        self.widened(|u| self.table.curve.quantile(normal_cdf(u)))
    }

    fn eta_start(&self, t: f64) -> Option<Vec<f64>> {
        // Only under thinning is a node in eta dear enough to need a guide.
        self.thinning?;
        let nodes = &self.table.curve.nodes;
        let row = (nodes[0]..=nodes[nodes.len() - 1]).contains(&t).then(|| self.table.row(t))?;
        Some(self.widened(|u| row.at(u).log_eta()))
    }
}

impl Section {
    pub fn is_whole(&self) -> bool {
        self.lost < 0.01
    }

    pub fn new(
        target: &Target,
        slices: &Slices,
        start: Option<Vec<f64>>,
        tolerance: f64,
    ) -> Option<Self> {
        let (log_mass, row, error, lost) = match target.fixed_eta() {
            Some(eta) => {
                let evaluation = target.evaluate(slices, &[eta]).pop()??;
                (evaluation.log_density, Row::single(target, &evaluation), 0.0, 0.0)
            }
            None => {
                let start = start.unwrap_or_else(|| eta_start(slices.data.as_ref()));
                let plan =
                    Plan { start, support: [-600.0, 600.0], tolerance, batch: 1, most_nodes: 96 };
                let inner = integrate(&plan, |s| {
                    target.monitor.check()?;
                    Ok(target.evaluate(slices, &s.iter().map(|s| s.exp()).collect::<Vec<_>>()))
                })
                .ok()?;
                (
                    inner.curve.log_mass,
                    Row::tabulate(target, &inner),
                    inner.error,
                    inner.lost.min(10.0),
                )
            }
        };
        let watched = if target.density == Density::Posterior { row.watched() } else { Vec::new() };
        Some(Self { log_mass, row, watched, error, lost })
    }
}

impl Surface {
    pub fn new(target: &Target) -> Result<Self> {
        let search = Search::new(target.model, target.backend.correlation(), 0.1);
        let Some(Pilot { backend, thinning }) = target.backend.pilot(target.monitor) else {
            check_tail(target, &search)?;
            return Self::integrate(target, &search, None, target.spec.tolerance);
        };
        let thinned = target.with_backend(backend.as_ref());
        check_tail(&thinned, &search)?;
        if thinning.is_some() && target.density.ignores_likelihood(&target.spec.prior) {
            return Self::integrate(&thinned, &search, None, target.spec.tolerance);
        }
        let pilot = Self::integrate(&thinned, &search, None, 0.03)
            .ok()
            .filter(|_| target.density == Density::Posterior);
        let guide =
            pilot.as_ref().map(|surface| Guide { table: Table::new(&thinned, surface), thinning });
        Self::integrate(target, &search, guide.as_ref(), target.spec.tolerance)
    }

    fn integrate(
        target: &Target,
        search: &Search,
        guide: Option<&Guide>,
        tolerance: f64,
    ) -> Result<Self> {
        let surface = Self::up_to_wall(target, search, guide, tolerance, f64::NEG_INFINITY)?;
        if surface.curve.nodes[surface.curve.nodes.len() - 1] < search.wall {
            return Ok(surface);
        }
        let log_beyond = log_mass_beyond(target, search.wall);
        target.monitor.check()?;
        let log_beyond = log_beyond.ok_or(Error::Improper)?;
        let share = 1.0 / (1.0 + (surface.curve.log_mass - log_beyond).exp());
        let surface = if share > 1e-6 {
            Self::up_to_wall(target, search, guide, tolerance, log_beyond)?
        } else {
            surface
        };
        Ok(Self { error: surface.error + EXTRAPOLATION_ERROR * share, ..surface })
    }

    /// The mass beyond the wall is piled against it. A range that long acts as an infinite one.
    fn up_to_wall(
        target: &Target,
        search: &Search,
        guide: Option<&Guide>,
        tolerance: f64,
        log_beyond: f64,
    ) -> Result<Self> {
        let [mut low, high] = target.spec.phi.map(|phi| phi.ln().min(search.wall));
        if target.spec.prior.measure().is_some() && search.floor < high {
            low = low.max(search.floor);
        }
        let start = [
            guide.map_or_else(|| search.start.clone(), Guide::phi_start),
            Vec::from_iter(log_beyond.is_finite().then_some(high)),
        ]
        .concat();
        let most_nodes = if target.model.family.is_compact() { 400 } else { 120 };
        let plan = Plan {
            start: within(&start, [low, high]),
            support: [low, high],
            tolerance: 0.65 * tolerance,
            batch: 2,
            most_nodes,
        };
        let section = |&t: &f64| {
            let slices = target.monitor.check().ok().and_then(|()| target.slices(t))?;
            let mut section = Section::new(
                target,
                &slices,
                guide.and_then(|guide| guide.eta_start(t)),
                0.25 * tolerance,
            )?;
            section.log_mass = log_sum_exp(&[section.log_mass, log_beyond + t - search.wall]);
            target.monitor.step().ok().map(|()| section)
        };
        let outer = integrate(&plan, |t| {
            let sections = t.par_iter().with_max_len(1).map(section).collect();
            target.monitor.check().map(|()| sections)
        })?;

        let (curve, sections) = (outer.curve, outer.samples);
        let average = |value: fn(&Section) -> f64| -> f64 {
            let share = |k: usize| {
                curve.marginal.at(curve.nodes[k + 1]).0 - curve.marginal.at(curve.nodes[k]).0
            };
            // Each end of an interval counts by its density.
            let end = |k: usize, other: usize| {
                value(&sections[k]) / (1.0 + (curve.heights[other] - curve.heights[k]).exp())
            };
            (0..sections.len() - 1).map(|k| share(k) * (end(k, k + 1) + end(k + 1, k))).sum()
        };
        let lost = outer.lost + average(|section| section.lost);
        if lost > MOST_LOST {
            return Err(Error::Singular);
        }
        let error = outer.error + average(|section| section.error) + lost;
        Ok(Self { error, curve, sections })
    }
}

/// For a Matern kappa near 1 the tail falls only as a power of t. The slope and curvature at the
/// wall give the mass beyond, exactly for a power or an exponential. `None` means an infinite one.
fn log_mass_beyond(target: &Target, wall: f64) -> Option<f64> {
    const STEP: f64 = 2.0;
    let height = |t: f64| Some(Section::new(target, &target.slices(t)?, None, 1e-6)?.log_mass);
    let (before, at, after) = (height(wall - STEP)?, height(wall)?, height(wall + STEP)?);
    let (fall, bend) = (0.5 * (before - after) / STEP, (before + after - 2.0 * at) / (STEP * STEP));
    let rate = fall - bend.max(0.0) / fall;
    (fall > 1e-3 && rate > 0.25 * fall).then(|| at - rate.ln())
}

/// Refuses a posterior that levels off as phi grows, however far below its peak it does so.
/// The reference posterior always falls (Berger et al. 2001).
fn check_tail(target: &Target, search: &Search) -> Result<()> {
    let is_reference = matches!(
        (&target.spec.prior, &target.degrees),
        (Prior::Reference, _) | (Prior::Ordonez, None)
    );
    if target.spec.phi[1].is_finite() || is_reference || target.density == Density::Prior {
        return Ok(());
    }
    let probe = |&t: &f64| {
        Some((
            t,
            Section::new(target, &target.slices(t)?, None, 1e-3)
                .filter(Section::is_whole)?
                .log_mass,
        ))
    };
    let heights: Vec<(f64, f64)> = search.probes.par_iter().filter_map(probe).collect();
    target.monitor.check()?;
    match heights[..] {
        [.., (near, before), (far, after)] if (after - before) / (far - near) > -0.02 => {
            Err(Error::Improper)
        }
        _ => Ok(()),
    }
}
