//! Sites that are too close for the noise to tell apart.
//!
//! On a smooth field under noise, a site's neighbours do not screen the rest, and Vecchia's
//! likelihood loses much of what the data say. But then the field also hardly varies within a small
//! group of sites. So the group can be taken as readings at its centre, which pool exactly, and the
//! same number of neighbours reaches much further.

use super::covariance::{Correlation, Covariance, Frame, Kernel};
use crate::geometry::cells::Cells;
use crate::geometry::distance::Point;

/// A group's readings times the semivariance across its radius stay below this share of the
/// nugget. That product is about the signal-to-noise ratio of the slope that grouping discards, and
/// a prediction moves by about its square root, in standard deviations.
const LOST_SIGNAL: f64 = 0.003;

/// A group's number for each of the distinct sites, which have `counts` readings.
pub fn groups(
    sites: &[Point],
    counts: Vec<f64>,
    covariance: &Covariance,
    frame: &Frame,
) -> Vec<u32> {
    let kernel = Kernel::isotropic(Correlation::new(covariance.family).into(), covariance.phi);
    let cells = Cells::new(&covariance.anisotropy.place(frame, sites), counts);
    cells.largest_where(|radius, count| {
        count * kernel.gamma_at(radius) < LOST_SIGNAL * covariance.eta
    })
}

/// Moves each row to the mean of the rows that share its group.
pub(super) fn at_centres(sites: &[Point], groups: &[usize]) -> Vec<Point> {
    let mut sums = vec![([0.0; 3], 0.0); groups.iter().max().map_or(0, |last| last + 1)];
    for (site, &group) in sites.iter().zip(groups) {
        let (centre, count) = &mut sums[group];
        *count += 1.0;
        (0..3).for_each(|k| centre[k] += (site[k] - centre[k]) / *count);
    }
    groups.iter().map(|&group| sums[group].0).collect()
}
