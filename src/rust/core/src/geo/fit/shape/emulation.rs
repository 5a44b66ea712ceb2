//! The likelihood of many sites, computed at a few points of a sample and emulated at the rest.
//!
//! Each point is then dear, and the log likelihood nearly quadratic. Points are computed where the
//! emulator's error weighs most, until that error is no more than the sample's own.

use super::coordinates::{Coordinates, Location};
use super::density::rough_log_prior;
use super::sampling::{Point, Sampling};
use crate::geo::solver::Gls;
use crate::linalg::{column, dot, product, solve_lower, times};
use crate::numerics::emulator::Emulator;
use crate::numerics::importance::{Proposal, Sample};
use faer::Mat;
use rayon::prelude::*;
use std::collections::BTreeMap;

/// The emulator's own cost is cubic in its points.
const MOST_POINTS: usize = 400;
/// Its error and the sample's add as squares, and each may have half.
const SHARE_OF_AIM: f64 = 0.7;
/// If the most points leave this many times the error that is wanted, emulation does not suit.
const MOST_EXCESS: f64 = 2.0;
/// An error in the log density moves a probability by about this share of itself, and by a half at
/// the very most.
const EFFECT: f64 = 0.25;
/// The RSS is emulated in this many of its own standard deviations. Every variance is less sure.
const RSS_UNIT: f64 = 3.0;

/// Turns a fit into numbers that change smoothly, each in the units in which its error matters.
struct Code {
    /// Of a typical point: its coefficients, and the root of their variance.
    coefficients: Vec<f64>,
    root: Mat<f64>,
    contrasts: f64,
}

impl Code {
    fn new(typical: &Point, contrasts: f64) -> Self {
        let Point { gls, location, .. } = typical;
        let sd = location.sigma2.unwrap_or(gls.rss / contrasts).sqrt();
        Self { coefficients: gls.coefficients.clone(), root: &gls.root * sd, contrasts }
    }

    fn rss_unit(&self) -> f64 {
        RSS_UNIT * (2.0 / self.contrasts).sqrt()
    }

    fn encode(&self, Point { gls, location, log_likelihood, .. }: &Point) -> Vec<f64> {
        let sd = location.sigma2.unwrap_or(gls.rss / self.contrasts).sqrt();
        let mut shift = column(&gls.coefficients) - column(&self.coefficients);
        let mut root = &gls.root * sd;
        solve_lower(self.root.as_ref(), shift.as_mut());
        solve_lower(self.root.as_ref(), root.as_mut());
        // Nothing reads the RSS when sigma2 is a coordinate.
        let rss =
            location.sigma2.map_or((gls.rss * location.local).ln() / self.rss_unit(), |_| 0.0);
        let mut code = vec![*log_likelihood, rss];
        for i in 0..root.nrows() {
            code.extend([shift[(i, 0)], root[(i, i)].ln()]);
            code.extend((0..i).map(|j| root[(i, j)]));
        }
        code
    }

    /// Its `log_det` is left out, since only the likelihood reads that.
    fn decode(&self, code: &[f64], location: &Location) -> Gls {
        let integrated = (code[1] * self.rss_unit()).exp() / location.local;
        let rss = location.sigma2.map_or(integrated, |sigma2| sigma2 * self.contrasts);
        let (p, first) = (self.coefficients.len(), |i: usize| 2 + i * (i + 3) / 2);
        let shift: Vec<f64> = (0..p).map(|i| code[first(i)]).collect();
        let shift = times(self.root.as_ref(), &shift);
        let root = Mat::from_fn(p, p, |i, j| match j.cmp(&i) {
            std::cmp::Ordering::Less => code[first(i) + 2 + j],
            std::cmp::Ordering::Equal => code[first(i) + 1].exp(),
            std::cmp::Ordering::Greater => 0.0,
        });
        Gls {
            log_det: 0.0,
            rss,
            coefficients: shift.iter().zip(&self.coefficients).map(|(a, b)| a + b).collect(),
            root: product(self.root.as_ref(), root.as_ref()) * (self.contrasts / rss).sqrt(),
            information: None,
        }
    }
}

pub struct Emulation {
    /// How many points a sample without emulation would compute at most.
    budget: usize,
    /// For each point of the sample, unless its density is 0.
    locations: Vec<Option<Location>>,
    /// By their numbers in the sample.
    computed: BTreeMap<usize, Point>,
}

impl Emulation {
    pub fn new(budget: usize) -> Self {
        Self { budget, locations: Vec::new(), computed: BTreeMap::new() }
    }

    /// `None` if one fails, since a likelihood with holes cannot be emulated.
    fn compute(
        &mut self,
        (sampling, coordinates): (&Sampling, &Coordinates),
        sample: &Sample,
        numbers: &[usize],
    ) -> Option<()> {
        let evaluate =
            |&k: &usize| Some((k, sampling.evaluate(coordinates, &sample.points[k], k).ok()?));
        let points: Vec<_> =
            numbers.par_iter().with_max_len(1).map(evaluate).collect::<Option<_>>()?;
        self.computed.extend(points);
        Some(())
    }

    /// Every point of the sample, and the error that emulating them adds to a probability. `None`
    /// if they must all be computed instead.
    pub fn complete(
        &mut self,
        sampling: &Sampling,
        coordinates: &Coordinates,
        sample: &Sample,
        proposal: &Proposal,
    ) -> Option<(Vec<Option<Point>>, f64)> {
        let locate = |at: &Vec<f64>| {
            Some(coordinates.locate(at)?.0).filter(|location| location.log_jacobian.is_finite())
        };
        let new: Vec<_> = sample.points[self.locations.len()..].par_iter().map(locate).collect();
        self.locations.extend(new);
        let (context, dimensions) = ((sampling, coordinates), coordinates.axes.len());
        if self.computed.is_empty() {
            let inside = (0..self.locations.len()).filter(|&k| self.locations[k].is_some());
            let first: Vec<usize> = inside.take(Emulator::fewest_points(dimensions)).collect();
            self.compute(context, sample, &first)?;
        }
        let height = |point: &&Point| point.log_prior + point.log_likelihood;
        let typical = self.computed.values().max_by(|a, b| height(a).total_cmp(&height(b)))?;
        let code = Code::new(typical, coordinates.problem.trend().contrasts() as f64);
        let prior_at = |at: &Option<Location>| {
            rough_log_prior(coordinates, sampling.density, at.as_ref()?, &typical.gls)
        };
        let priors: Vec<f64> =
            self.locations.iter().map(|at| prior_at(at).unwrap_or(f64::NEG_INFINITY)).collect();
        let whitened: Vec<Vec<f64>> = sample.points.iter().map(|at| proposal.whiten(at)).collect();
        loop {
            let known = self.computed.iter().map(|(&k, at)| (whitened[k].clone(), code.encode(at)));
            let (points, values): (Vec<_>, Vec<_>) = known.unzip();
            let mut forecast = Emulator::new(&points, &values)?.at(&whitened);
            for (&k, point) in &self.computed {
                (forecast.values[(k, 0)], forecast.squared_errors[k]) = (point.log_likelihood, 0.0);
            }
            // A point counts as if it were one error higher, so that no shoulder stays hidden.
            let hoped =
                |k: usize| priors[k] + forecast.values[(k, 0)] + forecast.squared_errors[k].sqrt();
            let shares = sample.weigh((0..priors.len()).map(hoped))?.shares;
            let error = EFFECT * dot(&shares, &forecast.squared_errors).sqrt();
            let excess = error / (SHARE_OF_AIM * sampling.aim());
            if points.len() >= MOST_POINTS && points.len() < self.budget && excess > MOST_EXCESS {
                return None;
            }
            if excess > 1.0 && points.len() < self.budget.min(MOST_POINTS) {
                let wanted = forecast.most_wanted(&shares, (points.len() / 12).max(4));
                self.compute(context, sample, &wanted)?;
                continue;
            }
            let of_number = |(k, location): (usize, &Option<Location>)| {
                let emulated = || {
                    let values: Vec<f64> = forecast.values.row(k).iter().copied().collect();
                    let gls = code.decode(&values, location.as_ref()?);
                    let point = sampling.point(coordinates, location.clone()?, gls, k)?;
                    Some(Point { log_likelihood: values[0], ..point })
                };
                self.computed.get(&k).cloned().or_else(emulated)
            };
            return Some((self.locations.par_iter().enumerate().map(of_number).collect(), error));
        }
    }
}
