//! Simple kriging from every data site.

use super::Exact;
use crate::geo::backend::Interpolator;
use crate::geometry::distance::{distances, Point};
use crate::linalg::{
    add_product, add_to_diagonal, cholesky_in_place, solve_lower, solve_lower_transposed,
};
use faer::{Mat, MatRef};

pub struct Dense<'a> {
    pub exact: &'a Exact,
    pub sites: &'a [Point],
    pub sources: Vec<usize>,
}

impl Interpolator for Dense<'_> {
    fn sources(&self) -> &[usize] {
        &self.sources
    }

    /// Conditions on the first datum by hand, in terms of gamma, so that nothing cancels.
    fn apply(&self, phi: f64, eta: f64, fields: MatRef<f64>) -> Option<Mat<f64>> {
        const BLOCK: usize = 512;
        let data = &self.exact.sites;
        let gamma = |sites: &[Point]| self.exact.correlation.gamma(phi, distances(sites, data));
        let among = gamma(data);
        let given_first = |gamma: &Mat<f64>| {
            Mat::from_fn(gamma.nrows(), data.len() - 1, |i, j| {
                let (a, b) = (gamma[(i, 0)], among[(j + 1, 0)]);
                a + (1.0 - a) * b - gamma[(i, j + 1)] + (1.0 - a) * (1.0 - b) * eta / (1.0 + eta)
            })
        };
        let from_first =
            |gamma: f64, field: usize| (1.0 - gamma) / (1.0 + eta) * fields[(0, field)];

        let mut covariance = given_first(&among);
        let mut root = covariance.get_mut(1.., ..);
        add_to_diagonal(root.as_mut(), eta);
        cholesky_in_place(root.as_mut())?;
        let mut solved = Mat::from_fn(data.len() - 1, fields.ncols(), |i, k| {
            fields[(i + 1, k)] - from_first(among[(i + 1, 0)], k)
        });
        solve_lower(root.as_ref(), solved.as_mut());
        solve_lower_transposed(root.as_ref(), solved.as_mut());

        let mut result = Mat::zeros(self.sites.len(), fields.ncols());
        for (block, sites) in self.sites.chunks(BLOCK).enumerate() {
            let gamma = gamma(sites);
            let mut rows = result.as_mut().subrows_mut(block * BLOCK, sites.len());
            rows.copy_from(Mat::from_fn(sites.len(), fields.ncols(), |i, k| {
                from_first(gamma[(i, 0)], k)
            }));
            add_product(rows, 1.0, given_first(&gamma).as_ref(), solved.as_ref());
        }
        Some(result)
    }
}
