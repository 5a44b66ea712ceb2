//! The rows of B, where B'B stands for the inverse of S0 among the pool's sites.

use super::likelihood::{Likelihood, Regression};
use super::loadings::{Loadings, Sum};
use super::pool::Response;
use super::terms::Term;
use crate::geo::covariance::Kernel;
use crate::linalg::simd::LANES;
use crate::linalg::LogProduct;
use rayon::prelude::*;

/// Terms that one thread takes together. Each piece repays its setting up.
pub const PIECE: usize = 32 * LANES;

/// Some terms, each scaled to unit variance.
#[derive(Default)]
pub struct Piece {
    /// The weights of each term's members.
    pub weights: Vec<f64>,
    /// Its errors in [F r].
    pub errors: Vec<f64>,
    /// Its errors in Z.
    pub loadings: Loadings,
    pub log_det: f64,
}

impl Likelihood<'_> {
    /// `None` means a singular matrix, or an interrupt.
    pub fn pieces(
        &self,
        response: &Response,
        terms: &[Term],
        kernel: &Kernel,
        eta: f64,
    ) -> Option<Vec<Piece>> {
        let (pool, kernel) = (self.pool, &self.pool.approximated(kernel));
        let count = pool.effects.as_ref().map_or(0, |effects| effects.carried.count);
        let piece = |terms: &[Term]| {
            self.monitor.check().ok()?;
            let (mut regression, mut sum) =
                (Regression::new(pool, pool.graph.width), Sum::new(count));
            let (mut piece, mut log_det) = (Piece::default(), LogProduct::ONE);
            piece.weights.reserve_exact(terms.len() * regression.block.size);
            for terms in terms.chunks(LANES) {
                regression.load(pool, response, terms, kernel);
                regression.regress(eta);
                let Regression { block, errors, .. } = &regression;
                if block.is_singular {
                    return None;
                }
                for (lane, term) in terms.iter().enumerate() {
                    log_det.include(block.variance.0[lane]);
                    let (scale, first) =
                        (block.variance.0[lane].sqrt().recip(), piece.weights.len());
                    piece.errors.extend(errors.iter().map(|error| scale * error.0[lane]));
                    piece.weights.extend(block.weights.iter().map(|weight| scale * weight.0[lane]));
                    if let Some(effects) = &pool.effects {
                        for (site, &weight) in
                            term.members(&pool.graph).zip(&piece.weights[first..])
                        {
                            sum.add(weight, effects.of_sites.row(site as usize));
                        }
                    }
                    piece.loadings.push(&mut sum);
                }
            }
            Some(Piece { log_det: log_det.ln(), ..piece })
        };
        terms.par_chunks(PIECE).map(piece).collect()
    }
}
