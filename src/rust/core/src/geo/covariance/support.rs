//! The semivariances of an average over a region ("Block averages" in the methods vignette).

use super::Kernel;
use crate::geometry::distance::Point;
use crate::linalg::dot;

/// Sites taken together, which bounds the memory of a large region.
const CHUNK: usize = 32;

/// Points that stand for a region, with weights that sum to 1.
pub struct Support {
    pub points: Vec<Point>,
    pub weights: Vec<f64>,
}

impl Support {
    /// Gamma from each of `sites`, averaged over the points from `first` on.
    fn gamma_from(&self, first: usize, kernel: &Kernel, sites: &[Point]) -> Vec<f64> {
        let of_chunk = |sites: &[Point]| -> Vec<f64> {
            let gamma = kernel.gamma_between(&self.points[first..], sites);
            (0..sites.len()).map(|j| dot(gamma.col_as_slice(j), &self.weights[first..])).collect()
        };
        sites.chunks(CHUNK).flat_map(of_chunk).collect()
    }

    /// The mean of gamma from the region to each of `sites`.
    pub fn gamma_to(&self, kernel: &Kernel, sites: &[Point]) -> Vec<f64> {
        self.gamma_from(0, kernel, sites)
    }

    /// The mean of gamma between two of its points. Averaging takes this off a point's variance.
    pub fn gamma_within(&self, kernel: &Kernel) -> f64 {
        let of_chunk = |(k, (points, weights)): (usize, (&[Point], &[f64]))| {
            let own = kernel.gamma_between(points, points);
            let later = self.gamma_from(k * CHUNK + points.len(), kernel, points);
            let of = |j: usize| weights[j] * (dot(own.col_as_slice(j), weights) + 2.0 * later[j]);
            (0..points.len()).map(of).sum::<f64>()
        };
        self.points.chunks(CHUNK).zip(self.weights.chunks(CHUNK)).enumerate().map(of_chunk).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geo::covariance::{Correlation, Family};

    #[test]
    fn a_segment_has_the_exponential_closed_forms() {
        let points = (0..300).map(|k| [(f64::from(k) + 0.5) / 300.0, 0.0, 0.0]).collect();
        let segment = Support { points, weights: vec![1.0 / 300.0; 300] };
        let kernel = Kernel::isotropic(Correlation::new(Family::Exponential).into(), 1.0);
        let decay = (-1.0_f64).exp();
        assert!((segment.gamma_within(&kernel) - (1.0 - 2.0 * decay)).abs() < 1e-5);
        assert!((segment.gamma_to(&kernel, &[[0.0; 3]])[0] - decay).abs() < 1e-5);
    }
}
