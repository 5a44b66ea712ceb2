//! What the exact and the Vecchia computations both provide.
//!
//! Variances are in units of sigma2, and coefficients in the basis of the `Trend`.

use super::information::Information;
use crate::geo::covariance::Correlation;
use crate::geo::fitted_trend::Trend;
use crate::geometry::distance::Point;
use crate::linalg::{dot, log_det_of_root};
use crate::Monitor;
use faer::{Mat, MatRef};

/// Whose Fisher information to compute: that of the contrasts K'y, or that of y.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Measure {
    Restricted,
    Full,
}

/// Generalised least squares at one pair (phi, eta).
#[derive(Clone)]
pub struct Gls {
    /// log |K'SK|.
    pub log_det: f64,
    pub rss: f64,
    pub coefficients: Vec<f64>,
    /// The Cholesky factor of V = (F'S^-1 F)^-1.
    pub root: Mat<f64>,
    pub information: Option<Information>,
}

impl Gls {
    /// The restricted log-likelihood less that of independent errors, each at its best variance.
    pub fn gain_over_noise(&self, trend: &Trend) -> f64 {
        let noise = dot(&trend.residuals, &trend.residuals);
        -0.5 * (self.log_det + trend.contrasts() as f64 * (self.rss / noise).ln())
    }

    /// log |V|.
    pub fn log_det_of_variance(&self) -> f64 {
        log_det_of_root(self.root.as_ref())
    }
}

pub trait Backend: Sync {
    fn trend(&self) -> &Trend;

    fn correlation(&self) -> &Correlation;

    /// Does the work that every eta shares. `None` means a numerically singular matrix.
    fn slice(&self, phi: f64, measure: Option<Measure>) -> Option<Box<dyn Slice + '_>>;

    fn kriging(&self, phi: f64, etas: &[f64]) -> Option<Box<dyn Kriging + '_>>;

    /// Does the work on new sites that every phi shares.
    fn targets<'a>(&self, sites: &'a [Point], x: MatRef<f64>) -> Targets<'a>;

    fn interpolator<'a>(&'a self, sites: &'a [Point]) -> Box<dyn Interpolator + 'a>;

    /// A cheap likeness that shows where to look.
    fn pilot<'a>(&'a self, monitor: &'a Monitor) -> Option<Pilot<'a>>;
}

pub struct Pilot<'a> {
    pub backend: Box<dyn Backend + 'a>,
    /// For a sample of the same likelihood's terms, the factor by which its variance grows. The
    /// information is then the same. `None` for another approximation.
    pub thinning: Option<f64>,
}

pub trait Slice {
    fn at(&self, etas: &[f64]) -> Vec<Option<Gls>>;

    /// The etas between which the likelihood does most of its changing.
    fn eta_range(&self) -> [f64; 2];
}

/// Simple kriging of many fields at once.
pub trait Interpolator: Sync {
    /// The rows of the data that it reads.
    fn sources(&self) -> &[usize];

    /// Takes a row for each source and a column for each field, and gives a row for each site.
    fn apply(&self, phi: f64, eta: f64, fields: MatRef<f64>) -> Option<Mat<f64>>;
}

pub struct Targets<'a> {
    pub sites: &'a [Point],
    /// Their rows of F.
    pub trend: Mat<f64>,
    /// For the exact path, the distance from each target to each data site.
    pub distances: Mat<f64>,
    /// For the Vecchia path, the data sites that predict each target, target after target.
    pub neighbours: Vec<u32>,
}

/// Universal kriging of the signal.
pub struct Kriged {
    pub mean: Vec<f64>,
    pub variance: Vec<f64>,
    /// On request, the covariance of each error with the whitened errors of the coefficients.
    pub cross: Option<Mat<f64>>,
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

/// Each method gives one result for each eta.
pub trait Kriging: Send + Sync {
    fn gls(&self) -> &[Gls];

    fn predict(&self, targets: &Targets, with_cross: bool) -> Vec<Kriged>;

    fn precision(&self, with_cross: bool) -> Vec<Precision>;
}
