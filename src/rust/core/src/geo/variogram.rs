//! Empirical variograms, in memory that does not grow with the number of pairs.

use crate::geometry::distance::{distance, Point};
use crate::laws::random::Stream;
use crate::{Monitor, Result};
use faer::Mat;
use rayon::prelude::*;

pub struct Variogram {
    pub sites: Vec<Point>,
    pub values: Vec<f64>,
    /// Bins include their upper end. The first includes its lower end too, if that is 0.
    pub breaks: Vec<f64>,
    /// In degrees clockwise from north, each with `tolerance` either side. Empty for all pairs.
    pub directions: Vec<f64>,
    pub tolerance: f64,
    /// Each row's time and the upper end of each class of lags, or neither. The classes then take
    /// the place of directions.
    pub times: Vec<f64>,
    pub lags: Vec<f64>,
}

impl Variogram {
    /// The rows in the order of their time, or else of their first coordinate, so that a sweep can
    /// stop early. Beside them are their sites, each with that key.
    fn sorted_rows(&self) -> (Vec<usize>, Vec<(Point, f64)>) {
        let key = |row: usize| self.times.get(row).copied().unwrap_or(self.sites[row][0]);
        let mut rows: Vec<usize> = (0..self.sites.len()).collect();
        rows.sort_by(|&a, &b| key(a).total_cmp(&key(b)));
        let sorted = rows.iter().map(|&row| (self.sites[row], key(row))).collect();
        (rows, sorted)
    }

    /// Calls `visit(j, direction, distance)` for each later site that is within reach of site i.
    fn pairs(&self, sorted: &[(Point, f64)], i: usize, mut visit: impl FnMut(usize, usize, f64)) {
        let ((a, start), least, most) =
            (sorted[i], self.breaks[0], self.breaks[self.breaks.len() - 1]);
        let reach = self.lags.last().copied().unwrap_or(most);
        for (j, &(b, key)) in
            sorted.iter().enumerate().skip(i + 1).take_while(|(_, b)| b.1 - start <= reach)
        {
            let apart = distance(a, b);
            if apart > most || (apart <= least && least > 0.0) {
                continue;
            }
            if self.directions.is_empty() {
                visit(j, self.lags.partition_point(|&end| end < key - start), apart);
                continue;
            }
            let bearing = (b[0] - a[0]).atan2(b[1] - a[1]).to_degrees();
            for (k, direction) in self.directions.iter().enumerate() {
                if apart == 0.0
                    || ((bearing - direction + 90.0).rem_euclid(180.0) - 90.0).abs()
                        <= self.tolerance + 1e-9
                {
                    visit(j, k, apart);
                }
            }
        }
    }

    /// A row for each bin of each direction. It holds the number of pairs, the sum of their
    /// distances, and then a sum of powers of differences for the data and for each permutation:
    /// square roots if `is_robust`, else squares.
    pub fn sums(
        &self,
        is_robust: bool,
        permutations: usize,
        seed: u64,
        monitor: &Monitor,
    ) -> Result<Mat<f64>> {
        const PIECES: usize = 64;
        let (rows, sorted) = self.sorted_rows();
        let mut values = Mat::zeros(1 + permutations, rows.len());
        for k in 0..=permutations {
            let mut shuffled: Vec<f64> = rows.iter().map(|&row| self.values[row]).collect();
            if k > 0 {
                Stream::new(seed, k).shuffle(&mut shuffled);
            }
            shuffled.iter().enumerate().for_each(|(i, &value)| values[(k, i)] = value);
        }
        let bins = self.breaks.len() - 1;
        let zeros = || {
            Mat::<f64>::zeros(
                3 + permutations,
                bins * (self.directions.len() + self.lags.len()).max(1),
            )
        };
        monitor.expect_steps(rows.len());
        let piece = |first: usize| {
            let mut sums = zeros();
            for i in (first..rows.len()).step_by(PIECES) {
                self.pairs(&sorted, i, |j, direction, apart| {
                    let sums = sums.col_as_slice_mut(
                        direction * bins + self.breaks[1..].partition_point(|&end| end < apart),
                    );
                    (sums[0], sums[1]) = (sums[0] + 1.0, sums[1] + apart);
                    for (sum, (a, b)) in sums[2..]
                        .iter_mut()
                        .zip(values.col_as_slice(i).iter().zip(values.col_as_slice(j)))
                    {
                        *sum += if is_robust { (a - b).abs().sqrt() } else { (a - b) * (a - b) };
                    }
                });
                monitor.step()?;
            }
            Ok(sums)
        };
        let pieces: Vec<Mat<f64>> =
            (0..PIECES).into_par_iter().map(piece).collect::<Result<_>>()?;
        Ok(pieces.iter().fold(zeros(), |total, piece| total + piece).transpose().to_owned())
    }

    /// A row for each pair: its two rows, its direction, its distance and half its squared
    /// difference. Rows and directions count from 0.
    pub fn cloud(&self, monitor: &Monitor) -> Result<Mat<f64>> {
        let (rows, sorted) = self.sorted_rows();
        let mut pairs: Vec<[f64; 5]> = Vec::new();
        for (i, &a) in rows.iter().enumerate() {
            self.pairs(&sorted, i, |j, direction, apart| {
                let b = rows[j];
                pairs.push([
                    a.min(b) as f64,
                    a.max(b) as f64,
                    direction as f64,
                    apart,
                    0.5 * (self.values[a] - self.values[b]).powi(2),
                ]);
            });
            monitor.check()?;
        }
        Ok(Mat::from_fn(pairs.len(), 5, |i, j| pairs[i][j]))
    }
}
