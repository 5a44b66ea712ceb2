//! The precision of a field of unit scale: a graph's Laplacian, with 1 for each island.

use super::links::Links;
use crate::areal::pencil::Pencil;
use crate::laws::random::Stream;
use crate::linalg::simd::{Lanes, LANES};
use crate::linalg::sparse::{components, entries, sparse, Sparse};
use crate::{Error, Monitor, Result};
use faer::{Mat, MatMut};
use rayon::prelude::*;

/// Columns that are solved together, and share a random stream.
const BLOCK: usize = 16;

pub struct Structure {
    /// Padded with ones.
    pub diagonal: Vec<Lanes>,
    /// Each edge once, with its weight.
    edges: Vec<(u32, u32, f64)>,
    /// The precision of each place that has no edge, and otherwise 0.
    islands: Vec<Lanes>,
    size: usize,
    /// The components of two or more areas. The field sums to zero in each.
    pub groups: Vec<Vec<usize>>,
    /// Each place's group, which counts only where `is_grouped` is 1.
    pub members: Links,
    pub is_grouped: Vec<Lanes>,
}

/// Of the covariance of a field, on the contrasts that its constraints leave free.
pub struct Spectrum {
    pub trace: f64,
    pub log_det: f64,
}

impl Structure {
    /// A place with no edge has its entry of `precisions`.
    fn new(
        mut precisions: Vec<f64>,
        mut edges: Vec<(u32, u32, f64)>,
        groups: Vec<Vec<usize>>,
    ) -> Self {
        let size = precisions.len();
        // An edge waits for the one before if they share a place, so places take turns.
        let mut turns = vec![0_usize; size];
        edges.sort_by_cached_key(|edge| {
            turns[edge.1 as usize] += 1;
            turns[edge.1 as usize]
        });
        let mut diagonal = vec![0.0; size];
        for &(i, j, weight) in &edges {
            for end in [i as usize, j as usize] {
                (diagonal[end], precisions[end]) = (diagonal[end] + weight, 0.0);
            }
        }
        diagonal.iter_mut().zip(&precisions).for_each(|(sum, own)| *sum += own);
        diagonal.resize(size.next_multiple_of(LANES), 1.0);
        let (mut members, mut is_grouped) = (vec![0; size], vec![0.0; size]);
        for (g, group) in groups.iter().enumerate() {
            group.iter().for_each(|&i| (members[i], is_grouped[i]) = (g, 1.0));
        }
        let [diagonal, islands, is_grouped] =
            [diagonal, precisions, is_grouped].map(|values| Lanes::padded(&values));
        Self { diagonal, edges, islands, size, groups, members: Links::new(members), is_grouped }
    }

    pub fn independent(size: usize) -> Self {
        Self::constrained(vec![1.0; size], Vec::new())
    }

    /// Independent values with these precisions, given that each group sums to zero.
    pub fn constrained(precisions: Vec<f64>, groups: Vec<Vec<usize>>) -> Self {
        Self::new(precisions, Vec::new(), groups)
    }

    /// Independent values, as their mean and their deviations from it.
    pub fn split(size: usize) -> [Self; 2] {
        [
            Self::constrained(vec![size as f64], Vec::new()),
            Self::constrained(vec![1.0; size], vec![(0..size).collect()]),
        ]
    }

    /// A random walk whose steps have these variances.
    pub fn walk(gaps: &[f64]) -> Self {
        let edges = (0..).zip(gaps).map(|(t, gap)| (t + 1, t, gap.recip())).collect();
        Self::new(vec![1.0; gaps.len() + 1], edges, vec![(0..=gaps.len()).collect()])
    }

    /// For symmetric weights.
    pub fn intrinsic(weights: &Sparse) -> Self {
        let size = weights.ncols();
        let below = |j: usize| {
            entries(weights, j)
                .filter(move |entry| entry.0 > j)
                .map(move |(i, weight)| (i as u32, j as u32, weight))
        };
        let mut groups = vec![Vec::new(); size];
        components(weights)
            .into_iter()
            .enumerate()
            .for_each(|(area, first)| groups[first].push(area));
        groups.retain(|group| group.len() > 1);
        Self::new(vec![1.0; size], (0..size).flat_map(below).collect(), groups)
    }

    pub fn size(&self) -> usize {
        self.size
    }

    #[inline(always)]
    pub fn sum_groups(&self, values: &[Lanes], sums: &mut [f64]) {
        self.members.collect(Lanes::flat(&self.is_grouped), Lanes::flat(values), sums);
    }

    /// Gives the log density up to a constant, and adds its gradient to `slopes`.
    #[inline(always)]
    pub fn log_density(&self, values: &[Lanes], slopes: &mut [Lanes]) -> f64 {
        let mut squares = Lanes::ZERO;
        for ((&precision, &value), slope) in self.islands.iter().zip(values).zip(&mut *slopes) {
            *slope = slope.less(precision, value);
            squares = (precision * value).mul_add(value, squares);
        }
        // With one length for both, each end of an edge is checked once.
        let (values, mut sum) = (Lanes::flat(values), squares.sum());
        let slopes = &mut Lanes::flatten(slopes)[..values.len()];
        for &(i, j, weight) in &self.edges {
            let gap = values[i as usize] - values[j as usize];
            slopes[i as usize] -= weight * gap;
            slopes[j as usize] += weight * gap;
            sum += weight * gap * gap;
        }
        -0.5 * sum
    }

    /// The lower triangle of the precision.
    pub fn matrix(&self) -> Sparse {
        let (mut starts, mut rows, mut values) = (vec![0], Vec::new(), Vec::new());
        let mut edges = self.edges.clone();
        edges.sort_by_key(|&(i, j, _)| (j, i));
        let mut edges = edges.iter().peekable();
        for (j, &diagonal) in Lanes::flat(&self.diagonal)[..self.size].iter().enumerate() {
            rows.push(j);
            values.push(diagonal);
            while let Some(&(i, _, weight)) = edges.next_if(|edge| edge.1 as usize == j) {
                rows.push(i as usize);
                values.push(-weight);
            }
            starts.push(rows.len());
        }
        sparse(starts, rows, values)
    }

    /// Scales each group so that its variances have a geometric mean of 1 (Sørbye and Rue, 2014).
    pub fn standardised(self, monitor: &Monitor) -> Result<(Self, Spectrum)> {
        let (variances, mut log_det) = self.variances(monitor)?;
        let mut factors = vec![1.0; self.size()];
        for group in &self.groups {
            let log_factor =
                group.iter().map(|&i| variances[i].ln()).sum::<f64>() / group.len() as f64;
            group.iter().for_each(|&i| factors[i] = log_factor.exp());
            log_det -= (group.len() - 1) as f64 * log_factor;
        }
        let trace =
            variances.iter().zip(&factors).map(|(variance, factor)| variance / factor).sum();
        let edges =
            self.edges.iter().map(|&(i, j, weight)| (i, j, weight * factors[i as usize])).collect();
        Ok((Self::new(vec![1.0; self.size], edges, self.groups), Spectrum { trace, log_det }))
    }

    /// Pinning one area of each group gives a proper field with the same contrasts.
    fn pinned(&self) -> Result<Pencil> {
        let mut pinned = self.matrix();
        for group in &self.groups {
            let place = pinned.col_ptr()[group[0]];
            pinned.val_mut()[place] *= 2.0;
        }
        Pencil::new(&[&pinned])
    }

    /// A row for each draw: the covariance times noise whose covariance is the precision.
    pub fn draw(&self, count: usize, seed: u64, monitor: &Monitor) -> Result<Mat<f64>> {
        let (size, pencil) = (self.size, self.pinned()?);
        let factor = pencil.factor(&[1.0]).ok_or(Error::Singular)?;
        let mut draws = vec![0.0; size * count];
        draws.par_chunks_mut(size * BLOCK).enumerate().try_for_each(|(block, columns)| {
            let mut stream = Stream::new(seed, block);
            for column in columns.chunks_mut(size) {
                for (value, precision) in column.iter_mut().zip(Lanes::flat(&self.islands)) {
                    *value = precision.sqrt() * stream.normal();
                }
                for &(i, j, weight) in &self.edges {
                    let noise = weight.sqrt() * stream.normal();
                    column[i as usize] += noise;
                    column[j as usize] -= noise;
                }
            }
            let width = columns.len() / size;
            factor.solve(MatMut::from_column_major_slice_mut(columns, size, width));
            for column in columns.chunks_mut(size) {
                for group in &self.groups {
                    let mean = group.iter().map(|&i| column[i]).sum::<f64>() / group.len() as f64;
                    group.iter().for_each(|&i| column[i] -= mean);
                }
            }
            monitor.check()
        })?;
        Ok(Mat::from_fn(count, size, |draw, i| draws[draw * size + i]))
    }

    /// The diagonal of the covariance, and its log determinant on the contrasts.
    fn variances(&self, monitor: &Monitor) -> Result<(Vec<f64>, f64)> {
        let (size, pencil) = (self.size, self.pinned()?);
        let pin = |group: &Vec<usize>| Lanes::flat(&self.diagonal)[group[0]] / group.len() as f64;
        let log_det: f64 = self.groups.iter().map(|group| pin(group).ln()).sum();
        let factor = pencil.factor(&[1.0]).ok_or(Error::Singular)?;
        let (mut variances, mut sums) = (vec![0.0; size], Mat::ones(size, 1));
        variances.par_chunks_mut(BLOCK).enumerate().try_for_each(|(block, slots)| {
            let mut columns = Mat::zeros(size, slots.len());
            (0..slots.len()).for_each(|k| columns[(block * BLOCK + k, k)] = 1.0);
            factor.solve(columns.as_mut());
            (0..slots.len()).for_each(|k| slots[k] = columns[(block * BLOCK + k, k)]);
            monitor.check()
        })?;
        factor.solve(sums.as_mut());
        for group in &self.groups {
            let count = group.len() as f64;
            let mean = group.iter().map(|&i| sums[(i, 0)]).sum::<f64>() / count;
            group.iter().for_each(|&i| variances[i] += (mean - 2.0 * sums[(i, 0)]) / count);
        }
        Ok((variances, log_det - factor.log_det()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_of_three_has_its_known_variances() -> Result<()> {
        let (variances, log_det) = Structure::walk(&[1.0, 1.0]).variances(&Monitor::default())?;
        assert!(variances.iter().zip([5.0, 2.0, 5.0]).all(|(a, b)| (a - b / 9.0).abs() < 1e-14));
        assert!((log_det + 3.0_f64.ln()).abs() < 1e-14);
        Ok(())
    }

    #[test]
    fn draws_have_those_variances() -> Result<()> {
        let draws = Structure::walk(&[1.0, 1.0]).draw(20_000, 1, &Monitor::default())?;
        for (j, wanted) in [5.0 / 9.0, 2.0 / 9.0, 5.0 / 9.0].into_iter().enumerate() {
            assert!((draws.col(j).squared_norm_l2() / 2e4 / wanted - 1.0).abs() < 0.04);
        }
        Ok(())
    }
}
