//! Interpolation of a smooth function from scattered points, by kriging with a Matern 5/2 kernel.
//!
//! The coordinates must be scaled so that the function bends little over a distance of 1.

use crate::linalg::{add_to_diagonal, cholesky, column, solve_lower, solve_lower_transposed};
use faer::Mat;

/// So long a range makes the interpolant nearly a spline, which has no scale to tune.
const RANGE: f64 = 4.0;
/// Keeps close points from making the matrix singular.
const NUGGET: f64 = 1e-10;

#[derive(Default)]
pub struct Surrogate {
    points: Vec<Vec<f64>>,
    values: Vec<f64>,
    mean: f64,
    weights: Vec<f64>,
}

pub fn squared_gap(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

fn kernel(a: &[f64], b: &[f64]) -> f64 {
    let u = squared_gap(a, b).sqrt() / RANGE;
    (1.0 + u + u * u / 3.0) * (-u).exp()
}

impl Surrogate {
    pub fn size(&self) -> usize {
        self.points.len()
    }

    pub fn extend(&mut self, known: impl IntoIterator<Item = (Vec<f64>, f64)>) -> Option<()> {
        for (point, value) in known {
            self.points.push(point);
            self.values.push(value);
        }
        let (points, size) = (&self.points, self.size());
        self.mean = self.values.iter().sum::<f64>() / size.max(1) as f64;
        let mut matrix =
            Mat::from_fn(
                size,
                size,
                |i, j| if i >= j { kernel(&points[i], &points[j]) } else { 0.0 },
            );
        add_to_diagonal(matrix.as_mut(), NUGGET);
        let root = cholesky(matrix)?;
        let mut solved =
            column(&self.values.iter().map(|value| value - self.mean).collect::<Vec<_>>())
                .to_owned();
        solve_lower(root.as_ref(), solved.as_mut());
        solve_lower_transposed(root.as_ref(), solved.as_mut());
        self.weights = solved.col_as_slice(0).to_vec();
        Some(())
    }

    pub fn at(&self, point: &[f64]) -> f64 {
        self.mean
            + self
                .points
                .iter()
                .zip(&self.weights)
                .map(|(known, weight)| weight * kernel(known, point))
                .sum::<f64>()
    }

    /// Up to `count` candidates, each with the most weight times squared distance from the points
    /// before it.
    pub fn most_wanted(&self, candidates: &[&[f64]], weights: &[f64], count: usize) -> Vec<usize> {
        let nearest = |point: &&[f64]| {
            self.points.iter().map(|known| squared_gap(known, point)).fold(RANGE * RANGE, f64::min)
        };
        let (mut gaps, mut chosen): (Vec<f64>, _) =
            (candidates.iter().map(nearest).collect(), Vec::new());
        while chosen.len() < count {
            let need = |k: &usize| weights[*k] * gaps[*k];
            let Some(best) = (0..gaps.len())
                .max_by(|a, b| need(a).total_cmp(&need(b)))
                .filter(|k| need(k) > 0.0)
            else {
                break;
            };
            for (gap, point) in gaps.iter_mut().zip(candidates) {
                *gap = gap.min(squared_gap(candidates[best], point));
            }
            chosen.push(best);
        }
        chosen
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::laws::random::Stream;

    #[test]
    fn few_well_chosen_points_give_a_smooth_function() {
        let mut stream = Stream::new(1, 0);
        let points: Vec<Vec<f64>> =
            (0..400).map(|_| (0..3).map(|_| 2.0 * stream.uniform()).collect()).collect();
        let function = |x: &[f64]| x[0].sin() * (0.3 * x[1]).exp() - x[2] * x[2];
        let mut surrogate = Surrogate::default();
        let chosen = surrogate.most_wanted(
            &points.iter().map(Vec::as_slice).collect::<Vec<_>>(),
            &[1.0; 400],
            60,
        );
        assert!(surrogate
            .extend(chosen.iter().map(|&k| (points[k].clone(), function(&points[k]))))
            .is_some());
        assert!(points.iter().all(|point| (surrogate.at(point) - function(point)).abs() < 0.02));
    }
}
