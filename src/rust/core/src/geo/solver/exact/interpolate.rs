//! Simple kriging from every data site.

use crate::geo::covariance::{Kernel, Tag};
use crate::geo::solver::interface::{Design, Interpolator};
use crate::geometry::distance::Point;
use crate::linalg::{add_product, cholesky_in_place, solve_lower, solve_lower_transposed};
use faer::{Mat, MatRef};

/// New sites are taken this many at a time, which bounds the memory.
const BLOCK: usize = 512;

pub struct Dense<'a> {
    design: &'a Design,
    sites: &'a [Point],
    tags: &'a [Tag],
    sources: Vec<usize>,
}

impl<'a> Dense<'a> {
    pub fn new(design: &'a Design, sites: &'a [Point], tags: &'a [Tag]) -> Self {
        Self { design, sites, tags, sources: (0..design.sites.len()).collect() }
    }
}

impl Interpolator for Dense<'_> {
    fn sources(&self) -> &[usize] {
        &self.sources
    }

    /// Conditions on the first datum by hand, in terms of gamma, so that nothing cancels.
    fn apply(&self, kernel: &Kernel, eta: f64, fields: MatRef<f64>) -> Option<Mat<f64>> {
        let eta = eta / kernel.parts.total();
        let (data, noise) = (&self.design.sites, eta * self.design.noise(0));
        let gamma = |sites: &[Point], tags: &[Tag]| {
            kernel.mixed(kernel.gamma_between(sites, data), tags, &self.design.tags)
        };
        let among = gamma(data, &self.design.tags);
        let given_first = |gamma: &Mat<f64>| {
            Mat::from_fn(gamma.nrows(), data.len() - 1, |i, j| {
                let (a, b) = (gamma[(i, 0)], among[(j + 1, 0)]);
                a + (1.0 - a) * b - gamma[(i, j + 1)]
                    + (1.0 - a) * (1.0 - b) * noise / (1.0 + noise)
            })
        };
        let from_first =
            |gamma: f64, field: usize| (1.0 - gamma) / (1.0 + noise) * fields[(0, field)];

        let mut covariance = given_first(&among);
        let mut root = covariance.get_mut(1.., ..);
        (1..data.len()).for_each(|i| root[(i - 1, i - 1)] += eta * self.design.noise(i));
        cholesky_in_place(root.as_mut())?;
        let mut solved = Mat::from_fn(data.len() - 1, fields.ncols(), |i, k| {
            fields[(i + 1, k)] - from_first(among[(i + 1, 0)], k)
        });
        solve_lower(root.as_ref(), solved.as_mut());
        solve_lower_transposed(root.as_ref(), solved.as_mut());

        let mut result = Mat::zeros(self.sites.len(), fields.ncols());
        for (block, sites) in self.sites.chunks(BLOCK).enumerate() {
            let gamma = gamma(sites, self.tags.get(block * BLOCK..).unwrap_or(&[]));
            let mut rows = result.as_mut().subrows_mut(block * BLOCK, sites.len());
            rows.copy_from(Mat::from_fn(sites.len(), fields.ncols(), |i, k| {
                from_first(gamma[(i, 0)], k)
            }));
            add_product(rows, 1.0, given_first(&gamma).as_ref(), solved.as_ref());
        }
        Some(result)
    }
}
