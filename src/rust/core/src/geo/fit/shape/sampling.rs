//! The posterior by adaptive importance sampling.
//!
//! The likelihood is computed at every point, unless many sites let it be emulated. The reference
//! prior costs ten times as much and is smooth, so it is computed at a few, and interpolated.

use super::coordinates::{Coordinates, Location};
use super::density::{log_likelihood, rough_density, rough_log_prior};
use super::emulation::Emulation;
use super::peak::{Search, ROUGH};
use super::tracking::Tracker;
use crate::geo::fit::density::{Density, LogDensity};
use crate::geo::fit::summary::MANY_SITES;
use crate::geo::model::Problem;
use crate::geo::prior::Spec;
use crate::geo::solver::{Gls, System};
use crate::linalg::{cholesky, product};
use crate::numerics::climb::{positive_axes, Summit};
use crate::numerics::importance::{Proposal, Sample, Weights};
use crate::numerics::surrogate::Surrogate;
use crate::numerics::GOLDEN;
use crate::{Error, Result};
use faer::Mat;
use rayon::prelude::*;

/// The curvature at the mode can miss a flat shoulder, so the first round is this much wider.
const FIRST_WIDENING: f64 = 1.3;
/// No posterior is wider than this in the coordinates, however flat its top.
const WIDEST: f64 = 1.5;
/// For each dimension of the covariance: points at which the prior is computed in the first round,
/// and in each later one that needs them.
const PRIOR_POINTS: [usize; 2] = [5, 2];
const MOST_PRIOR_POINTS: usize = 200;
/// A round for a tail is fitted to this much of the mass: enough points to fit, and near enough to
/// the 2.5% that an interval leaves out.
const TAIL_SHARE: f64 = 0.15;
/// More weight than this next to singular matrices is a failure, as in the quadrature.
const MOST_LOST: f64 = 0.05;

/// A point at which the density could be computed.
#[derive(Clone)]
pub struct Point {
    pub location: Location,
    pub gls: Gls,
    /// Under a proper prior, a value from its law here, and the level of that value.
    pub sigma2: Option<[f64; 2]>,
    /// The rough one, where the real one needs the information.
    pub log_prior: f64,
    pub log_likelihood: f64,
    /// Whether expectation propagation settled here, if it was needed.
    pub is_settled: bool,
}

impl Point {
    /// Its sigma2, unless that is integrated out.
    pub fn scale(&self) -> Option<f64> {
        self.location.sigma2.or(self.sigma2.map(|sigma2| sigma2[0]))
    }
}

pub struct Sampled {
    pub coordinates: Vec<Vec<f64>>,
    pub points: Vec<Point>,
    pub shares: Vec<f64>,
    pub log_mass: f64,
    /// The standard error of a probability near one half.
    pub error: f64,
}

/// Near the mode of the density. It may choose the problem's neighbours again.
pub fn find_mode(problem: &mut Problem, spec: &Spec, density: Density) -> Result<Summit> {
    let trend = problem.trend().clone();
    let density = LogDensity::new(spec, &trend, problem.model.nugget, density)?;
    let height = |coordinates: &Coordinates, at: &Location, gls: &Gls| {
        rough_density(coordinates, &density, at, gls)
    };
    Search { height: &height, phi_bounds: spec.phi, restarts: 0, precision: ROUGH }.run(problem)
}

pub struct Sampling<'a> {
    pub problem: &'a Problem<'a>,
    pub density: &'a LogDensity<'a>,
    /// The problem whose design gives the prior.
    pub prior_from: &'a Problem<'a>,
    pub tracker: Option<&'a Tracker<'a>>,
}

/// The long upper tails, each of which gets a round of its own. The proposal for the bulk puts too
/// few points there to place an interval's end. The range's is the longer, so with more dimensions
/// it gets a second round, which follows it further.
fn long_tails(problem: &Problem) -> Vec<fn(&Location) -> f64> {
    let range: fn(&Location) -> f64 = |at| at.practical_range;
    let ratio: fn(&Location) -> f64 = |at| at.parameters.covariance.anisotropy.log_ratio();
    let learned = problem.model.learned;
    let tails =
        [(learned.kappa || learned.anisotropy, range), (learned.anisotropy, ratio), (true, range)];
    // Many sites make the posterior nearly normal.
    let is_wanted = problem.solver.size() <= MANY_SITES;
    tails.into_iter().filter(|tail| is_wanted && tail.0).map(|tail| tail.1).collect()
}

/// The log reference prior less its rough likeness.
struct PriorCorrection<'a> {
    system: &'a dyn System,
    surrogate: Surrogate,
    /// The root mean square of its errors at the last points added, before they were.
    error: f64,
}

impl Sampling<'_> {
    /// The fewest points and the most. Many data make a point dear, and the posterior so nearly
    /// normal that few are needed. So does learning lambda alone, which has no long tail.
    fn budget(&self, is_emulated: bool) -> [usize; 2] {
        let learned = self.problem.model.learned;
        let usual = match () {
            () if learned.kappa || learned.anisotropy || learned.has_parts() => 1024.0,
            () if learned.scale => 512.0,
            () => 256.0,
        };
        let (size, finer) = (
            if is_emulated { 1.0 } else { self.problem.solver.size() as f64 },
            (1e-3 / self.density.spec.tolerance).clamp(1.0, 16.0),
        );
        [(6e5 / size).clamp(128.0, usual), (1.5e7 / size).clamp(192.0, 3072.0) * finer]
            .map(|count| count as usize)
    }

    pub(super) fn evaluate(
        &self,
        coordinates: &Coordinates,
        point: &[f64],
        number: usize,
    ) -> std::result::Result<Point, Failure> {
        let located = coordinates
            .locate(point)
            .filter(|at| at.0.log_jacobian.is_finite())
            .ok_or(Failure::Outside)?;
        let fitted = match self.tracker {
            Some(tracker) => tracker.fit(point, &located),
            None => coordinates.fit(self.problem.solver.as_ref(), &located).map(|gls| (gls, true)),
        };
        let (gls, is_settled) = fitted.ok_or(Failure::Singular)?;
        let point = self.point(coordinates, located.0, gls, number).ok_or(Failure::Outside)?;
        Ok(Point { is_settled, ..point })
    }

    /// The point with this number in the sample, given its fit.
    pub(super) fn point(
        &self,
        coordinates: &Coordinates,
        location: Location,
        gls: Gls,
        number: usize,
    ) -> Option<Point> {
        let log_prior = rough_log_prior(coordinates, self.density, &location, &gls)?;
        let (log_likelihood, variance) =
            log_likelihood(coordinates, self.density, &location, &gls)?;
        let level = ((number as f64 + 0.5) * GOLDEN).fract();
        let sigma2 = variance.map(|curve| [curve.quantile(level).exp(), level]);
        Some(Point { location, gls, sigma2, log_prior, log_likelihood, is_settled: true })
    }

    /// The standard error of a probability that is good enough.
    pub(super) fn aim(&self) -> f64 {
        0.5 * self.density.spec.tolerance.sqrt()
    }

    fn improve(
        &self,
        prior: &mut PriorCorrection,
        points: &[Option<Point>],
        weights: &Weights,
        dimensions: usize,
    ) -> Result<()> {
        let known: Vec<(&Location, f64)> = points
            .iter()
            .zip(&weights.shares)
            .filter_map(|(point, &share)| Some((&point.as_ref()?.location, share)))
            .collect();
        let (inputs, shares): (Vec<&[f64]>, Vec<f64>) =
            known.iter().map(|(at, share)| (at.bounded.as_slice(), *share)).unzip();
        let learned = self.problem.model.learned;
        let unread = [learned.lambda, learned.scale, learned.law].map(usize::from);
        let dimensions = (dimensions - unread.iter().sum::<usize>()).max(2);
        // The prior alone is far wider than a posterior, and its whole mass rests on these points.
        let multiple = dimensions * if self.density.density == Density::Prior { 4 } else { 1 };
        let is_first = prior.surrogate.size() == 0;
        let chosen = prior.surrogate.most_wanted(
            &inputs,
            &shares,
            PRIOR_POINTS[usize::from(!is_first)] * multiple,
        );
        let (density, system) = (self.density, prior.system);
        let exact = |&k: &usize| {
            let (at, covariance) = (known[k].0, &known[k].0.parameters.covariance);
            self.problem.monitor.step().ok()?;
            let factorised = system.factorise(
                &self.prior_from.kernel(covariance),
                density.nugget,
                density.spec.prior.measure(),
            )?;
            let gls = factorised.at(&[covariance.eta]).pop()??;
            let value = density.log_prior(covariance.phi.ln(), covariance.eta, &gls)?.0
                - at.rough_log_prior;
            value.is_finite().then(|| (at.bounded.clone(), value))
        };
        let values: Vec<(Vec<f64>, f64)> =
            chosen.par_iter().with_max_len(1).filter_map(exact).collect();
        self.problem.monitor.check()?;
        if !is_first && !values.is_empty() {
            let squares: f64 =
                values.iter().map(|(at, value)| (value - prior.surrogate.at(at)).powi(2)).sum();
            prior.error = (squares / values.len() as f64).sqrt();
        }
        prior
            .surrogate
            .extend(values)
            .filter(|()| prior.surrogate.size() > 0)
            .ok_or(Error::Singular)
    }

    pub fn run(&self, mode: &Summit) -> Result<Sampled> {
        if self.problem.solver.size() > MANY_SITES && self.density.density == Density::Posterior {
            match self.sample(mode, Some(Emulation::new(self.budget(false)[1]))) {
                Err(Error::Singular) => {}
                sampled => return sampled,
            }
        }
        self.sample(mode, None)
    }

    fn sample(&self, mode: &Summit, mut emulation: Option<Emulation>) -> Result<Sampled> {
        let coordinates = Coordinates::new(self.problem, self.density.spec.phi);
        let thinned = self.prior_from.solver.thinned();
        let system = thinned
            .as_ref()
            .map_or(&self.prior_from.solver, |coarse| &coarse.solver)
            .system(&self.prior_from.y);
        let mut prior = self.density.spec.prior.measure().map(|_| PriorCorrection {
            system: system.as_ref(),
            surrogate: Surrogate::default(),
            error: 1.0,
        });
        let ([least, most], aim) = (self.budget(emulation.is_some()), self.aim());
        let (mut sample, mut proposal) =
            (Sample::default(), first_proposal(mode).ok_or(Error::Singular)?);
        let (mut points, mut singular): (Vec<Option<Point>>, usize) = (Vec::new(), 0);
        let (mut tails, mut for_tail) = (long_tails(self.problem), None);
        let steps = if emulation.is_some() { 20 * mode.at.len() } else { 2 * least };
        self.problem.monitor.guess_stage(0.95, steps.min(least + 400));
        loop {
            // Rounds double while the proposal is still poor. A Sobol sequence is best in powers of
            // 2.
            let done = points.len();
            let count =
                if for_tail.is_some() { least / 8 } else { done.clamp(least / 8, least / 2) };
            let next = for_tail.take().unwrap_or_else(|| proposal.clone());
            let new = sample.draw(next, count.max(64).next_power_of_two()).par_iter().enumerate();
            let mut of_emulation = 0.0;
            if let Some(emulation) = &mut emulation {
                let emulated = emulation.complete(self, &coordinates, &sample, &proposal);
                self.problem.monitor.check()?;
                (points, of_emulation) = emulated.ok_or(Error::Singular)?;
            } else {
                let evaluate =
                    |(k, at): (usize, &Vec<f64>)| self.evaluate(&coordinates, at, done + k);
                for point in new.map(evaluate).collect::<Vec<_>>() {
                    singular += usize::from(matches!(point, Err(Failure::Singular)));
                    points.push(point.ok());
                }
                self.problem.monitor.check()?;
            }
            let mut weights = weigh(&sample, &points, prior.as_ref())?;
            if let Some(prior) = prior.as_mut().filter(|prior| {
                prior.share_of_error() > 0.5 * aim && prior.surrogate.size() < MOST_PRIOR_POINTS
            }) {
                self.improve(prior, &points, &weights, mode.at.len())?;
                weights = weigh(&sample, &points, Some(prior))?;
            }
            let error =
                weights.error().hypot(prior.as_ref().map_or(0.0, PriorCorrection::share_of_error));
            if points.len() >= most || (points.len() >= least && tails.is_empty() && error <= aim) {
                // The proposal has the posterior's shape, so it loses about the same share.
                if singular as f64 > MOST_LOST * points.len() as f64 {
                    return Err(Error::Singular);
                }
                let kept = sample
                    .points
                    .into_iter()
                    .zip(points)
                    .zip(weights.shares)
                    .filter(|entry| entry.1 > 0.0);
                let (coordinates, (points, shares)) =
                    kept.filter_map(|((at, point), share)| Some((at, (point?, share)))).unzip();
                return Ok(Sampled {
                    coordinates,
                    points,
                    shares,
                    log_mass: weights.log_mass,
                    error: error.hypot(of_emulation),
                });
            }
            proposal = proposal.refitted(&sample.points, &weights);
            if let Some(value) = tails.pop_if(|_| 2 * points.len() >= least) {
                let of = |point: &Option<Point>| {
                    point.as_ref().map_or(0.0, |point| value(&point.location))
                };
                let tail =
                    weights.upper_tail(&points.iter().map(of).collect::<Vec<_>>(), TAIL_SHARE);
                for_tail = Some(proposal.refitted(&sample.points, &tail));
            }
        }
    }
}

pub(super) enum Failure {
    /// The density is 0.
    Outside,
    Singular,
}

impl PriorCorrection<'_> {
    /// Its error in a probability. The points last added were its worst, and lay in the tails.
    fn share_of_error(&self) -> f64 {
        0.05 * self.error
    }
}

fn weigh(
    sample: &Sample,
    points: &[Option<Point>],
    prior: Option<&PriorCorrection>,
) -> Result<Weights> {
    let of = |point: &Point| {
        point.log_prior
            + point.log_likelihood
            + prior.map_or(0.0, |prior| prior.surrogate.at(&point.location.bounded))
    };
    let logs: Vec<f64> =
        points.par_iter().map(|point| point.as_ref().map_or(f64::NEG_INFINITY, of)).collect();
    sample.weigh(logs.into_iter()).ok_or(Error::Singular)
}

fn first_proposal(mode: &Summit) -> Option<Proposal> {
    let (axes, sizes) = positive_axes(mode.curvature.as_ref()?, WIDEST.powi(-2))?;
    let root = Mat::from_fn(sizes.len(), sizes.len(), |i, j| {
        FIRST_WIDENING * axes[(i, j)] / sizes[j].sqrt()
    });
    Some(Proposal::new(mode.at.clone(), cholesky(product(root.as_ref(), root.transpose()))?))
}
