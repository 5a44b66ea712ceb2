//! Where to start looking in t = log phi and s = log eta, from the layout of the sites alone.

use crate::geo::model::Problem;
use crate::geo::solver::Factorisation;
use crate::numerics::quadrature::spaced;

pub struct Search {
    pub start: Vec<f64>,
    /// A fine grid about the closest pairs' distances, where `start` is coarse.
    pub short_ranges: Vec<f64>,
    /// Below this t no two sites are correlated.
    pub shortest: f64,
    /// Beyond this t nothing is computed.
    pub longest: f64,
    /// Ranges so long that a tail has taken its final slope.
    pub probes: [f64; 3],
}

fn stepped(from: f64, to: f64, step: f64) -> Vec<f64> {
    if to > from {
        spaced(from, to, ((to - from) / step).ceil() as usize + 1)
    } else {
        Vec::new()
    }
}

impl Search {
    /// `kink_step` is the spacing for the compact families, whose likelihood has many modes.
    pub fn new(problem: &Problem, kink_step: f64) -> Self {
        let Problem { model, correlation, .. } = problem;
        let (near, far) = (model.extent.nearest.ln(), model.extent.farthest.ln());
        let log_n = (model.data.y.len() as f64).ln();
        let log_ratio = |gamma: f64| correlation.ratio_at(gamma).ln();
        // The grid is laid out in the log distance at which the correlation is one half. It is fine
        // from the spacing of evenly spread sites to four times the region, where the likelihood
        // has its peaks, and finer for a smooth family, whose peaks are narrower. One coarse run
        // goes down to a quarter of the closest pair, and one last point lies at 50 regions.
        let (fine, step) = match model.family {
            family if family.is_compact() => {
                ([(far - 0.5 * log_n - 2.0).max(near - 1.0), far - 0.4], kink_step)
            }
            family => (
                [(far - log_n).max(near - 1.4), far + 1.4],
                if family.exponent() < 2.0 { 1.0 } else { 0.7 },
            ),
        };
        let mut start = [
            stepped(near - 1.4, fine[0], 2.5),
            stepped(fine[0], fine[1], step),
            stepped(fine[1], far + 1.4, 0.7),
            vec![far + 3.9],
        ]
        .concat();
        let half = log_ratio(0.5);
        start.iter_mut().for_each(|t| *t -= half);
        Self {
            start,
            short_ranges: stepped(near - 2.0 - half, near + 2.0 - half, 0.4),
            shortest: near - log_ratio(1.0 - 1e-8),
            // The information holds fourth powers of gamma, which must not underflow.
            longest: far - log_ratio(1e-60),
            probes: [1e-4, 1e-6, 1e-8].map(|gamma| far - log_ratio(gamma)),
        }
    }
}

/// The points of `start` that lie within the support, and more if those are too few to
/// interpolate.
pub fn within(start: &[f64], [low, high]: [f64; 2]) -> Vec<f64> {
    let mut kept: Vec<f64> = start.iter().map(|t| t.clamp(low, high)).collect();
    kept.dedup_by(|a, b| (*a - *b).abs() < 1e-3);
    if kept.len() >= 5 {
        return kept;
    }
    let (first, last) = (kept[0], kept[kept.len() - 1]);
    let margin = if last - first < 1.0 { 2.0 } else { 0.0 };
    spaced((first - margin).max(low), (last + margin).min(high), 5)
}

/// The prior falls as eta or its inverse beyond the eigenvalues, so the grid runs on a few e-folds.
pub fn eta_start(factorisation: &dyn Factorisation) -> Vec<f64> {
    let [low, high] = factorisation.eta_range().map(f64::ln);
    spaced(low - 4.0, high + 3.0, 16)
}
