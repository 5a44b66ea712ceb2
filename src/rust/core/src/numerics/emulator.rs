//! Several nearly quadratic functions from their values at scattered points, by kriging, with the
//! size of the error.
//!
//! The points must be in standard deviations of the region that matters.

use super::surrogate::squared_gap;
use crate::linalg::{add_to_diagonal, cholesky, dot, product, solve_lower, times};
use faer::Mat;

/// The departure from a polynomial is a Matern 9/2 field with this range. It needed the fewest points
/// on six posteriors of two to nine dimensions, and its errors were as large as it said.
const RANGE: f64 = 2.5;
/// The variances of the quadratic, so large that the values alone decide it, and of the cubic.
const POLYNOMIAL: [f64; 2] = [100.0, 0.01];
/// Keeps close points from making the matrix singular.
const NUGGET: f64 = 2e-8;

pub struct Emulator {
    points: Vec<Vec<f64>>,
    root: Mat<f64>,
    /// For each function, its first value and its whitened differences from that.
    origin: Vec<f64>,
    whitened: Mat<f64>,
    /// The variance of the least smooth function.
    variance: f64,
}

/// The emulator at some points.
pub struct Forecast {
    points: Vec<Vec<f64>>,
    /// The whitened covariances with the known points, a column for each.
    loadings: Mat<f64>,
    variance: f64,
    /// A row for each point, and a column for each function.
    pub values: Mat<f64>,
    /// The expected squared error of the least smooth function.
    pub squared_errors: Vec<f64>,
}

fn covariance(a: &[f64], b: &[f64]) -> f64 {
    let (u, linear) = (squared_gap(a, b).sqrt() / RANGE, 1.0 + 0.25 * dot(a, b));
    let matern = (1.0 + u * (1.0 + u * (3.0 / 7.0 + u * (2.0 / 21.0 + u / 105.0)))) * (-u).exp();
    matern + linear * linear * (POLYNOMIAL[0] + POLYNOMIAL[1] * linear)
}

impl Emulator {
    /// Enough for a quadratic, with some to spare that show its error.
    pub fn fewest_points(dimensions: usize) -> usize {
        (dimensions + 1) * (dimensions + 2) / 2 + 2 * dimensions + 10
    }

    /// `values` has the functions at each point. `None` means a singular matrix.
    pub fn new(points: &[Vec<f64>], values: &[Vec<f64>]) -> Option<Self> {
        let (points, origin, size) = (points.to_vec(), values.first()?.clone(), points.len());
        let entry =
            |i: usize, j: usize| if i >= j { covariance(&points[i], &points[j]) } else { 0.0 };
        let mut matrix = Mat::from_fn(size, size, entry);
        add_to_diagonal(matrix.as_mut(), NUGGET);
        let root = cholesky(matrix)?;
        let mut whitened = Mat::from_fn(size, origin.len(), |i, j| values[i][j] - origin[j]);
        solve_lower(root.as_ref(), whitened.as_mut());

        // Each value is predicted from the others, and its squared error set against its variance.
        let mut inverse = Mat::identity(size, size);
        solve_lower(root.as_ref(), inverse.as_mut());
        let pulls = product(inverse.transpose(), whitened.as_ref());
        let precisions: Vec<f64> = inverse.col_iter().map(|col| col.squared_norm_l2()).collect();
        let of_function = |j: usize| {
            (0..size).map(|i| pulls[(i, j)].powi(2) / precisions[i]).sum::<f64>() / size as f64
        };
        let variance = (0..origin.len()).map(of_function).fold(0.0, f64::max);
        Some(Self { points, root, origin, whitened, variance })
    }

    pub fn at(&self, points: &[Vec<f64>]) -> Forecast {
        let points = points.to_vec();
        let mut loadings = Mat::from_fn(self.points.len(), points.len(), |i, j| {
            covariance(&self.points[i], &points[j])
        });
        solve_lower(self.root.as_ref(), loadings.as_mut());
        let mut values = product(loadings.transpose(), self.whitened.as_ref());
        for (j, origin) in self.origin.iter().enumerate() {
            values.col_as_slice_mut(j).iter_mut().for_each(|value| *value += origin);
        }
        let left = |(point, known): (&Vec<f64>, faer::ColRef<f64>)| {
            self.variance * (covariance(point, point) - known.squared_norm_l2()).max(0.0)
        };
        let squared_errors = points.iter().zip(loadings.col_iter()).map(left).collect();
        Forecast { points, loadings, variance: self.variance, values, squared_errors }
    }
}

impl Forecast {
    /// Up to `count` points, each with the most weight times squared error, were the values at
    /// those before it known.
    pub fn most_wanted(&self, weights: &[f64], count: usize) -> Vec<usize> {
        let (mut left, mut chosen) = (self.squared_errors.clone(), Vec::new());
        let mut factors: Vec<Vec<f64>> = Vec::new();
        while chosen.len() < count {
            let need = |k: &usize| weights[*k] * left[*k];
            let best = (0..left.len()).max_by(|a, b| need(a).total_cmp(&need(b)));
            let Some(best) = best.filter(|k| need(k) > 0.0) else { break };
            let known = times(self.loadings.transpose(), self.loadings.col_as_slice(best));
            let sd = (left[best] + NUGGET * self.variance).sqrt();
            let of_point = |(k, point): (usize, &Vec<f64>)| {
                let earlier: f64 = factors.iter().map(|factor| factor[k] * factor[best]).sum();
                (self.variance * (covariance(point, &self.points[best]) - known[k]) - earlier) / sd
            };
            let factor: Vec<f64> = self.points.iter().enumerate().map(of_point).collect();
            left.iter_mut().zip(&factor).for_each(|(left, part)| *left -= part * part);
            left[best] = 0.0;
            factors.push(factor);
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
    fn it_closes_in_on_a_skewed_density_and_knows_its_error() -> Result<(), &'static str> {
        let mut stream = Stream::new(1, 0);
        let points: Vec<Vec<f64>> = (0..1000).map(|_| stream.normals(3)).collect();
        let function = |x: &Vec<f64>| {
            vec![
                3.0 * x[0] - 9.0 * (x[0] / 3.0).exp() - 0.5 * (x[1] - 0.2 * x[0] * x[2]).powi(2),
                x[2],
            ]
        };
        let (mut known, mut errors) = (points[..Emulator::fewest_points(3)].to_vec(), Vec::new());
        for _ in 0..12 {
            let values: Vec<Vec<f64>> = known.iter().map(function).collect();
            let forecast = Emulator::new(&known, &values).ok_or("singular")?.at(&points);
            let missed = |k: usize| (forecast.values[(k, 0)] - function(&points[k])[0]).powi(2);
            let totals = [(0..1000).map(missed).sum(), forecast.squared_errors.iter().sum::<f64>()];
            errors = totals.map(|total| (total / 1000.0).sqrt()).to_vec();
            known.extend(forecast.most_wanted(&[1.0; 1000], 4).iter().map(|&k| points[k].clone()));
        }
        assert!(errors[0] < 0.05 && errors[0] < 1.5 * errors[1], "{errors:?}");
        Ok(())
    }
}
