//! The covariance of multiscale coefficients, for errors of variance 1.
//!
//! The coefficients are linear in the errors, `beta_j = C_j e`, and a sandwich holds the products of
//! one row of each C. Backfitting a set of probes gives them with no n x n matrix. Each row of the
//! data is in one probe, with a random sign. With a probe for each row that is exact. Otherwise rows
//! that share a probe add noise of mean 0, and most of it is the same as for the term's own smoother
//! L_j, whose exact variance is known and corrects it.

use super::sums::{by_position, by_row, Windows};
use super::window::{Sites, Smoother};
use crate::geometry::distance::Point;
use crate::laws::random::Stream;
use crate::numerics::fixed_point::{fixed_point, Settling};
use crate::{Monitor, Result};
use faer::{Mat, MatRef};
use std::convert::identity;

/// Even with no correction, these leave a standard error uncertain by only 3%.
const PROBES: usize = 512;
/// The numbers in one batch of probes' coefficients, of which backfitting keeps about 16 copies.
const BATCH_SIZE: usize = 4_000_000;

pub struct Sandwiches {
    /// A row for each place, with the entries of its matrix.
    pub entries: Mat<f64>,
    /// Each term's share of the trace of the hat matrix, if the places are the sites.
    pub traces: Vec<f64>,
    pub has_settled: bool,
}

/// One term's smoother L_j, which regresses values on its covariate around each place.
struct Term<'a> {
    windows: Windows<'a>,
    x: Vec<f64>,
    /// x'Wx at each place.
    information: Vec<f64>,
    /// The sum of squares of each place's row of L_j.
    variances: Vec<f64>,
}

impl<'a> Term<'a> {
    fn new(windows: Windows<'a>, x: Vec<f64>, monitor: &Monitor) -> Result<Self> {
        let squares = Mat::from_fn(1, x.len(), |_, i| x[i] * x[i]);
        let information: Vec<f64> =
            windows.sums(squares.as_ref(), identity, monitor)?.row(0).iter().copied().collect();
        let twice = windows.sums(squares.as_ref(), |weight| weight * weight, monitor)?;
        let variances = twice.row(0).iter().zip(&information).map(|(a, b)| a / b / b).collect();
        Ok(Self { windows, x, information, variances })
    }

    fn smooth(&self, mut values: Mat<f64>, monitor: &Monitor) -> Result<Mat<f64>> {
        let scale = |matrix: &mut Mat<f64>, i: usize, factor: f64| {
            matrix.col_as_slice_mut(i).iter_mut().for_each(|value| *value *= factor);
        };
        self.x.iter().enumerate().for_each(|(i, &x)| scale(&mut values, i, x));
        let mut sums = self.windows.sums(values.as_ref(), identity, monitor)?;
        self.information.iter().enumerate().for_each(|(i, sum)| scale(&mut sums, i, sum.recip()));
        Ok(sums)
    }
}

/// The probes less the fit of every term but one. `state` has each term's coefficients in turn.
fn partial_residuals(terms: &[Term], probes: &Mat<f64>, state: &[f64], kept: usize) -> Mat<f64> {
    let ((count, n), mut left) = (probes.shape(), probes.clone());
    for i in 0..n {
        for (j, term) in terms.iter().enumerate().filter(|term| term.0 != kept) {
            let (x, coefficients) = (term.x[i], &state[(j * n + i) * count..][..count]);
            left.col_as_slice_mut(i).iter_mut().zip(coefficients).for_each(|(a, b)| *a -= x * b);
        }
    }
    left
}

fn backfit(terms: &[Term], probes: &Mat<f64>, monitor: &Monitor) -> Result<(Vec<f64>, bool)> {
    let (count, n) = probes.shape();
    // Shared probes have more noise than the looser tolerance adds.
    let relative = if n <= PROBES { 1e-9 } else { 1e-3 };
    let settling = Settling { absolute: 0.0, relative, steps: 300, depth: 5 };
    fixed_point(vec![0.0; terms.len() * n * count], &settling, |state| {
        let mut state = state.to_vec();
        for (j, term) in terms.iter().enumerate() {
            let smooth = term.smooth(partial_residuals(terms, probes, &state, j), monitor)?;
            for (i, column) in state[j * n * count..].chunks_mut(count).take(n).enumerate() {
                column.copy_from_slice(smooth.col_as_slice(i));
            }
        }
        Ok(state)
    })
}

/// Sums over the probes, with a column for each place.
struct Products {
    /// Of each pair of coefficients.
    pairs: Mat<f64>,
    /// Of each term's own smoother with itself, and with its coefficient.
    own: Mat<f64>,
    mixed: Mat<f64>,
}

impl Products {
    fn add(&mut self, coefficients: &[Mat<f64>], alone: &[Mat<f64>]) {
        let p = coefficients.len();
        for i in 0..self.pairs.ncols() {
            let overlap = |a: &Mat<f64>, b: &Mat<f64>| a.col(i).transpose() * b.col(i);
            for j in 0..p {
                self.own[(j, i)] += overlap(&alone[j], &alone[j]);
                self.mixed[(j, i)] += overlap(&alone[j], &coefficients[j]);
                for k in 0..p {
                    self.pairs[(j * p + k, i)] += overlap(&coefficients[j], &coefficients[k]);
                }
            }
        }
    }

    /// The log of a variance errs like that of its control, times their squared correlation.
    fn corrected(&self, terms: &[Term]) -> Mat<f64> {
        let p = terms.len();
        let factors = Mat::from_fn(p, self.pairs.ncols(), |j, i| {
            let share =
                self.mixed[(j, i)].powi(2) / (self.own[(j, i)] * self.pairs[(j * p + j, i)]);
            (terms[j].variances[i] / self.own[(j, i)]).powf(0.5 * share)
        });
        Mat::from_fn(p * p, self.pairs.ncols(), |entry, i| {
            self.pairs[(entry, i)] * factors[(entry / p, i)] * factors[(entry % p, i)]
        })
    }
}

/// At the `places`, or with none at the `points`. `smoothers` has one for each column of `x`.
pub fn sandwiches(
    x: MatRef<f64>,
    points: &[Point],
    smoothers: &[Smoother],
    places: Option<&[Point]>,
    monitor: &Monitor,
) -> Result<Sandwiches> {
    let ((n, p), sites, places) = (x.shape(), Sites::new(points), places.map(Sites::new));
    let x = by_position(&sites, x);
    let terms_at = |places| -> Result<Vec<Term>> {
        let term = |(j, &smoother)| {
            let covariate = x.row(j).iter().copied().collect();
            Term::new(Windows::new(&sites, places, smoother, monitor)?, covariate, monitor)
        };
        smoothers.iter().enumerate().map(term).collect()
    };
    let (terms, elsewhere) = (terms_at(&sites)?, places.as_ref().map(terms_at).transpose()?);
    let (targets, places) = (elsewhere.as_ref().unwrap_or(&terms), places.as_ref());
    let zeros = |rows: usize| Mat::zeros(rows, places.map_or(n, |places| places.points.len()));
    let mut products = Products { pairs: zeros(p * p), own: zeros(p), mixed: zeros(p) };
    let own_trace =
        |term: &Term| term.x.iter().zip(&term.information).map(|(x, b)| x * x / b).sum();
    let mut traces: Vec<f64> = terms.iter().filter(|_| places.is_none()).map(own_trace).collect();

    let mut stream = Stream::new(1, 0);
    let signs: Vec<f64> = (0..n).map(|_| (stream.uniform() - 0.5).signum()).collect();
    let (total, mut has_settled) = (PROBES.min(n), true);
    let batches = total.div_ceil((BATCH_SIZE / (n.max(products.pairs.ncols()) * p)).clamp(8, 256));
    monitor.expect_steps(batches);
    for batch in 0..batches {
        let held = batch * total / batches..(batch + 1) * total / batches;
        let probes = Mat::from_fn(held.len(), n, |k, i| {
            signs[i] * f64::from(u8::from(i % total == held.start + k))
        });
        let (state, is_settled) = backfit(&terms, &probes, monitor)?;
        has_settled &= is_settled;
        let (mut coefficients, mut alone) = (Vec::new(), Vec::new());
        for (j, target) in targets.iter().enumerate() {
            coefficients.push(if places.is_some() {
                target.smooth(partial_residuals(&terms, &probes, &state, j), monitor)?
            } else {
                Mat::from_fn(held.len(), n, |k, i| state[(j * n + i) * held.len() + k])
            });
            alone.push(target.smooth(probes.clone(), monitor)?);
        }
        products.add(&coefficients, &alone);
        for (j, trace) in traces.iter_mut().enumerate() {
            for i in (0..n).filter(|i| held.contains(&(i % total))) {
                let entry = (i % total - held.start, i);
                *trace += signs[i] * x[(j, i)] * (coefficients[j][entry] - alone[j][entry]);
            }
        }
        monitor.step()?;
    }
    let entries = by_row(places.unwrap_or(&sites), products.corrected(targets).as_ref());
    Ok(Sandwiches { entries, traces, has_settled })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::distance::distance;
    use crate::gw::Kernel;
    use faer::linalg::solvers::Solve;

    /// The greatest relative error of a standard error, against one dense system for both terms.
    fn worst_error(n: usize) -> Result<f64> {
        let mut stream = Stream::new(2, 0);
        let points: Vec<Point> =
            (0..n).map(|_| [stream.uniform(), stream.uniform(), 0.0]).collect();
        let x = Mat::from_fn(n, 2, |i, j| [1.0, 2.0 * points[i][0] - 1.0 + stream.normal()][j]);
        let smoothers = [0.1, 0.3].map(|bandwidth| Smoother {
            kernel: Kernel::Gaussian,
            bandwidth,
            is_adaptive: false,
        });
        let mut own = Mat::from_fn(2 * n, n, |row, k| {
            let gap = distance(points[row % n], points[k]) / smoothers[row / n].bandwidth;
            (-0.5 * gap * gap).exp() * x[(k, row / n)]
        });
        for row in 0..2 * n {
            let information = own.row(row) * x.col(row / n);
            own.row_mut(row).iter_mut().for_each(|value| *value /= information);
        }
        let system = Mat::from_fn(2 * n, 2 * n, |row, k| {
            let other = if row / n == k / n { 0.0 } else { own[(row, k % n)] * x[(k % n, k / n)] };
            f64::from(u8::from(row == k)) + other
        });
        let wanted = system.partial_piv_lu().solve(&own);
        let found = sandwiches(x.as_ref(), &points, &smoothers, None, &Monitor::default())?.entries;
        let error = |row: usize| found[(row % n, 3 * (row / n))].sqrt() / wanted.row(row).norm_l2();
        Ok((0..2 * n).map(|row| (error(row) - 1.0).abs()).fold(0.0, f64::max))
    }

    #[test]
    fn sandwiches_are_exact_for_few_rows_and_close_for_more() -> Result<()> {
        assert!(worst_error(150)? < 1e-6);
        assert!(worst_error(900)? < 0.04);
        Ok(())
    }
}
