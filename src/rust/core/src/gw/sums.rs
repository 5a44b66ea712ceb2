//! Kernel-weighted sums of many variables at once, as matrix products.
//!
//! Neighbouring places share most of their windows, so a batch of them is one dense block of
//! weights. Values have a column for each site or place, in k-d order.

use super::window::{Sites, Smoother, Widths, Window};
use crate::geometry::distance::Point;
use crate::linalg::add_product;
use crate::linalg::simd::LANES;
use crate::{Monitor, Result};
use faer::{Mat, MatRef};
use rayon::prelude::*;

/// Enough places for a fast product, and few enough that their windows overlap.
const BATCH: usize = 32;

pub(super) struct Windows<'a> {
    sites: &'a Sites,
    places: &'a [Point],
    smoother: Smoother,
    widths: Widths,
}

impl<'a> Windows<'a> {
    pub fn new(
        sites: &'a Sites,
        places: &'a Sites,
        smoother: Smoother,
        monitor: &Monitor,
    ) -> Result<Self> {
        let widths = sites.widths_at(&places.points, smoother, monitor)?;
        Ok(Self { sites, places: &places.points, smoother, widths })
    }

    /// Each weight goes through `shape`, which must keep 0 and 1.
    pub fn sums(
        &self,
        values: MatRef<f64>,
        shape: impl Fn(f64) -> f64 + Sync,
        monitor: &Monitor,
    ) -> Result<Mat<f64>> {
        let mut sums = Mat::zeros(values.nrows(), self.places.len());
        if self.smoother.bandwidth.is_infinite() {
            let total = values * Mat::<f64>::ones(values.ncols(), 1);
            sums.col_iter_mut().for_each(|mut column| column.copy_from(total.col(0)));
            return Ok(sums);
        }
        let (mut rest, mut blocks) = (sums.as_mut(), Vec::new());
        while rest.ncols() > 0 {
            let count = BATCH.min(rest.ncols());
            let block;
            (block, rest) = rest.split_at_col_mut(count);
            blocks.push(block);
        }
        let space = || (vec![Window::default(); BATCH], Vec::new());
        blocks.into_par_iter().enumerate().try_for_each_init(
            space,
            |(windows, weights), (batch, mut block)| {
                let windows = &mut windows[..block.ncols()];
                for (window, k) in windows.iter_mut().zip(batch * BATCH..) {
                    window.centre_on(
                        self.sites,
                        self.places[k],
                        self.smoother.fixed(self.widths[k]),
                    );
                }
                let groups = lay_out(windows, values.ncols(), &shape, weights);
                let weights =
                    MatRef::from_column_major_slice(weights, groups.len() * LANES, windows.len());
                let mut row = 0;
                for run in groups.chunk_by(|a, b| a + 1 == *b) {
                    let first = run[0] * LANES;
                    let count = (run.len() * LANES).min(values.ncols() - first);
                    let parts = (values.subcols(first, count), weights.subrows(row, count));
                    add_product(block.as_mut(), 1.0, parts.0, parts.1);
                    row += count;
                }
                monitor.check()
            },
        )?;
        Ok(sums)
    }
}

/// Gives the groups that some window holds, and fills `weights` with a column of them for each.
fn lay_out(
    windows: &[Window],
    sites: usize,
    shape: impl Fn(f64) -> f64,
    weights: &mut Vec<f64>,
) -> Vec<usize> {
    let mut slots = vec![0; sites.div_ceil(LANES)];
    windows.iter().flat_map(|window| &window.groups).for_each(|group| slots[group.0] = 1);
    let groups: Vec<usize> = (0..slots.len()).filter(|&group| slots[group] == 1).collect();
    groups.iter().enumerate().for_each(|(slot, &group)| slots[group] = slot);
    weights.clear();
    weights.resize(windows.len() * groups.len() * LANES, 0.0);
    for (k, window) in windows.iter().enumerate() {
        for (group, lanes) in &window.groups {
            let first = (k * groups.len() + slots[*group]) * LANES;
            weights[first..first + LANES].copy_from_slice(&lanes.0.map(&shape));
        }
    }
    groups
}

/// A column for each site in k-d order, from a row for each in the data's.
pub(super) fn by_position(sites: &Sites, rows: MatRef<f64>) -> Mat<f64> {
    Mat::from_fn(rows.ncols(), rows.nrows(), |k, position| rows[(sites.order[position], k)])
}

pub(super) fn by_row(sites: &Sites, columns: MatRef<f64>) -> Mat<f64> {
    let mut rows = Mat::zeros(columns.ncols(), columns.nrows());
    for (position, &row) in sites.order.iter().enumerate() {
        rows.row_mut(row).copy_from(columns.col(position).transpose());
    }
    rows
}

/// A row for each place, from `values` with a row for each of the `points`.
pub fn kernel_sums(
    points: &[Point],
    places: &[Point],
    smoother: Smoother,
    values: MatRef<f64>,
    shape: impl Fn(f64) -> f64 + Sync,
    monitor: &Monitor,
) -> Result<Mat<f64>> {
    let (sites, places) = (Sites::new(points), Sites::new(places));
    let values = by_position(&sites, values);
    let sums =
        Windows::new(&sites, &places, smoother, monitor)?.sums(values.as_ref(), shape, monitor)?;
    Ok(by_row(&places, sums.as_ref()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::distance::distance;
    use crate::gw::Kernel;
    use crate::laws::random::Stream;

    #[test]
    fn sums_equal_those_of_every_pair() -> Result<()> {
        let mut stream = Stream::new(1, 0);
        let mut draw = |count: usize| -> Vec<Point> {
            (0..count).map(|_| [stream.uniform(), stream.uniform(), 0.0]).collect()
        };
        let (points, mut places) = (draw(301), draw(70));
        places[3] = [9.0, 9.0, 0.0];
        let values = Mat::from_fn(301, 2, |i, j| ((i + 5 * j) as f64).sin());
        for bandwidth in [0.15, f64::INFINITY] {
            let smoother = Smoother { kernel: Kernel::Bisquare, bandwidth, is_adaptive: false };
            let weights = Mat::from_fn(70, 301, |i, j| {
                (1.0 - (distance(places[i], points[j]) / bandwidth).powi(2)).max(0.0).powi(4)
            });
            let monitor = Monitor::default();
            let found =
                kernel_sums(&points, &places, smoother, values.as_ref(), |w| w * w, &monitor)?;
            assert!((found - weights * &values).norm_max() < 1e-12);
        }
        Ok(())
    }
}
