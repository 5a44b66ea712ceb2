//! Dense linear algebra in contrasts ("Contrasts" in the methods vignette).

mod blocks;
mod contrasts;
mod factorisation;
mod interpolate;
mod kriging;
mod reduce;
mod traces;
mod tridiagonal;

use super::interface::{
    Design, Factorisation, Interpolator, Kriging, KrigingTask, Measure, Solver, System,
};
use crate::geo::covariance::{Kernel, Nugget, Tag};
use crate::geometry::distance::Point;
use contrasts::{Contrasts, Response};
use factorisation::ExactFactorisation;
use kriging::ExactKriging;

/// Beyond one for each thread, a batch of kriging tasks holds n x n matrices up to this many bytes.
/// Small data then need one batch, which finds the distances to new sites once.
const BATCH_BYTES: usize = 12 << 20;

pub struct Exact(Contrasts);

impl Exact {
    pub fn new(design: Design) -> Self {
        Self(Contrasts::new(design))
    }
}

struct ExactSystem<'a> {
    contrasts: &'a Contrasts,
    response: Response,
}

impl System for ExactSystem<'_> {
    fn factorise(
        &self,
        kernel: &Kernel,
        nugget: Nugget,
        measure: Option<Measure>,
    ) -> Option<Box<dyn Factorisation + '_>> {
        let made = ExactFactorisation::new(self.contrasts, &self.response, kernel, nugget, measure);
        Some(Box::new(made?.0))
    }
}

impl Solver for Exact {
    fn design(&self) -> &Design {
        &self.0.design
    }

    fn size(&self) -> usize {
        self.0.design.sites.len()
    }

    fn system(&self, y: &[f64]) -> Box<dyn System + '_> {
        Box::new(ExactSystem { contrasts: &self.0, response: self.0.response(y) })
    }

    fn with_noise(&self, noise: &[f64]) -> Box<dyn Solver + '_> {
        Box::new(Self::new(self.0.design.with_noise(noise)))
    }

    fn kriging(&self, tasks: &[KrigingTask]) -> Option<Box<dyn Kriging + '_>> {
        Some(Box::new(ExactKriging::new(&self.0, tasks)?))
    }

    fn tasks_at_once(&self) -> usize {
        let threads = rayon::current_num_threads();
        (BATCH_BYTES / (8 * self.size().pow(2)) / threads).max(1) * threads
    }

    fn interpolator<'a>(
        &'a self,
        sites: &'a [Point],
        tags: &'a [Tag],
        _: &Kernel,
        _: f64,
    ) -> Box<dyn Interpolator + 'a> {
        Box::new(interpolate::Dense::new(&self.0.design, sites, tags))
    }
}
