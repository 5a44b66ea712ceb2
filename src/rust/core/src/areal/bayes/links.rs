//! Which cell each row belongs to, in a form that moves values between the two quickly.
//!
//! Rows in order of time and area meet one cell, or one cell after another, for long runs. Those
//! take vector arithmetic, and only the other rows look their cell up.

use crate::linalg::simd::{Lanes, LANES};
use std::ops::Range;

/// Below a vector's worth, a run costs more to start than it saves.
const LEAST_RUN: usize = LANES;

#[derive(Clone, Copy, PartialEq)]
enum Run {
    Same,
    Rising,
    Mixed,
}

pub struct Links {
    cells: Vec<usize>,
    runs: Vec<(Run, Range<usize>)>,
}

/// As `linalg::dot`, with a sum in each lane.
#[inline(always)]
fn lane_dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut sum = Lanes::ZERO;
    for (a, b) in a.iter().zip(b) {
        sum = Lanes(*a).mul_add(Lanes(*b), sum);
    }
    sum.sum() + crate::linalg::dot(a_rest, b_rest)
}

impl Links {
    pub fn new(cells: Vec<usize>) -> Self {
        let (mut runs, mut row) = (Vec::<(Run, Range<usize>)>::new(), 0);
        while row < cells.len() {
            let length = |step: usize| {
                1 + cells[row..].windows(2).take_while(|pair| pair[1] == pair[0] + step).count()
            };
            let (run, end) = match [length(0), length(1)] {
                [same, _] if same >= LEAST_RUN => (Run::Same, row + same),
                [_, rising] if rising >= LEAST_RUN => (Run::Rising, row + rising),
                _ => (Run::Mixed, row + 1),
            };
            match runs.last_mut() {
                Some((Run::Mixed, rows)) if run == Run::Mixed => rows.end = end,
                _ => runs.push((run, row..end)),
            }
            row = end;
        }
        Self { cells, runs }
    }

    /// Adds to each row its factor times its cell's value.
    #[inline(always)]
    pub fn spread(&self, factors: &[f64], values: &[f64], rows: &mut [f64]) {
        for (run, span) in &self.runs {
            let cells = &self.cells[span.clone()];
            let pairs = rows[span.clone()].iter_mut().zip(&factors[span.clone()]);
            match run {
                Run::Same => {
                    let value = values[cells[0]];
                    for (row, factor) in pairs {
                        *row += factor * value;
                    }
                }
                Run::Rising => {
                    for ((row, factor), value) in pairs.zip(&values[cells[0]..]) {
                        *row += factor * value;
                    }
                }
                Run::Mixed => {
                    for ((row, factor), &cell) in pairs.zip(cells) {
                        *row += factor * values[cell];
                    }
                }
            }
        }
    }

    /// The transpose: adds to each cell its rows' values times their factors.
    #[inline(always)]
    pub fn collect(&self, factors: &[f64], rows: &[f64], sums: &mut [f64]) {
        for (run, span) in &self.runs {
            let cells = &self.cells[span.clone()];
            let (factors, rows) = (&factors[span.clone()], &rows[span.clone()]);
            match run {
                Run::Same => sums[cells[0]] += lane_dot(factors, rows),
                Run::Rising => {
                    for ((factor, row), sum) in factors.iter().zip(rows).zip(&mut sums[cells[0]..])
                    {
                        *sum += factor * row;
                    }
                }
                Run::Mixed => {
                    for ((factor, row), &cell) in factors.iter().zip(rows).zip(cells) {
                        sums[cell] += factor * row;
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::laws::random::Stream;

    #[test]
    fn every_kind_of_run_agrees_with_looking_up() {
        let cells: Vec<usize> =
            [3, 1, 4].into_iter().chain([7; 21]).chain(2..40).chain([9, 9, 0]).collect();
        let (links, mut stream) = (Links::new(cells.clone()), Stream::new(1, 0));
        assert_eq!(links.runs.len(), 4);
        let [factors, rows, values] = [cells.len(), cells.len(), 40].map(|n| stream.normals(n));
        let (mut spread, mut sums) = (rows.clone(), vec![0.0; 40]);
        links.spread(&factors, &values, &mut spread);
        links.collect(&factors, &rows, &mut sums);
        for (row, &cell) in cells.iter().enumerate() {
            assert_eq!(spread[row], rows[row] + factors[row] * values[cell]);
            sums[cell] -= factors[row] * rows[row];
        }
        assert!(sums.iter().all(|gap| gap.abs() < 1e-13));
    }
}
