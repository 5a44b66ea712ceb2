//! Global maximisation on the line: scan a grid, then polish every peak that could be the highest.

use crate::{Error, Result};

pub struct Peak<S> {
    pub at: f64,
    pub height: f64,
    pub sample: S,
    /// The side on which the function only levels off, or can no longer be computed, while it is
    /// still rising: 0 for the left and 1 for the right.
    pub edge: Option<usize>,
    /// Whether that is because it can no longer be computed.
    pub is_blocked: bool,
}

/// Maximises the function that `evaluate` gives for a batch of points, to within about
/// `tolerance` in height. `None` marks a point that cannot be computed.
pub fn maximise<S>(
    start: &[f64],
    tolerance: f64,
    mut evaluate: impl FnMut(&[f64]) -> Result<Vec<Option<(f64, S)>>>,
) -> Result<Peak<S>> {
    let mut nodes: Vec<(f64, f64, Option<S>)> = Vec::new();
    let mut wanted = start.to_vec();
    for _ in 0..60 {
        for (&x, value) in wanted.iter().zip(evaluate(&wanted)?) {
            nodes.push(match value {
                Some((height, sample)) if height.is_finite() => (x, height, Some(sample)),
                _ => (x, f64::NEG_INFINITY, None),
            });
        }
        nodes.sort_by(|a, b| a.0.total_cmp(&b.0));
        let points: Vec<(f64, f64)> = nodes.iter().map(|node| (node.0, node.1)).collect();
        let top = points.iter().map(|point| point.1).fold(f64::NEG_INFINITY, f64::max);
        wanted = (0..points.len()).flat_map(|i| polish(&points, i, top, tolerance)).collect();
        wanted.sort_by(f64::total_cmp);
        wanted.dedup();
        wanted.retain(|x| points.iter().all(|point| point.0 != *x));
        if wanted.is_empty() {
            break;
        }
    }

    let best = (0..nodes.len())
        .max_by(|&a, &b| nodes[a].1.total_cmp(&nodes[b].1))
        .ok_or(Error::Singular)?;
    let sides = [&nodes[..best], &nodes[best + 1..]];
    let never_falls = |side: &[(f64, f64, Option<S>)]| {
        side.iter().all(|node| node.2.is_none() || node.1 > nodes[best].1 - 50.0 * tolerance)
    };
    let edge = (0..2).find(|&side| never_falls(sides[side]));
    let next_door = [best.checked_sub(1), Some(best + 1)];
    let is_blocked =
        edge.and_then(|side| nodes.get(next_door[side]?)).is_some_and(|node| node.2.is_none());
    let (at, height, sample) = nodes.swap_remove(best);
    Ok(Peak { at, height, sample: sample.ok_or(Error::Singular)?, edge, is_blocked })
}

/// The points that would improve point `i`, if it is a peak that could rise to `top`.
fn polish(points: &[(f64, f64)], i: usize, top: f64, tolerance: f64) -> Vec<f64> {
    let (x, f) = points[i];
    let neighbours = [i.checked_sub(1).map(|j| points[j]), points.get(i + 1).copied()];
    if !f.is_finite() || neighbours.iter().flatten().any(|point| point.1 > f) {
        return Vec::new();
    }
    let drop = neighbours
        .iter()
        .flatten()
        .map(|point| f - point.1)
        .filter(|d| d.is_finite())
        .reduce(f64::max);
    if drop.is_some_and(|drop| f + drop < top || drop < tolerance) {
        return Vec::new();
    }
    let (left, right) = match neighbours {
        [Some(left), Some(right)] => (left, right),
        [Some(inner), None] | [None, Some(inner)] => {
            let step = (2.0 * (x - inner.0)).clamp(-4.0, 4.0);
            return vec![x + step];
        }
        [None, None] => return vec![x - 1.0, x + 1.0],
    };
    let (left_gap, right_gap) = (x - left.0, right.0 - x);
    let halves = vec![x - 0.5 * left_gap, x + 0.5 * right_gap];
    if !(left.1 + right.1).is_finite() {
        return if left_gap.max(right_gap) > 0.01 { halves } else { Vec::new() };
    }

    let (left_slope, right_slope) = ((f - left.1) / left_gap, (f - right.1) / right_gap);
    let curvature = (left_slope + right_slope) / (left_gap + right_gap);
    let shift =
        (left_slope * right_gap - right_slope * left_gap) / (2.0 * (left_slope + right_slope));
    let gain = curvature * shift * shift;
    let is_tight =
        left_gap.max(right_gap) < 0.02 && drop.is_some_and(|drop| drop < 1e5 * tolerance);
    if (gain < tolerance && is_tight) || left_gap + right_gap < 1e-9 {
        return Vec::new();
    }
    // A point either side of the vertex gives a close bracket around it.
    let least = (1e2 * tolerance / curvature).sqrt().min(0.005).max(0.02 * left_gap.max(right_gap));
    let across = if right_gap - shift > left_gap + shift { 1.0 } else { -1.0 };
    let proposals = if shift.abs() < 0.1 * least {
        [x - least, x + least]
    } else {
        [x + shift, x + shift + across * least.max(0.3 * shift.abs())]
    };
    let inside: Vec<f64> = proposals.into_iter().filter(|&p| p > left.0 && p < right.0).collect();
    if inside.is_empty() {
        halves
    } else {
        inside
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::quadrature::spaced;

    fn peak_of(function: impl Fn(f64) -> f64) -> Result<Peak<()>> {
        maximise(&spaced(-4.0, 4.0, 17), 1e-9, |x| {
            Ok(x.iter().map(|&x| Some((function(x), ()))).collect())
        })
    }

    #[test]
    fn finds_a_narrow_peak_that_the_grid_ranks_second() -> Result<()> {
        let peak = peak_of(|x| (-(x + 2.0).powi(2)).max(0.1 - 20.0 * (x - 1.2).powi(2)))?;
        assert!((peak.height - 0.1).abs() < 1e-8 && peak.edge.is_none());
        Ok(())
    }

    #[test]
    fn follows_a_supremum_at_infinity() -> Result<()> {
        let peak = peak_of(|x| -(-x).exp())?;
        assert!(peak.height > -1e-8 && peak.edge == Some(1) && !peak.is_blocked);
        Ok(())
    }
}
