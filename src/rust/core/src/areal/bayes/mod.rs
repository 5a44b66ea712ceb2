//! Poisson counts with random effects over areas and times, for one or more responses.
//!
//! The log rate is an offset, a `regression`, and a stack of `layer`s, each a Gaussian field with
//! some `structure`. The parameters in `scales` say how much of each layer each response gets.

pub mod counts;
mod guess;
mod layer;
mod levels;
mod mixing;
mod posterior;
mod regression;
mod scales;
mod structure;

pub use posterior::Posterior;
pub use scales::ScalePrior;

use crate::linalg::sparse::Sparse;
use faer::Mat;

pub enum Field {
    Independent {
        areas: usize,
    },
    Intrinsic(Sparse),
    /// The prior has `P(mixing > upper) = probability`.
    Bym2 {
        weights: Sparse,
        upper: f64,
        probability: f64,
    },
}

pub struct Model {
    /// A column for each response, with NaN for a missing count.
    pub counts: Mat<f64>,
    pub offset: Mat<f64>,
    /// Without the intercepts.
    pub x: Mat<f64>,
    /// Whether each time has an intercept.
    pub has_intercepts: bool,
    /// The columns of `x` whose coefficients follow a random walk.
    pub dynamic: Vec<usize>,
    pub area_of_row: Vec<usize>,
    pub time_of_row: Vec<usize>,
    /// From each time to the next.
    pub gaps: Vec<f64>,
    pub field: Field,
    pub priors: Priors,
}

pub struct Priors {
    /// Normal priors, with a column for each response. The first row is for every intercept.
    pub means: Mat<f64>,
    pub sds: Mat<f64>,
    /// The covariates at which an intercept has its prior.
    pub centre: Vec<f64>,
    pub field: ScalePrior,
    /// One for each dynamic column.
    pub walks: Vec<ScalePrior>,
    /// The shape of the LKJ prior on the correlations.
    pub lkj: f64,
    /// The sd of the levels of separate groups of areas, if they have any.
    pub level_sd: Option<f64>,
}

impl Model {
    fn times(&self) -> usize {
        self.gaps.len() + 1
    }
}
