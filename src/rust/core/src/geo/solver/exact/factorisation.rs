//! The cubic work at one kernel, after which each eta is cheap.

use super::blocks::{Basis, Blocks, Solved};
use super::contrasts::{Contrasts, Response, Turned};
use super::traces::Slopes;
use crate::geo::covariance::{Kernel, Nugget};
use crate::geo::solver::interface::{Factorisation, Gls, Measure};

pub struct ExactFactorisation<'a> {
    pub blocks: Blocks<'a>,
    slopes: Option<Slopes>,
}

impl<'a> ExactFactorisation<'a> {
    pub fn new(
        contrasts: &'a Contrasts,
        response: &Response,
        kernel: &Kernel,
        nugget: Nugget,
        measure: Option<Measure>,
    ) -> Option<(Self, Basis)> {
        // Without a contrast the data say nothing of the covariance.
        contrasts.design.trend.contrasts().checked_sub(1)?;
        let Turned { matrix, slopes, largest } = contrasts.turned(kernel, measure.is_some());
        let (blocks, basis) = Blocks::new(contrasts, response, matrix, largest, nugget)?;
        let slopes = slopes
            .zip(measure)
            .map(|(matrix, measure)| Slopes::new(matrix, measure, &blocks, &basis));
        Some((Self { blocks, slopes }, basis))
    }
}

impl Factorisation for ExactFactorisation<'_> {
    fn at(&self, etas: &[f64]) -> Vec<Option<Gls>> {
        let mut solved: Vec<Option<Solved>> =
            etas.iter().map(|&eta| self.blocks.solve(eta)).collect();
        if let Some(slopes) = &self.slopes {
            slopes.inform(&self.blocks, &mut solved.iter_mut().flatten().collect::<Vec<_>>());
        }
        solved.into_iter().map(|solved| Some(solved?.gls)).collect()
    }

    /// Bounds on the eigenvalues that do not depend on the order of the rows.
    fn eta_range(&self) -> [f64; 2] {
        let trace = self.blocks.core.diagonal.iter().sum::<f64>().max(self.blocks.floor);
        let (mut low, mut high) = (self.blocks.floor.ln(), trace.ln());
        while high - low > 1.0 {
            let middle = 0.5 * (low + high);
            if self.blocks.core.whitener(-middle.exp()).is_some() {
                low = middle;
            } else {
                high = middle;
            }
        }
        [low.exp(), trace]
    }
}
