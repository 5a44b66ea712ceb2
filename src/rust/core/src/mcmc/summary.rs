//! Summaries of the draws of one quantity.

use crate::{Monitor, Result};
use faer::Mat;
use rayon::prelude::*;

/// A matrix with the row `of_row(k)` for each k below `count`.
pub fn tabulate(
    count: usize,
    monitor: &Monitor,
    of_row: impl Fn(usize) -> Vec<f64> + Sync,
) -> Result<Mat<f64>> {
    monitor.expect_steps(count);
    let rows: Vec<Vec<f64>> = (0..count)
        .into_par_iter()
        .map(|row| monitor.step().map(|()| of_row(row)))
        .collect::<Result<_>>()?;
    Ok(Mat::from_fn(rows.len(), rows.first().map_or(0, Vec::len), |i, j| rows[i][j]))
}

/// The mean, the sd, two quantiles, the share above `threshold`, and the log of the mean of exp.
pub fn summarise(mut values: Vec<f64>, levels: [f64; 2], threshold: f64) -> Vec<f64> {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let sd = (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>()
        / (count - 1.0).max(1.0))
    .sqrt();
    let above = values.iter().filter(|&&value| value > threshold).count() as f64 / count;
    let [lower, upper] = levels.map(|level| {
        let position = level * (count - 1.0);
        let (_, &mut value, higher) =
            values.select_nth_unstable_by(position as usize, f64::total_cmp);
        value
            + position.fract() * (higher.iter().copied().reduce(f64::min).unwrap_or(value) - value)
    });
    vec![mean, sd, lower, upper, above, crate::laws::special::log_sum_exp(&values) - count.ln()]
}
