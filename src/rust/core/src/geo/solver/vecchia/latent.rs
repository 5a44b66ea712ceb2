//! The likelihood when Vecchia's approximation is of the field itself, and the noise stays exact.
//!
//! Under heavy noise a site's neighbours do not screen the rest, but their values of the field do.
//! Those are integrated out from the last site to the first, each handing what the data say of it
//! to its neighbours. That is an incomplete Cholesky factorisation: what would
//! tie two sites that are not neighbours goes to the diagonal, which is exact for a level field.
//! A smooth field has large weights of both signs, so too much would go there.

use super::pool::{Pool, Response};
use super::weights::Weights;
use crate::geo::covariance::Kernel;
use crate::geometry::neighbours::NOBODY;
use crate::linalg::{dot, LogProduct};

/// A site is regressed on this share of its neighbours. They are then nearly all neighbours of each
/// other, so little is left out.
const PARENTS: f64 = 0.5;

/// What the data say of the sites that are left: a precision and, for each column, a pull.
struct Evidence {
    diagonal: Vec<f64>,
    /// Between each site and its neighbours.
    ties: Vec<f64>,
    pulls: Vec<f64>,
}

/// As `likelihood::sums`, at one eta.
pub fn sums(pool: &Pool, response: &Response, kernel: &Kernel, eta: f64) -> Vec<f64> {
    let (graph, count, p) = (&pool.graph, pool.sites.len(), pool.design.trend.columns());
    let (width, columns) = (graph.width, p + 1);
    // With every earlier site for a neighbour, nothing is left out anyway.
    let parents = if width + 1 == count { width } else { (PARENTS * width as f64).ceil() as usize };
    let of = |site: usize| &graph.neighbours(site)[..parents];
    let weights = Weights::new(count, parents, 0.0, |block, site| {
        block.place(&pool.sites, |lane| (pool.sites[site(lane)], of(site(lane))));
        block.correlate(kernel, false);
    });

    let (mut sums, mut log_det) = (vec![0.0; 1 + columns * (columns + 1) / 2], LogProduct::ONE);
    let mut add = |factor: f64, values: &[f64]| {
        let pairs = (0..columns).flat_map(|i| (0..=i).map(move |j| values[i] * values[j]));
        sums[1..].iter_mut().zip(pairs).for_each(|(sum, product)| *sum += factor * product);
    };
    let diagonal = pool.noise.iter().map(|own| (eta * own).recip());
    let mut data = Evidence {
        diagonal: diagonal.collect(),
        ties: vec![0.0; count * width],
        pulls: Vec::with_capacity(count * columns),
    };
    for (site, &precision) in data.diagonal.iter().enumerate() {
        data.pulls.extend(pool.basis[site * p..][..p].iter().chain([&response.means[site]]));
        let values = &mut data.pulls[site * columns..];
        add(precision, values);
        values.iter_mut().for_each(|value| *value *= precision);
        log_det.include(precision.recip());
    }

    let mut step = Step::new(count);
    for site in graph.order.iter().rev().map(|&site| site as usize) {
        let (own, sd) = weights.of(site);
        let pull = data.pulls[site * columns..][..columns].to_vec();
        let gain = 1.0 + data.diagonal[site] * sd * sd;
        log_det.include(gain);
        add(-sd * sd / gain, &pull);
        step.eliminate(pool, site, (own, sd * sd), &pull, &mut data);
    }
    sums[0] = log_det.ln();
    sums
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
        let members = graph.neighbours(site);
        let members = &members[..members.partition_point(|&other| other != NOBODY)];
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
