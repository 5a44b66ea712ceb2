//! The named parameters of S = R + eta D, and the correlation function that they make.

use super::anisotropy::{Anisotropy, Stretch};
use super::correlation::{Correlation, Family};
use super::parts::{Parts, Tag};
use crate::geometry::distance::{distances, Point};
use faer::Mat;
use std::borrow::Cow;
use std::sync::Arc;

/// The covariance of the data, in units of sigma2.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Covariance {
    pub phi: f64,
    /// tau2 / sigma2.
    pub eta: f64,
    /// With its kappa.
    pub family: Family,
    pub anisotropy: Anisotropy,
    pub parts: Parts,
}

impl Covariance {
    /// Each parameter, as users and saved fits name it.
    pub fn named(&self) -> Vec<(&'static str, f64)> {
        let Self { phi, eta, family, anisotropy, parts } = *self;
        let mut values = vec![
            ("phi", phi),
            ("eta", eta),
            ("angle", anisotropy.angle()),
            ("ratio", anisotropy.log_ratio().exp()),
            ("ratio_vertical", anisotropy.log_vertical.exp()),
        ];
        values.extend(family.kappa().map(|kappa| ("kappa", kappa)));
        values.extend(parts.named());
        values
    }

    /// Takes each parameter that `value` has.
    pub fn with_named(self, value: impl Fn(&str) -> Option<f64>) -> Self {
        let vertical = value("ratio_vertical").unwrap_or(1.0);
        let given = value("angle").zip(value("ratio"));
        Self {
            phi: value("phi").unwrap_or(self.phi),
            eta: value("eta").unwrap_or(self.eta),
            family: value("kappa").map_or(self.family, |kappa| self.family.with_kappa(kappa)),
            anisotropy: given
                .map_or(self.anisotropy, |(angle, ratio)| Anisotropy::new(angle, ratio, vertical)),
            parts: self.parts.with_named(value),
        }
    }

    /// Whether the two have the same R, and so can share a factorisation.
    pub fn shares_kernel(&self, other: &Self) -> bool {
        Self { eta: other.eta, ..*self } == *other
    }
}

/// Whether eta varies. A model without a nugget fixes it at 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Nugget {
    Free,
    Fixed(f64),
}

/// All that defines R. Its methods give the spatial gamma alone, unless they take tags.
#[derive(Clone)]
pub struct Kernel {
    pub correlation: Arc<Correlation>,
    pub phi: f64,
    /// What to do to the sites before their distances are taken, if anything.
    pub stretch: Option<Stretch>,
    pub parts: Parts,
}

/// The covariance under which the neighbours of rows with tags are chosen.
#[derive(Clone)]
pub struct Guide {
    pub kernel: Kernel,
    pub eta: f64,
}

impl Kernel {
    pub fn isotropic(correlation: Arc<Correlation>, phi: f64) -> Self {
        Self { correlation, phi, stretch: None, parts: Parts::default() }
    }

    pub fn place<'a>(&self, sites: &'a [Point]) -> Cow<'a, [Point]> {
        self.stretch
            .map_or(sites.into(), |stretch| sites.iter().map(|&site| stretch.apply(site)).collect())
    }

    /// Gamma from each of `rows` to each of `columns`.
    pub fn gamma_between(&self, rows: &[Point], columns: &[Point]) -> Mat<f64> {
        self.gamma(distances(&self.place(rows), &self.place(columns)))
    }

    /// Turns a matrix of the spatial gamma into the whole signal's, as a share of its variance.
    pub fn mixed(&self, mut gamma: Mat<f64>, rows: &[Tag], columns: &[Tag]) -> Mat<f64> {
        for (j, tag) in columns.iter().enumerate() {
            self.parts.mix(gamma.col_as_slice_mut(j), tag, rows);
        }
        gamma
    }

    /// Overwrites distances with gamma. `slopes` takes the correlation's derivative in log phi.
    pub fn apply(&self, values: &mut [f64], slopes: Option<&mut [f64]>) {
        self.correlation.apply(self.phi, values, slopes);
    }

    pub fn is_smooth(&self) -> bool {
        self.correlation.family.is_smooth()
    }

    pub fn gamma_at(&self, distance: f64) -> f64 {
        let mut value = [distance];
        self.apply(&mut value, None);
        value[0]
    }

    /// Turns a matrix of distances into one of gamma.
    pub fn gamma(&self, mut distances: Mat<f64>) -> Mat<f64> {
        (0..distances.ncols()).for_each(|j| self.apply(distances.col_as_slice_mut(j), None));
        distances
    }
}
