//! The highest point of a likelihood or a posterior, found first with a coarse solver.

use super::coordinates::{Axis, Coordinates, Location};
use crate::geo::covariance::{Anisotropy, Covariance, Parts};
use crate::geo::model::{Model, Problem};
use crate::geo::solver::{Approx, Gls, Solver};
use crate::numerics::climb::{Climb, Summit};
use crate::{Error, Result};
use rayon::prelude::*;

/// Practical ranges, as shares of the region, and nuggets, that between them reach every basin of
/// an isotropic likelihood.
const RANGES: [f64; 4] = [0.02, 0.1, 0.4, 2.0];
const NOISES: [f64; 2] = [0.3, 5.0];
/// The same for the axes whose units the sites do not give, as coordinates.
const OTHER_STARTS: [(Axis, &[f64]); 2] =
    [(Axis::Vertical, &[-3.5, 0.0, 3.5, 7.0]), (Axis::Duration, &[-7.0, -4.5, -2.0])];

/// A climb that only has to find a basin, or the middle of a posterior.
pub const ROUGH: Precision = Precision { tolerance: 0.1, difference: 0.3 };

/// As the fields of `Climb`.
#[derive(Clone, Copy)]
pub struct Precision {
    pub tolerance: f64,
    pub difference: f64,
}

pub struct Search<'a> {
    pub height: &'a (dyn Fn(&Coordinates, &Location, &Gls) -> Option<f64> + Sync),
    pub phi_bounds: [f64; 2],
    /// How many scattered points to climb from, beside the best isotropic one.
    pub restarts: usize,
    pub precision: Precision,
}

/// Whole degrees and twentieths of a log, which a saved fit gives back exactly, and which rounding
/// errors seldom change.
fn rounded(anisotropy: Anisotropy) -> Anisotropy {
    let ratio = |log: f64| ((20.0 * log).round() / 20.0).exp();
    Anisotropy::new(
        anisotropy.angle().round(),
        ratio(anisotropy.log_ratio()),
        ratio(anisotropy.log_vertical),
    )
}

/// Quarters of a log in the data's own extents, which rounding errors seldom change.
fn rounded_guide(model: &Model, found: Covariance) -> Covariance {
    let round = |value: f64, unit: f64| unit * ((4.0 * (value / unit).ln()).round() / 4.0).exp();
    let kappa = found.family.kappa().filter(|_| model.learned.kappa);
    Covariance {
        phi: round(found.phi, model.extent.farthest),
        eta: round(found.eta, 1.0),
        family: kappa.map_or(found.family, |kappa| found.family.with_kappa(round(kappa, 1.0))),
        anisotropy: Anisotropy::default(),
        parts: Parts {
            phi_time: round(found.parts.phi_time, model.time_extent.farthest),
            ratios: found.parts.ratios.map(|ratio| round(ratio, 1.0)),
        },
    }
}

/// Chooses Vecchia's neighbours again, if that is due: in the coordinates of a learned anisotropy,
/// and for rows with tags guided by the covariance that was found.
pub fn realign(problem: &mut Problem, found: Covariance) -> Result<bool> {
    let model = problem.model;
    let may_turn = model.learned.anisotropy && model.anisotropy == Anisotropy::default();
    let may_guide = model.learned.has_parts() && model.guide.is_none();
    let is_due = model.approx != Approx::Exact && (may_turn || may_guide);
    if is_due {
        let alignment = if may_turn { rounded(found.anisotropy) } else { model.anisotropy };
        let guide = if may_guide { Some(rounded_guide(model, found)) } else { model.guide };
        *problem = Problem::aligned(model, alignment, guide, problem.monitor)?;
    }
    Ok(is_due)
}

pub fn starts(coordinates: &Coordinates, ranges: &[f64]) -> Vec<Vec<f64>> {
    let at_range = |&range: &f64| NOISES.map(|noise| coordinates.start(range, noise));
    let mut starts: Vec<Vec<f64>> = ranges.iter().flat_map(at_range).collect();
    starts.dedup();
    for (axis, values) in OTHER_STARTS {
        let Some(k) = coordinates.axes.iter().position(|&other| other == axis) else { continue };
        let with = |start: &Vec<f64>, log: f64| [&start[..k], &[log], &start[k + 1..]].concat();
        starts =
            starts.iter().flat_map(|start| values.iter().map(|&log| with(start, log))).collect();
    }
    starts
}

fn highest(summits: impl Iterator<Item = Summit>) -> Option<Summit> {
    summits.max_by(|a, b| a.height.total_cmp(&b.height))
}

impl Search<'_> {
    pub fn with_climb<T>(
        &self,
        coordinates: &Coordinates,
        solver: &dyn Solver,
        precision: Precision,
        work: impl FnOnce(&Climb) -> T,
    ) -> T {
        let height = |point: &[f64]| {
            let located = coordinates.locate(point)?;
            (self.height)(coordinates, &located.0, &coordinates.fit(solver, &located)?)
        };
        work(&Climb {
            height: &height,
            tolerance: precision.tolerance,
            difference: precision.difference,
        })
    }

    /// The best `count` of the points, the best first.
    fn best_of(climb: &Climb, points: Vec<Vec<f64>>, count: usize) -> Vec<Vec<f64>> {
        let score = |point: Vec<f64>| {
            Some(((climb.height)(&point).filter(|height| height.is_finite())?, point))
        };
        let mut scored: Vec<(f64, Vec<f64>)> =
            points.into_par_iter().with_max_len(1).filter_map(score).collect();
        scored.sort_by(|a, b| b.0.total_cmp(&a.0));
        scored.into_iter().take(count).map(|pair| pair.1).collect()
    }

    fn explore(&self, coordinates: &Coordinates, climb: &Climb) -> Option<Summit> {
        let first =
            climb.from(Self::best_of(climb, starts(coordinates, &RANGES), 1).pop()?, None)?;
        // Lambda has one peak. The rest are scattered over a few e-folds about the middle.
        let middle = coordinates.start(0.3, 1.0);
        let scatter = |index: u32| -> Vec<f64> {
            let value = |(k, axis): (usize, &Axis)| {
                let offset = 2.0 * f64::from(sobol_burley::sample(index, k as u32, 0)) - 1.0;
                match axis {
                    Axis::Lambda | Axis::Scale => first.at[k],
                    Axis::Vertical | Axis::Duration => first.at[k] + 2.0 * offset,
                    _ => middle[k] + 2.0 * offset,
                }
            };
            coordinates.axes.iter().enumerate().map(value).collect()
        };
        let others = Self::best_of(
            climb,
            (0..16 * self.restarts as u32).map(scatter).collect(),
            self.restarts,
        );
        let others: Vec<Summit> =
            others.into_par_iter().filter_map(|start| climb.from(start, None)).collect();
        highest(others.into_iter().chain([first]))
    }

    /// Under Vecchia's approximation it also chooses the problem's neighbours again, in the
    /// stretched coordinates, or guided by the covariance that it has found.
    pub fn run(&self, problem: &mut Problem) -> Result<Summit> {
        let rough = |problem: &Problem, from: Option<Summit>| {
            let (coordinates, coarse) =
                (Coordinates::new(problem, self.phi_bounds), problem.coarse());
            let solver =
                coarse.as_ref().map_or(problem.solver.as_ref(), |coarse| coarse.solver.as_ref());
            let precision = Precision {
                tolerance: if self.restarts > 0 { 0.01 } else { ROUGH.tolerance },
                ..ROUGH
            };
            let summit = self.with_climb(&coordinates, solver, precision, |climb| match from {
                Some(summit) => climb.from(summit.at, summit.curvature),
                None => self.explore(&coordinates, climb),
            });
            problem.monitor.check()?;
            let summit = summit.ok_or(Error::Singular)?;
            let location = coordinates.locate(&summit.at).ok_or(Error::Singular)?.0;
            Ok((summit, location.parameters.covariance))
        };
        // A maximum is the whole work, and a posterior's mode only its start.
        let portions = if self.restarts > 0 { [0.4, 0.95] } else { [0.1, 0.25] };
        let dimensions = Coordinates::new(problem, self.phi_bounds).axes.len();
        problem.monitor.guess_stage(portions[0], 40 * dimensions * (1 + self.restarts));
        let (mut summit, found) = rough(problem, None)?;
        if realign(problem, found)? {
            summit = rough(problem, Some(summit))?.0;
        }
        let coordinates = Coordinates::new(problem, self.phi_bounds);
        problem.monitor.guess_stage(portions[1], 15 * dimensions);
        let summit =
            self.with_climb(&coordinates, problem.solver.as_ref(), self.precision, |climb| {
                climb.from(summit.at, summit.curvature)
            });
        problem.monitor.check()?;
        summit.ok_or(Error::Singular)
    }
}
