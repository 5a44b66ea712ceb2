//! The approximation of Vecchia (1988): each site's mean is conditioned on its nearest earlier
//! ones ("The Vecchia approximation" in the methods vignette). The order and the neighbours depend
//! on the sites alone.

mod block;
mod choice;
mod effects;
mod factor;
mod information;
mod integrated;
mod interpolate;
mod inverse;
mod kriging;
mod latent;
mod layout;
mod likelihood;
mod loadings;
mod pool;
mod predictors;
mod terms;
mod weights;

pub use choice::Events;
pub use latent::Latent;
pub use predictors::Predictors;
pub use weights::Weights;

use super::interface::{
    CoarseLikelihood, Design, Factorisation, Gls, Interpolator, Kriging, KrigingTask, Measure,
    Solver, System,
};
use crate::geo::covariance::{Kernel, Nugget, Tag};
use crate::geometry::distance::Point;
use crate::{Monitor, Result};
use information::InformationSample;
use layout::Layout;
use likelihood::Likelihood;
use pool::{Pool, Response};
use predictors::{Chosen, Sources};
use std::sync::{Arc, OnceLock};
use terms::{thin, thin_evenly, Term};

/// Terms that a thinned likelihood keeps from each doubling of rank. They place its peak to about
/// a tenth in log phi.
const THINNED_TERMS: usize = 256;

/// The same for rows with tags: in all, and for each carried effect.
const THINNED_EVENTS: [usize; 2] = [3000, 16];

/// The laws of the carried effects in one batch of kriging tasks hold up to this many bytes.
const BATCH_BYTES: usize = 512 << 20;

/// What a solver shares with its thinned copy.
struct Shared {
    pool: Pool,
    sample: Arc<InformationSample>,
    predictors: Predictors,
    /// Built for the first prediction.
    sources: OnceLock<Sources>,
    /// The sources of the sites themselves. They stay the same whatever the noise becomes.
    own: OnceLock<Arc<Chosen>>,
}

pub struct Vecchia<'a> {
    shared: Arc<Shared>,
    terms: Vec<Term>,
    monitor: &'a Monitor,
    /// The solver that this one was made from by a change of noise.
    parent: Option<&'a Vecchia<'a>>,
}

impl<'a> Vecchia<'a> {
    /// `exact` makes the solver for the first sites, whose information counts in full.
    pub fn new(
        design: Design,
        neighbours: usize,
        predictors: Predictors,
        exact: impl Fn(Design) -> Box<dyn Solver>,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        let (graph, layout) = Layout::new(&design, neighbours, monitor)?;
        let pool = Pool::new(design, graph.into(), layout);
        let sample = InformationSample::new(&pool, exact).into();
        let terms = (0..pool.sites.len() as u32).map(|site| Term { site, weight: 1.0 }).collect();
        let (sources, own) = Default::default();
        let shared = Arc::new(Shared { pool, sample, predictors, sources, own });
        Ok(Self { shared, terms, monitor, parent: None })
    }

    fn likelihood(&self) -> Likelihood<'_> {
        let latent = self.parent.and(self.design().latent);
        Likelihood { pool: &self.shared.pool, terms: &self.terms, monitor: self.monitor, latent }
    }

    fn effect_count(&self) -> usize {
        self.shared.pool.layout.carried.as_ref().map_or(0, |carried| carried.count)
    }

    fn sources(&self) -> &Sources {
        let Shared { pool, predictors, sources, .. } = &*self.shared;
        sources.get_or_init(|| Sources::new(pool, *predictors))
    }

    fn own_sources(&self) -> &Chosen {
        let Some(parent) = self.parent else {
            // Threads may race to choose the same ones, where a lock around their work could hang.
            let Shared { pool, own, .. } = &*self.shared;
            let choose = || Arc::new(self.sources().around_own(pool));
            let chosen = own.get().cloned().unwrap_or_else(choose);
            return own.get_or_init(|| chosen);
        };
        parent.own_sources()
    }
}

struct VecchiaSystem<'a> {
    likelihood: Likelihood<'a>,
    response: Response,
    sample: &'a InformationSample,
    head: Box<dyn System + 'a>,
}

/// Only the first sites have work that every eta shares.
struct VecchiaFactorisation<'a> {
    system: &'a VecchiaSystem<'a>,
    kernel: Kernel,
    nugget: Nugget,
    head: Option<Box<dyn Factorisation + 'a>>,
}

impl System for VecchiaSystem<'_> {
    fn factorise(
        &self,
        kernel: &Kernel,
        nugget: Nugget,
        measure: Option<Measure>,
    ) -> Option<Box<dyn Factorisation + '_>> {
        let head = match measure {
            Some(_) => Some(self.head.factorise(kernel, nugget, measure)?),
            None => None,
        };
        Some(Box::new(VecchiaFactorisation { system: self, kernel: kernel.clone(), nugget, head }))
    }
}

impl Factorisation for VecchiaFactorisation<'_> {
    fn at(&self, etas: &[f64]) -> Vec<Option<Gls>> {
        let VecchiaSystem { likelihood, response, sample, .. } = self.system;
        let fits = likelihood.fit(response, &self.kernel, etas);
        let Some(head) = &self.head else {
            return fits;
        };
        fits.into_iter()
            .zip(sample.information(
                likelihood.pool,
                head.as_ref(),
                &self.kernel,
                self.nugget,
                etas,
            ))
            .map(|(fit, information)| Some(Gls { information: Some(information?), ..fit? }))
            .collect()
    }

    /// From well below the semivariance between neighbours to that across the region.
    fn eta_range(&self) -> [f64; 2] {
        let pool = self.system.likelihood.pool;
        [0.05 * self.kernel.gamma_at(pool.spacing(0.5)), self.kernel.gamma_at(pool.diameter)]
            .map(|gamma| gamma / pool.design.typical_noise())
    }
}

impl Solver for Vecchia<'_> {
    fn design(&self) -> &Design {
        &self.shared.pool.design
    }

    fn size(&self) -> usize {
        self.shared.pool.sites.len()
    }

    fn system(&self, y: &[f64]) -> Box<dyn System + '_> {
        let Shared { pool, sample, .. } = &*self.shared;
        let (response, head) = (pool.response(y), sample.head_system());
        Box::new(VecchiaSystem { likelihood: self.likelihood(), response, sample, head })
    }

    fn with_noise(&self, noise: &[f64]) -> Box<dyn Solver + '_> {
        let Shared { pool, sample, predictors, .. } = &*self.shared;
        let pool =
            Pool::new(pool.design.with_noise(noise), pool.graph.clone(), pool.layout.clone());
        let ((sources, own), sample) = (Default::default(), sample.clone());
        let shared = Arc::new(Shared { pool, sample, predictors: *predictors, sources, own });
        let (terms, monitor) = (self.terms.clone(), self.monitor);
        Box::new(Vecchia { shared, terms, monitor, parent: Some(self) })
    }

    fn kriging(&self, tasks: &[KrigingTask]) -> Option<Box<dyn Kriging + '_>> {
        Some(Box::new(kriging::LocalKriging::new(self, tasks)?))
    }

    /// One batch searches for each new site's neighbours once. But for the law of any carried
    /// effects, a task holds only vectors.
    fn tasks_at_once(&self) -> usize {
        BATCH_BYTES.checked_div(16 * self.effect_count().pow(2)).unwrap_or(usize::MAX)
    }

    fn interpolator<'a>(
        &'a self,
        sites: &'a [Point],
        tags: &'a [Tag],
        kernel: &Kernel,
        eta: f64,
    ) -> Box<dyn Interpolator + 'a> {
        let (pool, sources) = (&self.shared.pool, self.sources());
        Box::new(interpolate::Local::new(
            self.likelihood(),
            sources,
            sites,
            tags,
            sources.around(pool, kernel, eta, sites, tags),
        ))
    }

    fn thinned(&self) -> Option<CoarseLikelihood<'_>> {
        let (graph, [least, each]) = (&self.shared.pool.graph, THINNED_EVENTS);
        let terms = if self.design().tags.is_empty() {
            thin(graph, 0, THINNED_TERMS)
        } else {
            thin_evenly(graph, least + each * self.effect_count())
        };
        let thinning = terms.iter().map(|term| f64::from(term.weight).powi(2)).sum::<f64>()
            / self.terms.len() as f64;
        // A smaller saving would not repay a second search.
        (3 * terms.len() < self.terms.len()).then(|| CoarseLikelihood {
            solver: Box::new(Vecchia { shared: self.shared.clone(), terms, ..*self }),
            thinning: Some(thinning),
        })
    }
}
