//! The formulas of the methods vignette with dense inverses, for tests. They share no kernel with
//! the solvers.

use crate::geometry::distance::{distance, Point};
use crate::laws::random::Stream;
use faer::linalg::solvers::DenseSolveCore;
use faer::Mat;

pub struct Plain {
    pub sites: Vec<Point>,
    pub x: Mat<f64>,
    pub y: Vec<f64>,
    pub noise: Vec<f64>,
}

/// Everything at one (phi, eta), for the exponential correlation.
pub struct Parts {
    pub inverse: Mat<f64>,
    pub v: Mat<f64>,
    pub q: Mat<f64>,
    pub beta: Mat<f64>,
    pub rss: f64,
    pub log_det: f64,
}

pub fn inverse(matrix: &Mat<f64>) -> Mat<f64> {
    matrix.partial_piv_lu().inverse()
}

pub fn assert_close(actual: f64, expected: f64, tolerance: f64) {
    assert!(
        (actual - expected).abs() <= tolerance * (1.0 + expected.abs()),
        "{actual} is not {expected}"
    );
}

impl Plain {
    /// The last `repeats` rows lie at the first three sites.
    pub fn new(n: usize, repeats: usize, has_constant: bool, has_equal_noise: bool) -> Self {
        let mut stream = Stream::new(7, n);
        let mut sites: Vec<Point> =
            (0..n).map(|_| [stream.uniform(), stream.uniform(), 0.0]).collect();
        (n - repeats..n).for_each(|i| sites[i] = sites[i % 3]);
        let x =
            Mat::from_fn(n, 2, |_, j| if j == 0 && has_constant { 1.0 } else { stream.normal() });
        let signal =
            |i: usize| x[(i, 1)] + 2.0 * (5.0 * sites[i][0]).sin() + (4.0 * sites[i][1]).cos();
        let y = (0..n).map(|i| signal(i) + 0.4 * stream.normal()).collect();
        let noise =
            (0..n).map(|_| if has_equal_noise { 1.0 } else { stream.normal().exp() }).collect();
        Self { sites, x, y, noise }
    }

    pub fn without_row(&self, row: usize) -> Self {
        let kept: Vec<usize> = (0..self.y.len()).filter(|&i| i != row).collect();
        Self {
            sites: kept.iter().map(|&i| self.sites[i]).collect(),
            x: Mat::from_fn(kept.len(), self.x.ncols(), |i, j| self.x[(kept[i], j)]),
            y: kept.iter().map(|&i| self.y[i]).collect(),
            noise: kept.iter().map(|&i| self.noise[i]).collect(),
        }
    }

    pub fn response(&self) -> Mat<f64> {
        Mat::from_fn(self.y.len(), 1, |i, _| self.y[i])
    }

    fn of_pairs(&self, phi: f64, function: impl Fn(f64) -> f64) -> Mat<f64> {
        let n = self.y.len();
        Mat::from_fn(n, n, |i, j| function(distance(self.sites[i], self.sites[j]) / phi))
    }

    fn nugget(&self, eta: f64) -> Mat<f64> {
        Mat::from_fn(
            self.y.len(),
            self.y.len(),
            |i, j| if i == j { eta * self.noise[i] } else { 0.0 },
        )
    }

    pub fn parts(&self, phi: f64, eta: f64) -> Parts {
        let s = self.of_pairs(phi, |u| (-u).exp()) + self.nugget(eta);
        let (inverse, x, y) = (inverse(&s), &self.x, self.response());
        let v = self::inverse(&(x.transpose() * &inverse * x));
        let q = &inverse - &inverse * x * &v * x.transpose() * &inverse;
        let (beta, rss) = (&v * x.transpose() * &inverse * &y, (y.transpose() * &q * &y)[(0, 0)]);
        // The determinant itself overflows at a few hundred rows.
        let factors = s.partial_piv_lu();
        let log_det = (0..s.nrows()).map(|i| factors.U()[(i, i)].abs().ln()).sum();
        Parts { inverse, v, q, beta, rss, log_det }
    }

    /// `<W,W>`, `<W,E>` and `<E,E>`, with Q or S^-1 for `weight`.
    pub fn information(&self, phi: f64, eta: f64, weight: &Mat<f64>, size: usize) -> [f64; 3] {
        let (w, e) = (self.of_pairs(phi, |u| u * (-u).exp()) * weight, self.nugget(eta) * weight);
        let trace = |a: &Mat<f64>| (0..a.nrows()).map(|i| a[(i, i)]).sum::<f64>();
        [(&w, &w), (&w, &e), (&e, &e)]
            .map(|(a, b)| trace(&(a * b)) - trace(a) * trace(b) / size as f64)
    }

    /// The universal-kriging mean of the signal, and its variance in units of sigma2.
    pub fn krige(&self, phi: f64, parts: &Parts, site: Point, x: [f64; 2]) -> [f64; 2] {
        let r = Mat::from_fn(self.y.len(), 1, |i, _| (-distance(self.sites[i], site) / phi).exp());
        let (x, weights) = (Mat::from_fn(2, 1, |j, _| x[j]), &parts.inverse * &r);
        let rest = &x - self.x.transpose() * &weights;
        let mean = weights.transpose() * self.response() + rest.transpose() * &parts.beta;
        let change = rest.transpose() * &parts.v * &rest - r.transpose() * &weights;
        [mean[(0, 0)], 1.0 + change[(0, 0)]]
    }
}
