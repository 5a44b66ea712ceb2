//! Expectation propagation over a posterior, when the rows have a law of their own.
//!
//! The cavities change smoothly with the parameters. So they are settled at the mode and beside it,
//! and foretold elsewhere. Where that is good enough, as it is with many rows, a point needs no
//! sweep at all.

use super::coordinates::{Coordinates, Location};
use super::density::rough_density;
use super::peak::{realign, starts, ROUGH};
use crate::geo::covariance::Kernel;
use crate::geo::fit::density::LogDensity;
use crate::geo::fit::summary::MANY_SITES;
use crate::geo::law::Cavity;
use crate::geo::model::Problem;
use crate::geo::propagation::{first_cavities, fit_once, Propagator, Settled};
use crate::geo::solver::{Gls, Solver};
use crate::linalg::{column, dot, solve_lower};
use crate::numerics::climb::{positive_axes, Climb, Summit};
use crate::{Error, Result};
use rayon::prelude::*;
use std::sync::{Arc, Mutex};

/// Tolerances of a sweep: for a point of a sample, whose error is a small part of this; and for the
/// cavities from which others are foretold or predictions are made.
const LOOSE: f64 = 0.1;
const TIGHT: f64 = 0.003;
/// A point whose last sweep changed this much has not settled.
const UNSETTLED: f64 = 1.0;
/// Foretold cavities are tried this many standard deviations out, and are held still beyond.
const REACH: f64 = 2.5;
/// They serve without sweeps while they miss the log density, and the coefficients in their standard
/// deviations, by less than this.
const MOST_MISSED: f64 = 0.1;
/// The curvature of a posterior whose standard deviations are a third of a large step.
const NARROW: f64 = 9.0;

pub struct Mode {
    pub summit: Summit,
    cavities: Arc<Vec<Cavity>>,
}

struct Ascent<'a> {
    coordinates: Coordinates<'a>,
    propagator: Propagator<'a>,
    density: &'a LogDensity<'a>,
}

impl<'a> Ascent<'a> {
    fn new(problem: &'a Problem, density: &'a LogDensity) -> Result<Self> {
        let propagator = Propagator::new(problem, density.coefficient_prior.clone())?;
        Ok(Self { coordinates: Coordinates::new(problem, density.spec.phi), propagator, density })
    }

    fn settle(&self, point: &[f64], start: &[Cavity], tolerance: f64) -> Option<Settled> {
        let (location, kernel) = self.coordinates.locate(point)?;
        location.log_jacobian.is_finite().then_some(())?;
        self.propagator.settle(&location.setting(&kernel)?, start, tolerance)
    }

    fn fit(&self, solver: &dyn Solver, point: &[f64], cavities: &[Cavity]) -> Option<(f64, Gls)> {
        let ((location, kernel), problem) =
            (self.coordinates.locate(point)?, self.coordinates.problem);
        problem.monitor.step().ok()?;
        let gls = fit_once(problem, solver, &location.setting(&kernel)?, cavities)?;
        Some((rough_density(&self.coordinates, self.density, &location, &gls)?, gls))
    }

    fn best_start(&self) -> Option<Mode> {
        let (problem, solver) = (self.coordinates.problem, self.propagator.solver());
        let first = first_cavities(problem, self.coordinates.outline?);
        // Many sites leave one peak, and make a start dear.
        let ranges: &[f64] = if problem.solver.size() > MANY_SITES { &[0.2] } else { &[0.05, 0.5] };
        let mut points = starts(&self.coordinates, ranges);
        if problem.solver.size() > MANY_SITES {
            // The noisier half, where the sweeps settle soonest.
            points.drain(..points.len() / 2);
        }
        let cavities = self.settle(points.first()?, &first, 1.0)?.cavities;
        let try_start = |at: Vec<f64>| {
            let cavities = self.settle(&at, &cavities, 1.0)?.cavities;
            let height = self.fit(solver, &at, &cavities)?.0;
            Some(Mode { summit: Summit { at, height, curvature: None }, cavities: cavities.into() })
        };
        let modes: Vec<Mode> = points.into_par_iter().filter_map(try_start).collect();
        modes.into_iter().max_by(|a, b| a.summit.height.total_cmp(&b.summit.height))
    }

    /// Derivatives hold the cavities still, which leaves the gradient exact. Each step settles them.
    fn climb(&self, solver: &dyn Solver, from: Option<Mode>, tolerance: f64) -> Result<Mode> {
        let climbed = from.and_then(|Mode { summit, cavities }| {
            let shared = Mutex::new(cavities);
            let held = || shared.lock().ok().map(|cavities| cavities.clone());
            let height = |point: &[f64]| Some(self.fit(solver, point, &held()?)?.0);
            let visit = |point: &[f64], to_beat: f64| {
                let cavities = self.settle(point, &held()?, LOOSE)?.cavities;
                let height = self.fit(solver, point, &cavities)?.0;
                if height > to_beat {
                    *shared.lock().ok()? = cavities.into();
                }
                Some(height)
            };
            let climb = Climb { height: &height, tolerance, difference: ROUGH.difference };
            let summit = climb.visiting(summit.at, summit.curvature, visit)?;
            Some(Mode { summit, cavities: held()? })
        });
        self.coordinates.problem.monitor.check()?;
        climbed.ok_or(Error::Singular)
    }
}

/// Near the mode of the posterior. It may choose the problem's neighbours again.
pub fn find_mode(problem: &mut Problem, density: &LogDensity) -> Result<Mode> {
    let ascent = Ascent::new(problem, density)?;
    let is_rough = ascent.propagator.is_rough();
    // A rough solver's own mode is no nearer than this to the real one.
    let tolerance = if is_rough { 2.0 } else { ROUGH.tolerance };
    problem.monitor.guess_stage(0.15, 25 * ascent.coordinates.axes.len());
    let mode = ascent.climb(ascent.propagator.solver(), ascent.best_start(), tolerance)?;
    let location = ascent.coordinates.locate(&mode.summit.at).ok_or(Error::Singular)?.0;
    drop(ascent);
    realign(problem, location.parameters.covariance)?;
    Ok(mode)
}

/// How the cavities' means and log variances change over one standard deviation of the posterior.
struct Slope {
    /// Its product with a step in the coordinates is that step in such deviations.
    dual: Vec<f64>,
    changes: Vec<[f32; 2]>,
}

pub struct Tracker<'a> {
    ascent: Ascent<'a>,
    pub mode: Mode,
    slopes: Vec<Slope>,
    /// Within this many standard deviations of the mode, a point needs no sweeps.
    trusted: f64,
}

impl<'a> Tracker<'a> {
    pub fn new(problem: &'a Problem, density: &'a LogDensity, mut mode: Mode) -> Result<Self> {
        let ascent = Ascent::new(problem, density)?;
        problem.monitor.guess_stage(0.2, 10 * ascent.coordinates.axes.len());
        if ascent.propagator.is_rough() {
            mode = ascent.climb(problem.solver.as_ref(), Some(mode), 1.0)?;
        }
        let mut tracker = Self { ascent, mode, slopes: Vec::new(), trusted: 0.0 };
        let surveyed = tracker.survey();
        problem.monitor.check()?;
        surveyed.map(|()| tracker).ok_or(Error::Singular)
    }

    /// Finds the slopes, and tries them far out.
    fn survey(&mut self) -> Option<()> {
        let (ascent, at) = (&self.ascent, self.mode.summit.at.clone());
        let cavities = ascent.settle(&at, &self.mode.cavities, TIGHT)?.cavities;
        // A step of 1 in the coordinates is a large one, however flat the top is.
        let (axes, sizes) = positive_axes(self.mode.summit.curvature.as_ref()?, 1.0)?;
        let moved = |by: &dyn Fn(usize) -> f64| -> Vec<f64> {
            let along = |i: usize, k: usize| by(k) * axes[(i, k)] / sizes[k].sqrt();
            (0..at.len()).map(|i| at[i] + (0..at.len()).map(|k| along(i, k)).sum::<f64>()).collect()
        };
        let slope = |k: usize, side: f64| {
            let beside = moved(&|axis| if axis == k { side } else { 0.0 });
            let change = |(to, from): (&Cavity, &Cavity)| {
                [(to.mean - from.mean) / from.variance.sqrt(), (to.variance / from.variance).ln()]
                    .map(|change| change as f32)
            };
            Some(Slope {
                dual: (0..at.len()).map(|i| side * axes[(i, k)] * sizes[k].sqrt()).collect(),
                changes: ascent
                    .settle(&beside, &cavities, TIGHT)?
                    .cavities
                    .iter()
                    .zip(&cavities)
                    .map(change)
                    .collect(),
            })
        };
        let either = |k: usize| slope(k, 1.0).or_else(|| slope(k, -1.0));
        self.slopes = (0..at.len()).into_par_iter().filter_map(either).collect();
        self.mode.cavities = cavities.into();

        // Many sites make the posterior so narrow that one diagonal tells for every direction.
        let is_narrow = self.ascent.coordinates.problem.solver.size() > MANY_SITES
            && sizes.iter().all(|&size| size > NARROW);
        let probe = |number: usize| {
            let far = if number.is_multiple_of(2) { REACH } else { -REACH };
            let share = |k: usize| {
                if is_narrow {
                    (at.len() as f64).sqrt().recip()
                } else {
                    f64::from(u8::from(k == number / 2))
                }
            };
            moved(&|k| far * share(k))
        };
        let missed = |point: Vec<f64>| {
            let (solver, foretold) = (self.ascent.propagator.solver(), self.foretell(&point));
            let settled = self.ascent.settle(&point, &foretold, TIGHT)?.cavities;
            let [near, right] =
                [&foretold, &settled].map(|cavities| self.ascent.fit(solver, &point, cavities));
            let ((near, right), sigma2) =
                (near.zip(right)?, self.ascent.coordinates.locate(&point)?.0.sigma2?);
            let mut gap = column(&near.1.coefficients) - column(&right.1.coefficients);
            solve_lower(right.1.root.as_ref(), gap.as_mut());
            Some((near.0 - right.0).abs().max(gap.norm_l2() / sigma2.sqrt()))
        };
        let probes = (0..2 * if is_narrow { 1 } else { at.len() }).into_par_iter().map(probe);
        let misses: Vec<f64> = probes.filter_map(missed).collect();
        // The cavities' error grows as the square of the distance, and the density's as its square.
        let is_whole = self.slopes.len() == at.len();
        if let Some(worst) = misses.into_iter().reduce(f64::max).filter(|_| is_whole) {
            let trusted = REACH * (MOST_MISSED / worst).powf(0.25);
            self.trusted = trusted.min(if is_narrow { 2.0 * REACH } else { REACH });
        }
        Some(())
    }

    /// The step from the mode along each slope, in standard deviations.
    fn steps(&self, point: &[f64]) -> Vec<f64> {
        let step: Vec<f64> =
            point.iter().zip(&self.mode.summit.at).map(|(to, from)| to - from).collect();
        self.slopes.iter().map(|slope| dot(&slope.dual, &step)).collect()
    }

    fn foretell(&self, point: &[f64]) -> Vec<Cavity> {
        let most = REACH.max(self.trusted);
        let sizes: Vec<f64> =
            self.steps(point).iter().map(|step| step.clamp(-most, most)).collect();
        let of_row = |(row, &Cavity { mean, variance }): (usize, &Cavity)| {
            let total = |part: usize| -> f64 {
                self.slopes
                    .iter()
                    .zip(&sizes)
                    .map(|(slope, size)| size * f64::from(slope.changes[row][part]))
                    .sum()
            };
            Cavity { mean: mean + total(0) * variance.sqrt(), variance: variance * total(1).exp() }
        };
        self.mode.cavities.iter().enumerate().map(of_row).collect()
    }

    /// The fit at a point, and whether its sweeps settled.
    pub fn fit(
        &self,
        point: &[f64],
        (location, kernel): &(Location, Kernel),
    ) -> Option<(Gls, bool)> {
        let (propagator, setting) = (&self.ascent.propagator, location.setting(kernel)?);
        let (problem, mut cavities, mut is_settled) =
            (propagator.problem, self.foretell(point), true);
        problem.monitor.step().ok()?;
        if column(&self.steps(point)).norm_l2() >= self.trusted {
            let settled = propagator.settle(&setting, &cavities, LOOSE)?;
            (cavities, is_settled) = (settled.cavities, settled.change < UNSETTLED);
            if !propagator.is_rough() {
                return Some((settled.gls, is_settled));
            }
        }
        Some((fit_once(problem, problem.solver.as_ref(), &setting, &cavities)?, is_settled))
    }

    /// For a node of a rule, and whether its sweeps settled.
    pub fn settle(&self, point: &[f64]) -> Option<(Settled, bool)> {
        let settled = self.ascent.settle(point, &self.foretell(point), TIGHT)?;
        let is_settled = settled.change < UNSETTLED;
        Some((settled, is_settled))
    }
}
