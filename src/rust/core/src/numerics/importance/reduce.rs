//! A few weighted points that stand for a large weighted sample.
//!
//! Kernel herding picks points that spread over the law. Their weights are then tilted to give the
//! sample's low moments, so that the mean of a smooth function is nearly the sample's.

use super::proposal::{moments, Proposal};
use super::Weights;
use crate::linalg::{add_to_diagonal, cholesky, column, dot, solve_lower, solve_lower_transposed};
use crate::numerics::surrogate::squared_gap;

/// Herding is quadratic in its candidates, and more than these pick no better.
const CANDIDATES: usize = 400;
/// The penalty on the tilt. Where too few points cannot match a moment, it keeps their weights
/// even.
const RIDGE: f64 = 2e-3;
/// Higher moments move a prediction less, so they are matched less strictly, by this factor each.
const DISCOUNT: f64 = 0.25;

/// Systematic resampling: points, and the share of `count` draws that fell on each.
fn resample(shares: &[f64], count: usize) -> Vec<(usize, f64)> {
    let (mut total, mut taken, mut kept) = (0.5, 0.0, Vec::new());
    for (k, share) in shares.iter().enumerate() {
        total += share * count as f64;
        if total.floor() > taken {
            kept.push((k, (total.floor() - taken) / count as f64));
            taken = total.floor();
        }
    }
    kept
}

fn herd(points: &[Vec<f64>], candidates: &[(usize, f64)], count: usize) -> Vec<usize> {
    let kernel = |a: usize, b: usize| {
        (-0.5 * squared_gap(&points[a], &points[b]) / points[a].len() as f64).exp()
    };
    let mean = |a: usize| candidates.iter().map(|&(b, share)| share * kernel(a, b)).sum::<f64>();
    // For each candidate: its mean kernel under the law, and its sum over the points chosen.
    let mut left: Vec<(usize, f64, f64)> =
        candidates.iter().map(|&(a, _)| (a, mean(a), 0.0)).collect();
    let mut chosen = Vec::new();
    while chosen.len() < count {
        let score = |k: &usize| left[*k].1 * (chosen.len() + 1) as f64 - left[*k].2;
        let Some(best) = (0..left.len()).max_by(|a, b| score(a).total_cmp(&score(b))) else {
            break;
        };
        let point = left.swap_remove(best).0;
        left.iter_mut().for_each(|other| other.2 += kernel(other.0, point));
        chosen.push(point);
    }
    chosen
}

/// Each coordinate, each product of two, and each cube.
fn features(z: &[f64]) -> Vec<f64> {
    let products = (0..z.len()).flat_map(|i| (0..=i).map(move |j| DISCOUNT * z[i] * z[j]));
    z.iter()
        .copied()
        .chain(products)
        .chain(z.iter().map(|z| DISCOUNT * DISCOUNT * z.powi(3)))
        .collect()
}

/// Weights proportional to `exp(tilt . gap)` under which the gaps have mean 0, by Newton's method.
fn tilted(gaps: &[Vec<f64>]) -> Vec<f64> {
    let weigh =
        |tilt: &[f64]| Weights::of_logs(&gaps.iter().map(|gap| dot(gap, tilt)).collect::<Vec<_>>());
    let loss = |tilt: &[f64]| weigh(tilt).log_mass + 0.5 * RIDGE * dot(tilt, tilt);
    let mut tilt = vec![0.0; gaps[0].len()];
    for _ in 0..12 {
        let (mean, mut covariance) = moments(gaps, &weigh(&tilt).shares);
        add_to_diagonal(covariance.as_mut(), RIDGE);
        let Some(root) = cholesky(covariance) else { break };
        let gradient: Vec<f64> =
            mean.iter().zip(&tilt).map(|(mean, tilt)| mean + RIDGE * tilt).collect();
        let mut step = column(&gradient).to_owned();
        solve_lower(root.as_ref(), step.as_mut());
        solve_lower_transposed(root.as_ref(), step.as_mut());
        let moved = |share: f64| -> Vec<f64> {
            (0..tilt.len()).map(|k| tilt[k] - share * step[(k, 0)]).collect()
        };
        let now = loss(&tilt);
        let Some(next) =
            (0..8).map(|k| moved(0.5_f64.powi(k))).find(|next| loss(next) < now - 1e-12)
        else {
            break;
        };
        tilt = next;
    }
    weigh(&tilt).shares
}

/// At most `count` of the points, the most central first, with their new weights.
pub fn reduce(points: &[Vec<f64>], shares: &[f64], count: usize) -> Vec<(usize, f64)> {
    let (mean, covariance) = moments(points, shares);
    let Some(root) = cholesky(covariance) else {
        return resample(shares, count);
    };
    let frame = Proposal::new(mean, root);
    let white: Vec<Vec<f64>> = points.iter().map(|point| frame.whiten(point)).collect();
    let chosen = herd(&white, &resample(shares, CANDIDATES.max(2 * count)), count);
    let mut wanted = vec![0.0; features(&white[0]).len()];
    for (z, share) in white.iter().zip(shares) {
        wanted.iter_mut().zip(features(z)).for_each(|(sum, value)| *sum += share * value);
    }
    let gap = |&k: &usize| features(&white[k]).iter().zip(&wanted).map(|(a, b)| a - b).collect();
    let weights = tilted(&chosen.iter().map(gap).collect::<Vec<_>>());
    chosen.into_iter().zip(weights).collect()
}
