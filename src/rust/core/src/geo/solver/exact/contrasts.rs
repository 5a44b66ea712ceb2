//! The change of basis that parts the trend from the contrasts.
//!
//! Rows are scaled by D^-1/2, which makes their noise equal. Reflections then turn them by [F K],
//! where K spans the complement of the trend. The correlation matrix enters as 11' - Gamma. The two
//! terms are turned apart, so that nothing cancels at a long range. In this folder 1, Gamma, R and
//! y all stand for their scaled forms.

use crate::geo::covariance::Kernel;
use crate::geo::solver::interface::Design;
use crate::geometry::distance::fill_distances;
use crate::linalg::reflectors::Reflectors;
use crate::linalg::{column, dot, times};
use faer::Mat;

pub struct Contrasts {
    pub design: Design,
    /// [F K].
    pub turn: Reflectors,
    /// F'1, then the first entry of K'1. Its other entries are zero.
    pub ones: Vec<f64>,
}

/// A response, turned.
pub struct Response {
    /// F'y.
    pub least_squares: Vec<f64>,
    /// K'y.
    pub contrasts: Vec<f64>,
}

/// Lower triangles, turned.
pub struct Turned {
    /// -Gamma.
    pub matrix: Mat<f64>,
    /// dR / dlog phi.
    pub slopes: Option<Mat<f64>>,
    /// The largest entry of Gamma, which sets the size of rounding errors.
    pub largest: f64,
}

impl Contrasts {
    pub fn new(design: Design) -> Self {
        let trend = &design.trend;
        let (n, p) = trend.basis.shape();
        let entry = |i: usize, j: usize| if j < p { trend.basis[(i, j)] } else { trend.scales[i] };
        let mut columns = Mat::from_fn(n, p + usize::from(!trend.has_constant), entry);
        let normals = triangularise(&mut columns);
        let turn =
            Reflectors::new(n, normals.len(), 0, |j, vector| vector.copy_from_slice(&normals[j]));
        let ones = if trend.has_constant {
            let length = dot(&trend.scales, &trend.scales).sqrt();
            (0..=p).map(|j| if j + 1 == p { length } else { 0.0 }).collect()
        } else {
            columns.col_as_slice(p)[..=p].to_vec()
        };
        Self { design, turn, ones }
    }

    pub fn response(&self, y: &[f64]) -> Response {
        let fit = self.design.trend.regress(y);
        let mut turned = column(&fit.residuals).to_owned();
        self.turn.rotate(turned.as_mut());
        let contrasts = turned.col_as_slice(0)[fit.coefficients.len()..].to_vec();
        Response { least_squares: fit.coefficients, contrasts }
    }

    pub fn turned(&self, kernel: &Kernel, with_slopes: bool) -> Turned {
        let (sites, scales) = (kernel.place(&self.design.sites), &self.design.trend.scales);
        let n = sites.len();
        let mut matrix = Mat::zeros(n, n);
        let mut slopes = with_slopes.then(|| Mat::zeros(n, n));
        for j in 0..n {
            let scale = |values: &mut [f64], factor: f64| {
                values.iter_mut().zip(&scales[j..]).for_each(|(value, s)| *value *= factor * s)
            };
            let values = &mut matrix.col_as_slice_mut(j)[j..];
            let mut slopes = slopes.as_mut().map(|slopes| &mut slopes.col_as_slice_mut(j)[j..]);
            fill_distances(sites[j], &sites[j..], values);
            kernel.apply(values, slopes.as_deref_mut());
            if let Some(tag) = self.design.tags.get(j) {
                kernel.parts.mix(values, tag, &self.design.tags[j..]);
                kernel.parts.unshare(values);
            }
            scale(values, -scales[j]);
            slopes.into_iter().for_each(|slopes| scale(slopes, scales[j]));
        }
        let largest = matrix.norm_max();
        for matrix in std::iter::once(&mut matrix).chain(&mut slopes) {
            self.turn.rotate_both_sides(matrix.as_mut());
        }
        Turned { matrix, slopes, largest }
    }
}

/// Reflects each column onto its own positive axis, and gives the normals of the reflections.
fn triangularise(columns: &mut Mat<f64>) -> Vec<Vec<f64>> {
    let mut normals = Vec::new();
    for j in 0..columns.ncols() {
        let mut normal = columns.col_as_slice(j)[j..].to_vec();
        let (head, rest) = (normal[0], dot(&normal[1..], &normal[1..]));
        let norm = (head * head + rest).sqrt();
        normal[0] = if head > 0.0 { -rest / (head + norm) } else { head - norm };
        if head > 0.0 && rest < 1e-32 * norm * norm {
            normal.fill(0.0);
        } else {
            let shares = times(columns.get(j.., j..).transpose(), &normal);
            let factor = 2.0 / dot(&normal, &normal);
            for (k, share) in shares.into_iter().enumerate() {
                columns.col_as_slice_mut(j + k)[j..]
                    .iter_mut()
                    .zip(&normal)
                    .for_each(|(value, v)| *value -= factor * share * v);
            }
        }
        normals.push(normal);
    }
    normals
}
