//! What the exact and the Vecchia solvers both provide.
//!
//! The data have covariance sigma2 S, with S = R + eta D and D diagonal. Variances are in units of
//! sigma2, and coefficients in the basis of the `Trend`. The work comes in stages, each shared by
//! many of the next: a `Solver` for the design, a `System` for a response, a `Factorisation` for
//! a kernel, and a `Gls` for an eta.

use super::information::Information;
use super::vecchia::Latent;
use crate::geo::covariance::{Guide, Kernel, Nugget, Support, Tag, PARTS};
use crate::geometry::distance::Point;
use crate::linalg::trend::Trend;
use crate::linalg::{cholesky, inverse_of_root, log_det_of_root, times, LogProduct};
use faer::{Mat, MatRef};
use rayon::prelude::*;
use std::sync::Arc;

/// All that is known of the rows before their response.
#[derive(Clone)]
pub struct Design {
    pub sites: Vec<Point>,
    pub trend: Trend,
    /// log |D|.
    pub log_det_of_noise: f64,
    /// Empty without times or groups, here and for new sites. There is a guide if there are tags.
    pub tags: Arc<[Tag]>,
    pub guide: Option<Guide>,
    /// For each part with levels, whether an approximation must still carry it exactly.
    pub carried: [bool; PARTS],
    /// Present if an approximation is of the field, and not of the readings, once it has another D.
    pub latent: Option<Latent>,
}

impl Design {
    /// `noise` is the diagonal of D.
    pub fn new(sites: Vec<Point>, x: MatRef<f64>, noise: &[f64]) -> Self {
        let scales: Vec<f64> = noise.iter().map(|variance| variance.sqrt().recip()).collect();
        let scaled = Mat::from_fn(x.nrows(), x.ncols(), |i, j| x[(i, j)] * scales[i]);
        let trend = Trend::of_scaled(scaled.as_ref(), scales);
        let log_det_of_noise = noise.iter().map(|variance| variance.ln()).sum();
        Self {
            sites,
            trend,
            log_det_of_noise,
            tags: Arc::new([]),
            guide: None,
            carried: [false; PARTS],
            latent: None,
        }
    }

    /// The same rows with another D.
    pub fn with_noise(&self, noise: &[f64]) -> Self {
        let trend = self.trend.rescaled(noise.iter().map(|noise| noise.sqrt().recip()).collect());
        let mut log_det = LogProduct::ONE;
        noise.iter().for_each(|&noise| log_det.include(noise));
        Self {
            sites: self.sites.clone(),
            trend,
            log_det_of_noise: log_det.ln(),
            tags: self.tags.clone(),
            guide: self.guide.clone(),
            carried: self.carried,
            latent: self.latent,
        }
    }

    /// The geometric mean of D.
    pub fn typical_noise(&self) -> f64 {
        (self.log_det_of_noise / self.sites.len() as f64).exp()
    }

    /// D_ii.
    pub fn noise(&self, row: usize) -> f64 {
        self.trend.scales[row].powi(-2)
    }
}

/// Whose Fisher information to compute: that of the contrasts K'y, or that of y.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Measure {
    Restricted,
    Full,
}

/// Generalised least squares at one S.
#[derive(Clone)]
pub struct Gls {
    /// log |S| - log |V|, which for D = I is log |K'SK|.
    pub log_det: f64,
    pub rss: f64,
    pub coefficients: Vec<f64>,
    /// The Cholesky factor of V, the variance of the coefficients.
    pub root: Mat<f64>,
    pub information: Option<Information>,
}

impl Gls {
    /// log |V|.
    pub fn log_det_of_variance(&self) -> f64 {
        log_det_of_root(self.root.as_ref())
    }
}

pub trait Solver: Send + Sync {
    fn design(&self) -> &Design;

    /// How many values of the field it works with. A solver that pools repeats has fewer than rows.
    fn size(&self) -> usize;

    fn system(&self, y: &[f64]) -> Box<dyn System + '_>;

    /// The same solver with another D. It serves all but the information.
    fn with_noise(&self, noise: &[f64]) -> Box<dyn Solver + '_>;

    /// `None` means a numerically singular matrix.
    fn kriging(&self, tasks: &[KrigingTask]) -> Option<Box<dyn Kriging + '_>>;

    /// How many tasks one `Kriging` should hold, to keep its memory in bounds.
    fn tasks_at_once(&self) -> usize;

    /// It will serve kernels and etas near these.
    fn interpolator<'a>(
        &'a self,
        sites: &'a [Point],
        tags: &'a [Tag],
        kernel: &Kernel,
        eta: f64,
    ) -> Box<dyn Interpolator + 'a>;

    /// The same likelihood from a weighted sample of its terms, if that is much cheaper.
    fn thinned(&self) -> Option<CoarseLikelihood<'_>> {
        None
    }
}

/// A cheap stand-in for a solver, which shows where the real likelihood is high.
pub struct CoarseLikelihood<'a> {
    pub solver: Box<dyn Solver + 'a>,
    /// For a sample of the same likelihood's terms, the factor by which its variance grows. The
    /// information is then the same. `None` for another approximation.
    pub thinning: Option<f64>,
}

/// A solver with one response.
pub trait System: Sync {
    /// Does the work that every eta shares. With a fixed nugget it serves only that eta, and
    /// costs less. `None` means a numerically singular matrix.
    fn factorise(
        &self,
        kernel: &Kernel,
        nugget: Nugget,
        measure: Option<Measure>,
    ) -> Option<Box<dyn Factorisation + '_>>;

    /// The fit at one S, without its information.
    fn gls(&self, kernel: &Kernel, eta: f64) -> Option<Gls> {
        self.factorise(kernel, Nugget::Fixed(eta), None)?.at(&[eta]).pop()?
    }
}

pub trait Factorisation {
    fn at(&self, etas: &[f64]) -> Vec<Option<Gls>>;

    /// The etas between which the likelihood does most of its changing.
    fn eta_range(&self) -> [f64; 2];
}

/// Simple kriging of many fields at once.
pub trait Interpolator: Sync {
    /// The rows of the data that it reads.
    fn sources(&self) -> &[usize];

    /// Takes a row for each source and a column for each field, and gives a row for each site.
    fn apply(&self, kernel: &Kernel, eta: f64, fields: MatRef<f64>) -> Option<Mat<f64>>;
}

/// One response and one R, at several etas.
pub struct KrigingTask<'a> {
    pub y: &'a [f64],
    pub kernel: Kernel,
    pub etas: Vec<f64>,
}

/// Universal kriging of the signal.
pub struct Kriged {
    pub mean: Vec<f64>,
    pub variance: Vec<f64>,
    /// On request, the covariance of each error with the whitened errors of the coefficients.
    pub cross: Option<Mat<f64>>,
    /// After `Kriging::skew`, the third cumulant of each signal.
    pub third: Option<Vec<f64>>,
}

impl Kriged {
    /// Completes the kriging of averages, which began as if they varied as much as points do.
    pub(super) fn over(mut all: Vec<Self>, supports: &[Support], kernel: &Kernel) -> Vec<Self> {
        for (i, support) in supports.iter().enumerate() {
            let within = support.gamma_within(kernel);
            all.iter_mut().for_each(|one| one.variance[i] = (one.variance[i] - within).max(0.0));
        }
        all
    }
}

/// How rows that are not normal skew whatever is predicted from them.
pub struct Skews {
    /// A prediction's third cumulant is the sum of these times the cubes of the rows' weights in it.
    pub rows: Vec<f64>,
    /// Under a prior on the coefficients, those weights gain this times `Kriged::cross`.
    pub pull: Option<Mat<f64>>,
}

impl Skews {
    /// Takes a row of weights for each prediction.
    pub fn third_cumulants(&self, weights: &Mat<f64>) -> Vec<f64> {
        let mut sums = vec![0.0; weights.nrows()];
        for (row, skew) in self.rows.iter().enumerate() {
            let terms = sums.iter_mut().zip(weights.col_as_slice(row));
            terms.for_each(|(sum, weight)| *sum += skew * weight * weight * weight);
        }
        sums
    }
}

/// What leaving out each row in turn needs.
pub struct Precision {
    /// Q_ii.
    pub diagonal: Vec<f64>,
    /// (Qy)_i.
    pub gradient: Vec<f64>,
    /// On request, the weight of each y_i in the whitened coefficients.
    pub cross: Option<Mat<f64>>,
}

impl Precision {
    /// The values that give each row's law when its whole fold is left out, or NaN where the other
    /// rows cannot. `block` gives a fold's own block of Q, and its rows of Qy.
    pub fn of_folds(
        folds: &[Vec<usize>],
        block: impl Fn(&[usize]) -> (Mat<f64>, Vec<f64>) + Sync,
    ) -> Self {
        let of_fold = |rows: &Vec<usize>| {
            let (precision, gradient) = block(rows);
            let variance = inverse_of_root(cholesky(precision)?.as_ref());
            let errors = times(variance.as_ref(), &gradient).into_iter().enumerate();
            Some(errors.map(|(i, error)| (variance[(i, i)], error)).collect::<Vec<_>>())
        };
        let laws: Vec<_> = folds.par_iter().map(of_fold).collect();
        let mut diagonal = vec![f64::NAN; folds.iter().map(Vec::len).sum()];
        let mut gradient = diagonal.clone();
        for (rows, laws) in folds.iter().zip(laws) {
            for (&row, (variance, error)) in rows.iter().zip(laws.unwrap_or_default()) {
                (diagonal[row], gradient[row]) = (variance.recip(), error / variance);
            }
        }
        Self { diagonal, gradient, cross: None }
    }
}

/// Each method gives one result for each eta of each task, in their order.
pub trait Kriging: Send + Sync {
    fn gls(&self) -> Vec<&Gls>;

    #[cfg(test)]
    fn predict(&self, sites: &[Point], x: MatRef<f64>, with_cross: bool) -> Vec<Kriged> {
        self.average(sites, &[], &[], x, with_cross)
    }
    /// `x` has the new sites' rows of the model matrix. With a support around each site it predicts
    /// the averages over those, and with none the values at the sites.
    fn average(
        &self,
        sites: &[Point],
        tags: &[Tag],
        supports: &[Support],
        x: MatRef<f64>,
        with_cross: bool,
    ) -> Vec<Kriged>;

    /// For a kriging of one task at one eta.
    fn skew(&mut self, skews: Skews);

    fn precision(&self, with_cross: bool) -> Vec<Precision>;

    /// The same, in a form whose `1 / Q_ii` is sure to exceed the row's own noise.
    fn coherent_precision(&self, with_cross: bool) -> Vec<Precision> {
        self.precision(with_cross)
    }

    /// As `Precision::of_folds`. The folds share out all the rows.
    fn leave_folds_out(&self, folds: &[Vec<usize>]) -> Vec<Precision>;
}
