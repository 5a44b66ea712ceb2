//! The linear algebra at given covariance parameters ("Computation" in the methods vignette).
//!
//! There are two solvers, and neither imports the other. This file alone knows both.

mod exact;
mod information;
mod interface;
#[cfg(test)]
mod tests;
mod vecchia;

pub use information::Information;
pub use interface::*;
pub use vecchia::{Events, Latent, Predictors, Weights};

use crate::{Monitor, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Approx {
    Exact,
    Vecchia { neighbours: usize, predictors: Predictors },
}

impl Approx {
    pub(super) fn solver<'a>(
        self,
        design: Design,
        monitor: &'a Monitor,
    ) -> Result<Box<dyn Solver + 'a>> {
        let exact = |design| -> Box<dyn Solver> { Box::new(exact::Exact::new(design)) };
        Ok(match self {
            Self::Exact => exact(design),
            Self::Vecchia { neighbours, predictors } => {
                Box::new(vecchia::Vecchia::new(design, neighbours, predictors, exact, monitor)?)
            }
        })
    }
}
