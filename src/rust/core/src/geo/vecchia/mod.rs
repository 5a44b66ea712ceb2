//! The approximation of Vecchia (1988): each datum is conditioned on its nearest earlier ones.

mod block;
mod information;
mod kriging;
mod likelihood;
mod weights;

pub use weights::Weights;

use super::backend::{Backend, Gls, Interpolator, Kriging, Measure, Pilot, Slice, Targets};
use super::Nugget;
use crate::geo::covariance::Correlation;
use crate::geo::fitted_trend::Trend;
use crate::geometry::distance::Point;
use crate::geometry::neighbours::{Graph, Index};
use crate::{Monitor, Result};
use faer::{Mat, MatRef};
use information::Survey;
use std::sync::{Arc, OnceLock};

/// One factor of the likelihood, and the number of factors that it stands for.
#[derive(Clone, Copy)]
struct Term {
    site: u32,
    weight: f32,
}

struct Shared<'a> {
    graph: Graph,
    trend: Trend,
    correlation: Arc<Correlation>,
    /// For each site, its row of F and then its residual.
    values: Vec<f64>,
    survey: Survey,
    indices: OnceLock<Vec<Index>>,
    monitor: &'a Monitor,
}

pub struct Vecchia<'a> {
    shared: Arc<Shared<'a>>,
    terms: Vec<Term>,
}

/// Keeps the order's terms from `start` on, taking at most `quota` from each doubling of rank.
fn thin(graph: &Graph, mut start: usize, quota: usize) -> Vec<Term> {
    let mut terms = Vec::new();
    while start < graph.order.len() {
        let length = start.max(quota).min(graph.order.len() - start);
        let count = length.min(quota);
        let weight = length as f32 / count as f32;
        terms.extend((0..count).map(|k| Term {
            site: graph.order[start + (2 * k + 1) * length / (2 * count)],
            weight,
        }));
        start += length;
    }
    terms
}

impl<'a> Vecchia<'a> {
    pub fn new(
        sites: &[Point],
        trend: Trend,
        correlation: Arc<Correlation>,
        nugget: Nugget,
        neighbours: usize,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        let graph = Graph::new(sites, |row| trend.residuals[row], neighbours, monitor)?;
        let mut values = Vec::with_capacity(sites.len() * (trend.columns() + 1));
        for &row in &graph.rows {
            values.extend(trend.basis.row(row).iter().chain([&trend.residuals[row]]));
        }
        let survey = Survey::new(&graph, &trend, &correlation, nugget);
        let terms = (0..sites.len() as u32).map(|site| Term { site, weight: 1.0 }).collect();
        Ok(Self {
            shared: Arc::new(Shared {
                graph,
                trend,
                correlation,
                values,
                survey,
                indices: OnceLock::new(),
                monitor,
            }),
            terms,
        })
    }
}

struct VecchiaSlice<'a> {
    vecchia: &'a Vecchia<'a>,
    phi: f64,
    head: Option<Box<dyn Slice + 'a>>,
}

impl Slice for VecchiaSlice<'_> {
    fn at(&self, etas: &[f64]) -> Vec<Option<Gls>> {
        let shared = &*self.vecchia.shared;
        let fits = likelihood::fit(shared, &self.vecchia.terms, self.phi, etas);
        let Some(head) = &self.head else {
            return fits;
        };
        let informations = shared.survey.information(shared, head.as_ref(), self.phi, etas);
        fits.into_iter()
            .zip(informations)
            .map(|(fit, information)| Some(Gls { information: Some(information?), ..fit? }))
            .collect()
    }

    fn eta_range(&self) -> [f64; 2] {
        let shared = &self.vecchia.shared;
        let mut gamma = shared.survey.distances;
        shared.correlation.apply(self.phi, &mut gamma, None);
        [0.05 * gamma[0], gamma[1]]
    }
}

impl Backend for Vecchia<'_> {
    fn trend(&self) -> &Trend {
        &self.shared.trend
    }

    fn correlation(&self) -> &Correlation {
        &self.shared.correlation
    }

    fn slice(&self, phi: f64, measure: Option<Measure>) -> Option<Box<dyn Slice + '_>> {
        let head = if measure.is_some() {
            Some(self.shared.survey.head.slice(phi, measure)?)
        } else {
            None
        };
        Some(Box::new(VecchiaSlice { vecchia: self, phi, head }))
    }

    fn kriging(&self, phi: f64, etas: &[f64]) -> Option<Box<dyn Kriging + '_>> {
        let gls = likelihood::fit(&self.shared, &self.terms, phi, etas)
            .into_iter()
            .collect::<Option<_>>()?;
        Some(Box::new(kriging::LocalKriging {
            shared: &self.shared,
            terms: &self.terms,
            phi,
            etas: etas.to_vec(),
            gls,
        }))
    }

    fn targets<'a>(&self, sites: &'a [Point], x: MatRef<f64>) -> Targets<'a> {
        Targets {
            sites,
            trend: self.shared.trend.express(x),
            distances: Mat::new(),
            neighbours: kriging::predictors(&self.shared, sites),
        }
    }

    fn interpolator<'a>(&'a self, sites: &'a [Point]) -> Box<dyn Interpolator + 'a> {
        Box::new(kriging::Local::new(&self.shared, sites))
    }

    fn pilot<'a>(&'a self, _: &'a Monitor) -> Option<Pilot<'a>> {
        let terms = thin(&self.shared.graph, 0, 256);
        let thinning = terms.iter().map(|term| f64::from(term.weight).powi(2)).sum::<f64>()
            / self.terms.len() as f64;
        (3 * terms.len() < self.terms.len()).then(|| Pilot {
            backend: Box::new(Vecchia { shared: self.shared.clone(), terms }),
            thinning: Some(thinning),
        })
    }
}
