//! Blocks of S^-1 = S0^-1 - S0^-1 Z P^-1 Z' S0^-1, for any rows.

use super::factor::{Piece, PIECE};
use super::integrated::EffectsLaw;
use super::loadings::{Loadings, Sum};
use super::pool::{Pool, Response};
use crate::geometry::neighbours::NOBODY;
use crate::linalg::{add_product, product};
use faer::Mat;
use rayon::prelude::*;

/// For each of the pool's sites, where its weights lie among those of all the terms.
pub struct Uses {
    starts: Vec<usize>,
    places: Vec<u32>,
}

impl Uses {
    pub fn new(pool: &Pool) -> Self {
        let members = || {
            let of = |site: u32| pool.graph.neighbours(site as usize).iter().copied().chain([site]);
            (0..pool.sites.len() as u32).flat_map(of).zip(0..).filter(|pair| pair.0 != NOBODY)
        };
        let mut starts = vec![0; pool.sites.len() + 1];
        members().for_each(|(site, _)| starts[site as usize] += 1);
        (1..starts.len()).for_each(|k| starts[k] += starts[k - 1]);
        let mut places = vec![0; starts[pool.sites.len()]];
        for (site, place) in members() {
            starts[site as usize] -= 1;
            places[starts[site as usize]] = place;
        }
        Self { starts, places }
    }
}

pub struct Inverse<'a> {
    pub pool: &'a Pool,
    pub uses: &'a Uses,
    pub response: &'a Response,
    pub eta: f64,
    /// Of every term.
    pub pieces: Vec<Piece>,
    pub law: Option<&'a EffectsLaw>,
}

impl Inverse<'_> {
    pub fn scratch(&self) -> Sum {
        Sum::new(self.law.map_or(0, |law| law.variance.nrows()))
    }

    /// S^-1 [F r], and then the diagonal of S^-1.
    pub fn by_rows(&self) -> Mat<f64> {
        let (n, p) = self.pool.design.trend.basis.shape();
        let mut values = vec![0.0; n * (p + 2)];
        values.par_chunks_mut(p + 2).enumerate().for_each_init(
            || self.scratch(),
            |sum, (row, values)| {
                let (block, solved) = self.block(&[row], sum);
                let all = solved.row(0).iter().chain([&block[(0, 0)]]);
                values.iter_mut().zip(all).for_each(|(slot, value)| *slot = *value);
            },
        );
        Mat::from_fn(n, p + 2, |i, j| values[i * (p + 2) + j])
    }

    /// The rows' own block of S^-1, and their rows of S^-1 [F r].
    pub fn block(&self, rows: &[usize], sum: &mut Sum) -> (Mat<f64>, Mat<f64>) {
        let Self { pool, uses, eta, .. } = *self;
        let (size, columns) = (pool.graph.width + 1, pool.design.trend.columns() + 1);
        let (mut block, mut solved) =
            (Mat::zeros(rows.len(), rows.len()), Mat::zeros(rows.len(), columns));
        // Each row's weight in each term. A site's mean, which deviations take off, counts as a term
        // past the last.
        let (mut weights, mut loadings) = (Vec::new(), Loadings::default());
        for (i, &row) in rows.iter().enumerate() {
            let site = pool.site(row);
            let mut add = |weight: f64, errors: &[f64]| {
                errors.iter().enumerate().for_each(|(j, error)| solved[(i, j)] += weight * error)
            };
            for &place in &uses.places[uses.starts[site]..uses.starts[site + 1]] {
                let (term, place) = (place as usize / size, place as usize % (PIECE * size));
                let (piece, k) = (&self.pieces[term / PIECE], term % PIECE);
                let weight = pool.share(row) * piece.weights[place];
                weights.push((term, i, weight));
                add(weight, &piece.errors[k * columns..][..columns]);
                sum.add(weight, piece.loadings.row(k));
            }
            if let Ok(k) = pool.repeated.binary_search(&row) {
                let precision = (eta * pool.design.noise(row)).recip();
                add(pool.design.trend.scales[row] / eta, &pool.deviations(self.response, k));
                block[(i, i)] += precision;
                weights.push((
                    pool.sites.len() + site,
                    i,
                    precision * (eta * pool.noise[site]).sqrt(),
                ));
                if let Some(effects) = &pool.effects {
                    sum.add(precision, effects.carried.of_rows.row(row));
                    sum.add(-precision, effects.of_sites.row(site));
                }
            }
            loadings.push(sum);
        }
        weights.sort_unstable_by_key(|weight| (weight.0, weight.1));
        for term in weights.chunk_by(|a, b| a.0 == b.0) {
            let sign = if term[0].0 < pool.sites.len() { 1.0 } else { -1.0 };
            for a in term {
                term.iter().for_each(|b| block[(b.1, a.1)] += sign * a.2 * b.2);
            }
        }
        if let Some(law) = self.law {
            take_effects(law, &loadings, &mut block, &mut solved);
        }
        (block, solved)
    }
}

/// `loadings` are the rows of S0^-1 Z. Few rows touch few effects, so only those are gathered.
fn take_effects(
    law: &EffectsLaw,
    loadings: &Loadings,
    block: &mut Mat<f64>,
    solved: &mut Mat<f64>,
) {
    let entries = || (0..loadings.len()).flat_map(|i| loadings.row(i).iter().map(move |e| (i, e)));
    let mut touched: Vec<usize> = entries().map(|(_, entry)| entry.0 as usize).collect();
    touched.sort_unstable();
    touched.dedup();
    let (count, mut dense) = (touched.len(), Mat::zeros(loadings.len(), touched.len()));
    for (i, &(effect, value)) in entries() {
        dense[(i, touched.partition_point(|&other| other < effect as usize))] = value;
    }
    let variance = Mat::from_fn(count, count, |a, b| law.variance[(touched[a], touched[b])]);
    let means = Mat::from_fn(count, solved.ncols(), |a, j| law.means[(touched[a], j)]);
    let spread = product(dense.as_ref(), variance.as_ref());
    add_product(block.as_mut(), -1.0, spread.as_ref(), dense.transpose());
    add_product(solved.as_mut(), -1.0, dense.as_ref(), means.as_ref());
}
