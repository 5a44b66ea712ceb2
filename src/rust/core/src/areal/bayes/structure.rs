//! The precision of a field of unit scale: a graph's Laplacian, with 1 for each island.

use crate::areal::pencil::Pencil;
use crate::linalg::sparse::{components, entries, sparse, Sparse};
use crate::{Error, Monitor, Result};
use faer::Mat;
use rayon::prelude::*;

pub struct Structure {
    pub diagonal: Vec<f64>,
    /// Each edge once, with its weight.
    edges: Vec<(u32, u32, f64)>,
    islands: Vec<usize>,
    /// The components of two or more areas. The field sums to zero in each.
    pub groups: Vec<Vec<usize>>,
}

/// Of the covariance of a field, on the contrasts that its constraints leave free.
pub struct Spectrum {
    pub trace: f64,
    pub log_det: f64,
}

impl Structure {
    fn new(size: usize, edges: Vec<(u32, u32, f64)>, groups: Vec<Vec<usize>>) -> Self {
        let mut diagonal = vec![0.0; size];
        for &(i, j, weight) in &edges {
            diagonal[i as usize] += weight;
            diagonal[j as usize] += weight;
        }
        let islands: Vec<usize> = (0..size).filter(|&i| diagonal[i] == 0.0).collect();
        islands.iter().for_each(|&i| diagonal[i] = 1.0);
        Self { diagonal, edges, islands, groups }
    }

    pub fn independent(size: usize) -> Self {
        Self::new(size, Vec::new(), Vec::new())
    }

    /// Independent values with these precisions, given that each group sums to zero.
    pub fn constrained(precisions: Vec<f64>, groups: Vec<Vec<usize>>) -> Self {
        let structure = Self::new(precisions.len(), Vec::new(), groups);
        Self { diagonal: precisions, ..structure }
    }

    /// A random walk whose steps have these variances.
    pub fn walk(gaps: &[f64]) -> Self {
        let edges = (0..).zip(gaps).map(|(t, gap)| (t + 1, t, gap.recip())).collect();
        Self::new(gaps.len() + 1, edges, vec![(0..=gaps.len()).collect()])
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
        Self::new(size, (0..size).flat_map(below).collect(), groups)
    }

    pub fn size(&self) -> usize {
        self.diagonal.len()
    }

    /// Gives the log density up to a constant, and adds its gradient to `slopes`.
    #[inline(always)]
    pub fn log_density(&self, values: &[f64], slopes: &mut [f64]) -> f64 {
        let mut sum = 0.0;
        for &(i, j, weight) in &self.edges {
            let gap = values[i as usize] - values[j as usize];
            slopes[i as usize] -= weight * gap;
            slopes[j as usize] += weight * gap;
            sum += weight * gap * gap;
        }
        for &i in &self.islands {
            let pull = self.diagonal[i] * values[i];
            slopes[i] -= pull;
            sum += pull * values[i];
        }
        -0.5 * sum
    }

    /// The lower triangle of the precision.
    pub fn matrix(&self) -> Sparse {
        let (mut starts, mut rows, mut values) = (vec![0], Vec::new(), Vec::new());
        let mut edges = self.edges.iter().peekable();
        for (j, &diagonal) in self.diagonal.iter().enumerate() {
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
        Ok((Self::new(factors.len(), edges, self.groups), Spectrum { trace, log_det }))
    }

    /// The diagonal of the covariance, and its log determinant on the contrasts. Pinning one area
    /// of each group gives a proper field with the same contrasts.
    fn variances(&self, monitor: &Monitor) -> Result<(Vec<f64>, f64)> {
        const BLOCK: usize = 16;
        let (size, mut pinned) = (self.size(), self.matrix());
        let mut log_det = 0.0;
        for group in &self.groups {
            let place = pinned.col_ptr()[group[0]];
            pinned.val_mut()[place] *= 2.0;
            log_det += (self.diagonal[group[0]] / group.len() as f64).ln();
        }
        let pencil = Pencil::new(&[&pinned])?;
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
}
