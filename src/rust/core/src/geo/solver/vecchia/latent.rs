//! The likelihood when Vecchia's approximation is of the field itself, and the noise stays exact.
//!
//! Under heavy noise a site's neighbours do not screen the rest, but their values of the field do.
//! Those are integrated out from the last site to the first, each handing what the data say of it
//! to its neighbours. That is an incomplete Cholesky factorisation: what would
//! tie two sites that are not neighbours goes to the diagonal, which is exact for a level field.
//! A very smooth field has large weights of both signs, so too much would go there.

use super::pool::{Pool, Response};
use super::weights::Weights;
use crate::geo::covariance::Kernel;
use crate::geometry::neighbours::NOBODY;
use crate::linalg::{dot, LogProduct};

/// A saved fit's predictions depend on this choice, so the fit records it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Latent {
    /// The cross products of [F r] come from the factorisation. They err in proportion to what it
    /// leaves out, which shortens the range.
    Lumped,
    /// They are the misfit and the roughness of the smoothed columns. Exact smoothing would make that
    /// sum least, so they err only by the square.
    Smoothed,
}

impl Latent {
    /// A site is regressed on this many of its neighbours. Too few shift the intercept. With too
    /// many they are not neighbours of each other, and much is left out.
    fn parents(self, width: usize) -> usize {
        match self {
            Self::Lumped => width.div_ceil(2),
            Self::Smoothed => (2 * width).div_ceil(3),
        }
    }
}

/// What the data say of the sites that are left: a precision and, for each column, a pull.
struct Evidence {
    diagonal: Vec<f64>,
    /// Between each site and its neighbours.
    ties: Vec<f64>,
    pulls: Vec<f64>,
}

/// Adds a multiple of the products of some values to a lower triangle, held by rows.
fn add(sums: &mut [f64], factor: f64, values: &[f64]) {
    let mut sums = sums.iter_mut();
    for (i, first) in values.iter().enumerate() {
        for (second, sum) in values[..=i].iter().zip(sums.by_ref()) {
            *sum += factor * (first * second);
        }
    }
}

/// As `likelihood::sums`, at one eta.
pub fn sums(
    pool: &Pool,
    response: &Response,
    (kernel, eta): (&Kernel, f64),
    form: Latent,
) -> Vec<f64> {
    let (graph, count, p) = (&pool.graph, pool.sites.len(), pool.design.trend.columns());
    let (width, columns) = (graph.width, p + 1);
    // With every earlier site for a neighbour, nothing is left out anyway.
    let parents = if width + 1 == count { width } else { form.parents(width) };
    let of = |site: usize| &graph.neighbours(site)[..parents];
    let weights = Weights::new(count, parents, 0.0, |block, site| {
        block.place(&pool.sites, |lane| (pool.sites[site(lane)], of(site(lane))));
        block.correlate(kernel, false);
    });

    let (mut sums, mut log_det) = (vec![0.0; 1 + columns * (columns + 1) / 2], LogProduct::ONE);
    let diagonal = pool.noise.iter().map(|own| (eta * own).recip());
    let mut data = Evidence {
        diagonal: diagonal.collect(),
        ties: vec![0.0; count * width],
        pulls: Vec::with_capacity(count * columns),
    };
    for (site, &precision) in data.diagonal.iter().enumerate() {
        data.pulls.extend(readings(pool, response, site));
        let values = &mut data.pulls[site * columns..];
        add(&mut sums[1..], precision, values);
        values.iter_mut().for_each(|value| *value *= precision);
        log_det.include(precision.recip());
    }

    let (mut step, mut pull) = (Step::new(count), vec![0.0; columns]);
    for site in graph.order.iter().rev().map(|&site| site as usize) {
        let (own, sd) = weights.of(site);
        pull.copy_from_slice(&data.pulls[site * columns..][..columns]);
        let gain = 1.0 + data.diagonal[site] * sd * sd;
        log_det.include(gain);
        add(&mut sums[1..], -sd * sd / gain, &pull);
        step.eliminate(pool, site, (own, sd * sd), &pull, &mut data);
    }
    sums[0] = log_det.ln();
    if form == Latent::Smoothed {
        smooth(pool, response, eta, &weights, data, &mut sums[1..]);
    }
    sums
}

/// A site's means of [F r].
fn readings<'a>(pool: &'a Pool, of: &'a Response, site: usize) -> impl Iterator<Item = f64> + 'a {
    let p = pool.design.trend.columns();
    pool.basis[site * p..][..p].iter().copied().chain([of.means[site]])
}

/// Solves for the field of each column, from the first site to the last, and replaces `sums`.
fn smooth(
    pool: &Pool,
    response: &Response,
    eta: f64,
    weights: &Weights,
    Evidence { diagonal, ties, pulls: mut fields }: Evidence,
    sums: &mut [f64],
) {
    let (graph, columns) = (&pool.graph, pool.design.trend.columns() + 1);
    let (mut misfits, mut steps) = (vec![0.0; columns], vec![0.0; columns]);
    sums.fill(0.0);
    for site in graph.order.iter().map(|&site| site as usize) {
        let ((own, sd), members) = (weights.of(site), earlier(pool, site));
        let rate = (1.0 + diagonal[site] * sd * sd).recip();
        for (column, reading) in readings(pool, response, site).enumerate() {
            let total = |factors: &[f64]| -> f64 {
                let value = |&other: &u32| fields[other as usize * columns + column];
                members.iter().zip(factors).map(|(other, factor)| factor * value(other)).sum()
            };
            let (expected, at) = (total(own), site * columns + column);
            let pull = fields[at] - total(&ties[site * graph.width..]) - diagonal[site] * expected;
            // The step from the parents' prediction, in units of its sd.
            steps[column] = rate * sd * pull;
            fields[at] = expected + sd * steps[column];
            misfits[column] = reading - fields[at];
        }
        add(sums, 1.0, &steps);
        add(sums, (eta * pool.noise[site]).recip(), &misfits);
    }
}

fn earlier(pool: &Pool, site: usize) -> &[u32] {
    let members = pool.graph.neighbours(site);
    &members[..members.partition_point(|&other| other != NOBODY)]
}

/// Room for integrating out one site.
struct Step {
    /// For each site, its place among that site's neighbours, or a `spare` one if it is not one.
    places: Vec<u8>,
    /// At each place, the factors on a neighbour's own weight and tie in its new tie to that place.
    /// They are 0 at the spare places.
    factors: [[f64; 2]; 256],
}

impl Step {
    fn new(count: usize) -> Self {
        Self { places: (0..count).map(Self::spare).collect(), factors: [[0.0; 2]; 256] }
    }

    /// Past the most neighbours. With a single one, each sum into it would wait for the last.
    fn spare(site: usize) -> u8 {
        224 | site as u8
    }

    fn eliminate(
        &mut self,
        pool: &Pool,
        site: usize,
        (weights, variance): (&[f64], f64),
        pull: &[f64],
        data: &mut Evidence,
    ) {
        let (graph, width, precision) = (&pool.graph, pool.graph.width, data.diagonal[site]);
        let members = earlier(pool, site);
        let (rate, mut totals) = ((1.0 + precision * variance).recip(), [0.0; 2]);
        let own = |data: &Evidence, place: usize| {
            [weights.get(place).copied().unwrap_or(0.0), data.ties[site * width + place]]
        };
        for (place, &other) in members.iter().enumerate() {
            let [weight, tie] = own(data, place);
            let factors = [rate * (precision * weight + tie), rate * (weight - variance * tie)];
            (self.places[other as usize], self.factors[place]) = (place as u8, factors);
            totals = [totals[0] + factors[0], totals[1] + factors[1]];
        }
        // Each neighbour's whole row goes to its diagonal, and the ties that are kept come off again.
        let mut kept = [0.0; 256];
        for (place, other) in members.iter().map(|&other| other as usize).enumerate() {
            let (own, mut rest) = (own(data, place), 0.0);
            for (tie, &third) in
                data.ties[other * width..][..width].iter_mut().zip(graph.neighbours(other))
            {
                let at = self.places.get(third as usize).map_or(255, |&at| usize::from(at));
                let new = own[0] * self.factors[at][0] + own[1] * self.factors[at][1];
                (*tie, rest, kept[at]) = (*tie + new, rest + new, kept[at] + new);
            }
            data.diagonal[other] += dot(&own, &totals) - rest;
            let pulls = data.pulls[other * pull.len()..].iter_mut().zip(pull);
            pulls.for_each(|(sum, pull)| *sum += pull * self.factors[place][1]);
        }
        for (place, &other) in members.iter().enumerate() {
            data.diagonal[other as usize] -= kept[place];
            self.places[other as usize] = Self::spare(other as usize);
        }
    }
}
