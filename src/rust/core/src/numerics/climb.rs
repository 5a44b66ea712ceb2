//! Local maximisation in a few dimensions, by Newton's method on finite differences.
//!
//! The coordinates must be scaled so that a step of 1 in any of them is a large but sane change.

use crate::linalg::{dot, times};
use faer::{Mat, Side};
use rayon::prelude::*;

/// A maximum behind a soft bound is approached by one e-fold a step, so this meets any tolerance.
const MOST_STEPS: usize = 60;
const LONGEST_STEP: f64 = 1.5;
/// Differences are taken between these, the first clear of rounding and the second still local.
const DIFFERENCES: [f64; 2] = [1e-4, 0.25];

#[derive(Clone)]
pub struct Summit {
    pub at: Vec<f64>,
    pub height: f64,
    /// Minus the Hessian, once it is known.
    pub curvature: Option<Mat<f64>>,
}

pub struct Climb<'a> {
    /// `None` marks a point that cannot be computed.
    pub height: &'a (dyn Fn(&[f64]) -> Option<f64> + Sync),
    /// The climb ends when a step promises less than this.
    pub tolerance: f64,
    /// The size of the differences, in standard deviations of the peak.
    pub difference: f64,
}

/// The eigenvectors and the absolute eigenvalues, each at least `least`. A step along them then
/// rises even at a saddle.
pub fn positive_axes(curvature: &Mat<f64>, least: f64) -> Option<(Mat<f64>, Vec<f64>)> {
    let eigen = curvature.self_adjoint_eigen(Side::Lower).ok()?;
    Some((
        eigen.U().to_owned(),
        (0..curvature.nrows()).map(|k| eigen.S()[k].abs().max(least)).collect(),
    ))
}

/// Newton's step, damped until it is no longer than `radius`, and the rise that it promises.
fn step(gradient: &[f64], curvature: &Mat<f64>, radius: f64) -> Option<(Vec<f64>, f64)> {
    let (axes, sizes) = positive_axes(curvature, 1e-12)?;
    let slopes = times(axes.transpose(), gradient);
    let along = |damping: f64| -> Vec<f64> {
        slopes.iter().zip(&sizes).map(|(g, h)| g / (h + damping)).collect()
    };
    let dampings = std::iter::once(0.0).chain((0..200).map(|k| 1e-12 * 1.5_f64.powi(k)));
    let moves = dampings.map(along).find(|moves| dot(moves, moves) <= radius * radius)?;
    let rise = (0..moves.len()).map(|k| moves[k] * (slopes[k] - 0.5 * sizes[k] * moves[k])).sum();
    Some((times(axes.as_ref(), &moves), rise))
}

impl Climb<'_> {
    fn shifted(&self, at: &[f64], moves: &[(usize, f64)]) -> Option<f64> {
        let mut point = at.to_vec();
        moves.iter().for_each(|&(k, by)| point[k] += by);
        (self.height)(&point).filter(|height| height.is_finite())
    }

    /// The gradient and the curvature. The mixed differences are most of the cost, so the summit's
    /// own correlations stand in for them unless `is_fresh`.
    pub fn derivatives(&self, summit: &Summit, is_fresh: bool) -> Option<(Vec<f64>, Mat<f64>)> {
        let (at, size) = (&summit.at, summit.at.len());
        let along = |k: usize| {
            let bend = summit.curvature.as_ref().map_or(100.0, |known| known[(k, k)].abs());
            let first = (self.difference / bend.sqrt()).clamp(DIFFERENCES[0], DIFFERENCES[1]);
            [first, 0.1 * first, 0.01 * first].into_iter().find_map(|by| {
                Some([
                    by,
                    self.shifted(at, &[(k, by)])? - summit.height,
                    self.shifted(at, &[(k, -by)])? - summit.height,
                ])
            })
        };
        let sides: Vec<[f64; 3]> =
            (0..size).into_par_iter().with_max_len(1).map(along).collect::<Option<_>>()?;
        let bends: Vec<f64> = sides.iter().map(|[by, up, down]| -(up + down) / (by * by)).collect();
        let known = summit
            .curvature
            .as_ref()
            .filter(|known| !is_fresh && (0..size).all(|k| known[(k, k)] > 0.0 && bends[k] > 0.0));
        let mixed = |&(i, j): &(usize, usize)| match known {
            Some(known) => {
                known[(i, j)] * (bends[i] * bends[j] / (known[(i, i)] * known[(j, j)])).sqrt()
            }
            None => self.shifted(at, &[(i, sides[i][0]), (j, sides[j][0])]).map_or(0.0, |corner| {
                (sides[i][1] + sides[j][1] + summit.height - corner) / (sides[i][0] * sides[j][0])
            }),
        };
        let pairs: Vec<(usize, usize)> =
            (0..size).flat_map(|i| (0..i).map(move |j| (i, j))).collect();
        let mut curvature = Mat::from_fn(size, size, |i, j| if i == j { bends[i] } else { 0.0 });
        for (&(i, j), value) in
            pairs.iter().zip(pairs.par_iter().with_max_len(1).map(mixed).collect::<Vec<_>>())
        {
            (curvature[(i, j)], curvature[(j, i)]) = (value, value);
        }
        Some((sides.iter().map(|[by, up, down]| 0.5 * (up - down) / by).collect(), curvature))
    }

    /// Climbs from a point, whose curvature may be that of a similar function.
    pub fn from(&self, at: Vec<f64>, curvature: Option<Mat<f64>>) -> Option<Summit> {
        self.visiting(at, curvature, |point, _| self.shifted(point, &[]))
    }

    /// For a height that is right only near the last point accepted. `visit` takes a point and the
    /// height to beat, and gives the point's own. If that is higher, the point is accepted.
    pub fn visiting(
        &self,
        at: Vec<f64>,
        curvature: Option<Mat<f64>>,
        visit: impl Fn(&[f64], f64) -> Option<f64>,
    ) -> Option<Summit> {
        let mut summit = Summit { height: visit(&at, f64::NEG_INFINITY)?, at, curvature };
        let mut is_fresh = false;
        for _ in 0..MOST_STEPS {
            let was_fresh = is_fresh || summit.curvature.is_none();
            let Some((gradient, curvature)) = self.derivatives(&summit, is_fresh) else { break };
            let (mut radius, mut found) = (LONGEST_STEP, None);
            while let Some((moves, rise)) =
                step(&gradient, &curvature, radius).filter(|step| step.1 > 0.1 * self.tolerance)
            {
                let point: Vec<f64> = summit.at.iter().zip(&moves).map(|(x, by)| x + by).collect();
                if let Some(height) =
                    visit(&point, summit.height).filter(|&height| height > summit.height)
                {
                    found = Some((point, height, rise));
                    break;
                }
                radius = 0.3 * dot(&moves, &moves).sqrt();
            }
            summit.curvature = Some(curvature);
            let Some((point, height, rise)) = found else {
                // Old correlations may have misled every step. With no step tried, it is the top.
                if was_fresh || radius == LONGEST_STEP {
                    break;
                }
                is_fresh = true;
                continue;
            };
            let gain = height - summit.height;
            (summit.at, summit.height) = (point, height);
            if gain.max(rise) < self.tolerance {
                break;
            }
            // A quadratic that foretold the rise to a fifth is still good.
            is_fresh = (gain / rise - 1.0).abs() > 0.2;
        }
        Some(summit)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn follows_a_curved_ridge_beside_a_cliff() {
        let height = |x: &[f64]| {
            (x[2] < 0.6).then(|| {
                -20.0 * (x[1] - x[0] * x[0]).powi(2) - (1.0 - x[0]).powi(2) - (x[2] - 0.5).cosh()
            })
        };
        let summit = Climb { height: &height, tolerance: 1e-9, difference: 0.005 }
            .from(vec![-1.2, 1.0, -3.0], None);
        assert!(summit.is_some_and(|summit| summit.height > -1.0 - 1e-7));
    }
}
