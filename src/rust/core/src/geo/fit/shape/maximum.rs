//! The maximum of the likelihood over a learned shape, with standard errors from its curvature.

use super::coordinates::{Axis, Coordinates, Location};
use super::peak::{Precision, Search};
use super::quantity::{self, unwrap_angle, Quantity};
use crate::geo::covariance::PART_NAMES;
use crate::geo::fit::likelihood::{Estimate, NamedEstimate, Profile};
use crate::geo::fit::summary::{Centre, Scale};
use crate::geo::model::Problem;
use crate::geo::solver::{Approx, Gls};
use crate::geo::{CoefficientPrior, Rule};
use crate::linalg::{cholesky, column, product, solve_lower, times};
use crate::{Error, Result};
use faer::Mat;
use rayon::prelude::*;

/// Small enough for a derivative, and large enough to stand clear of rounding.
const STEP: f64 = 1e-4;
/// Below the first of these, as a coordinate, the nugget moves no log-likelihood by 1e-3, and above
/// the second the field does not. The same holds for each part.
const NOISE_EDGES: [f64; 2] = [0.1, 12.0];

/// Below this share of the known variances, nothing is left for the field or the nugget.
const SCALE_EDGE: f64 = 1e-5;

const ANY_PHI: [f64; 2] = [0.0, f64::INFINITY];

/// The delta method: how a function changes along directions whose errors are independent.
struct Errors {
    /// The fit a step to each side, along each axis that is off its bounds.
    sides: Vec<[(Location, Gls); 2]>,
    /// The Cholesky factor of the information in those axes.
    root: Mat<f64>,
}

impl Errors {
    fn loadings(&self, value: impl Fn(&Location, &Gls) -> f64) -> Mat<f64> {
        let slope = |[up, down]: &[(Location, Gls); 2]| {
            (value(&up.0, &up.1) - value(&down.0, &down.1)) / (2.0 * STEP)
        };
        let mut slopes = column(&self.sides.iter().map(slope).collect::<Vec<_>>()).to_owned();
        solve_lower(self.root.as_ref(), slopes.as_mut());
        slopes
    }
}

pub fn maximise(problem: &mut Problem, profile: Profile) -> Result<Estimate> {
    let height = |coordinates: &Coordinates, at: &Location, gls: &Gls| {
        Some(profile.at(coordinates.problem, at.parameters.lambda, at.sigma2, gls))
    };
    // Vecchia's own error in the log-likelihood is far above its tolerance here.
    let tolerance = if problem.model.approx == Approx::Exact { 1e-7 } else { 1e-3 };
    // Few data give a likelihood many peaks, and make a climb cheap.
    let restarts = (1500 / problem.solver.size()).clamp(2, 10);
    let search = Search {
        height: &height,
        phi_bounds: ANY_PHI,
        restarts,
        precision: Precision { tolerance, difference: 0.01 },
    };
    let summit = search.run(problem)?;

    let (problem, coordinates) = (&*problem, Coordinates::new(problem, ANY_PHI));
    let fit = |point: &[f64]| {
        let located = coordinates.locate(point)?;
        let gls = coordinates.fit(problem.solver.as_ref(), &located)?;
        Some((located.0, gls))
    };
    let found = fit(&summit.at);
    problem.monitor.check()?;
    let (location, gls) = found.ok_or(Error::Singular)?;
    let mut edges = location.edges.clone();
    let ratios = coordinates.axes.iter().enumerate();
    for (k, &axis) in ratios.filter(|(_, axis)| matches!(axis, Axis::Noise | Axis::Part(_))) {
        let sides = [summit.at[k].abs() < NOISE_EDGES[0], summit.at[k].abs() > NOISE_EDGES[1]];
        edges.extend(sides.iter().position(|&is_past| is_past).map(|side| (axis, side)));
    }
    let tau2 = |at: &Location, sigma2: f64| sigma2 * at.parameters.covariance.eta;
    if location.sigma2.is_some_and(|sigma2| {
        sigma2 + tau2(&location, sigma2) < SCALE_EDGE * coordinates.mean_error
    }) {
        edges = vec![(Axis::Range, 0)];
    }
    let is_held = |axis: Axis| {
        edges.iter().any(|edge| edge.0 == axis || (edge.0, axis) == (Axis::Cosine, Axis::Sine))
    };
    let free: Vec<usize> =
        (0..summit.at.len()).filter(|&k| !is_held(coordinates.axes[k])).collect();
    let errors = || {
        let curvature = search
            .with_climb(&coordinates, problem.solver.as_ref(), search.precision, |climb| {
                climb.derivatives(&summit, true)
            })?
            .1;
        let information = Mat::from_fn(free.len(), free.len(), |i, j| {
            curvature[(free[i], free[j])] / profile.inflation(problem)
        });
        let beside = |k: usize, by: f64| {
            fit(&[&summit.at[..k], &[summit.at[k] + by], &summit.at[k + 1..]].concat())
        };
        let sides = free
            .par_iter()
            .map(|&k| Some([beside(k, STEP)?, beside(k, -STEP)?]))
            .collect::<Option<_>>()?;
        Some(Errors { sides, root: cholesky(information)? })
    };
    let errors = errors();
    problem.monitor.check()?;

    let error = |value: &dyn Fn(&Location, &Gls) -> f64| {
        errors.as_ref().map_or(f64::NAN, |errors| errors.loadings(value).norm_l2())
    };
    let of_profile =
        if location.sigma2.is_some() { 0.0 } else { profile.variance_of_scale(problem) };
    let of_scale = |error: f64| error.hypot(of_profile.sqrt());
    let scale = |at: &Location, gls: &Gls| at.sigma2.unwrap_or(gls.rss);
    let named = |quantity: &Quantity| {
        let value = (quantity.value)(&location);
        let near = |at: &Location, _: &Gls| match quantity.scale {
            Scale::Axial => unwrap_angle((quantity.value)(at), value),
            _ => (quantity.value)(at),
        };
        let error = if is_held(quantity.axis) { f64::NAN } else { error(&near) };
        NamedEstimate { name: quantity.name, scale: quantity.scale, value, error }
    };
    let name = |&(axis, side): &(Axis, usize)| {
        let name = match axis {
            Axis::Range => "phi",
            Axis::Noise => "nugget_ratio",
            Axis::Kappa => "kappa",
            Axis::Cosine | Axis::Sine => "ratio",
            Axis::Vertical => "ratio_vertical",
            Axis::Lambda => "lambda",
            Axis::Scale => "sigma2",
            Axis::Law => "nu",
            Axis::Duration => "phi_time",
            Axis::Part(part) => PART_NAMES[part][1],
        };
        (name, side)
    };
    let mut estimate = profile.estimate(problem, location.parameters, location.sigma2, &gls);
    if location.sigma2.is_some() {
        estimate.pseudo = Some(coordinates.pseudo(&summit.at).ok_or(Error::Singular)?.into());
        let node = estimate.node();
        let rule = Rule {
            nodes: Vec::new(),
            df: f64::INFINITY,
            coefficient_prior: CoefficientPrior::Flat,
        };
        estimate.gain = Centre::new(problem, &rule, &node)?.gain;
    }
    // The coefficients move with lambda, so its error adds to theirs.
    if let Some(errors) = errors.as_ref().filter(|_| problem.model.learned.lambda) {
        let beta =
            |gls: &Gls, j: usize| times(problem.trend().to_beta.as_ref(), &gls.coefficients)[j];
        let loadings: Vec<Mat<f64>> = (0..estimate.coefficients.len())
            .map(|j| errors.loadings(|_, gls| beta(gls, j)))
            .collect();
        let loadings = Mat::from_fn(free.len(), loadings.len(), |i, j| loadings[j][(i, 0)]);
        estimate.covariance += product(loadings.transpose(), loadings.as_ref());
    }
    let of_part = |part: usize| {
        let ratio = |at: &Location| at.parameters.covariance.parts.ratios[part];
        let error = of_scale(error(&|at, gls| (gls.rss * ratio(at)).ln()));
        NamedEstimate {
            name: PART_NAMES[part][1],
            scale: Scale::LogAbove(0.0),
            value: (estimate.sigma2 * ratio(&location)).ln(),
            error: if is_held(Axis::Part(part)) { f64::NAN } else { error },
        }
    };
    let (parts, shape) = (problem.model.learned.parts(), quantity::shape(problem.model));
    Ok(Estimate {
        log_errors: [
            of_scale(error(&|at, gls| scale(at, gls).ln())),
            error(&|at, _| at.parameters.covariance.phi.ln()),
            of_scale(error(&|at, gls| tau2(at, scale(at, gls)).ln())),
        ],
        edges: edges.iter().map(name).collect(),
        shape: parts.map(of_part).chain(shape.iter().map(named)).collect(),
        ranges: quantity::ranges(problem.model.learned).iter().map(named).collect(),
        ..estimate
    })
}
