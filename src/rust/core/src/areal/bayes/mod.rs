//! Responses with random effects over areas, times and groups.
//!
//! The predictor is an offset, a `regression`, and a stack of `terms`, each a Gaussian `layer` with
//! some `structure`. The parameters in `scales` say how much of each field each response gets.

mod bounded;
mod buffer;
mod family;
mod guess;
mod layer;
mod levels;
mod links;
mod mixing;
mod persistence;
mod posterior;
pub mod predictive;
mod regression;
mod scales;
mod structure;
mod terms;
#[cfg(test)]
mod tests;

pub use family::Family;
pub use posterior::Posterior;
pub use scales::ScalePrior;
pub use structure::Structure;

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

/// It is fastest with its rows in order of time and then of area.
pub struct Model {
    pub family: Family,
    /// A column for each response, with NaN for a missing value.
    pub y: Mat<f64>,
    /// Of a binomial row, and otherwise 1.
    pub trials: Vec<f64>,
    pub offset: Mat<f64>,
    /// Without the intercepts.
    pub x: Mat<f64>,
    /// Whether each time has an intercept.
    pub has_intercepts: bool,
    /// The columns of `x` whose coefficients follow a random walk.
    pub dynamic: Vec<usize>,
    pub area_of_row: Vec<usize>,
    pub time_of_row: Vec<usize>,
    /// For each term of random intercepts, the level of each row.
    pub groups: Vec<Vec<usize>>,
    /// From each time to the next.
    pub gaps: Vec<f64>,
    pub field: Field,
    pub priors: Priors,
}

pub struct Priors {
    /// Normal priors, with a column for each response. The first row is for every intercept.
    pub means: Mat<f64>,
    pub sds: Mat<f64>,
    /// The covariates at which an intercept has its prior, or zeros if there is none.
    pub centre: Vec<f64>,
    pub field: ScalePrior,
    /// One for each dynamic column.
    pub walks: Vec<ScalePrior>,
    /// For the walks of the intercept and the levels, where the field persists.
    pub drift: ScalePrior,
    pub noise: ScalePrior,
    pub group: ScalePrior,
    /// `P(rho > upper) = probability`, for a field that persists from one time to the next.
    pub persistence: Option<[f64; 2]>,
    /// The shape of the LKJ prior on the correlations.
    pub lkj: f64,
    /// The sd of the levels of separate groups of areas, if they have any.
    pub level_sd: Option<f64>,
}

impl Model {
    fn times(&self) -> usize {
        self.gaps.len() + 1
    }

    fn areas(&self) -> usize {
        match &self.field {
            Field::Independent { areas } => *areas,
            Field::Intrinsic(weights) | Field::Bym2 { weights, .. } => weights.ncols(),
        }
    }

    /// Each row's area and time as one number.
    fn cells(&self) -> Vec<usize> {
        let cell = |(area, time): (&usize, &usize)| area + time * self.areas();
        self.area_of_row.iter().zip(&self.time_of_row).map(cell).collect()
    }

    fn levels(&self, group: usize) -> usize {
        self.groups[group].iter().max().map_or(0, |last| last + 1)
    }

    fn persists(&self) -> bool {
        self.priors.persistence.is_some()
    }
}
