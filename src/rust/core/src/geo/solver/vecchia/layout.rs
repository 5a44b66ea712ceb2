//! How rows with tags are laid out: which parts are carried exactly, and what the rest pools.

use super::choice::Events;
use super::effects::Carried;
use crate::geo::covariance::Guide;
use crate::geo::solver::interface::Design;
use crate::geometry::neighbours::Graph;
use crate::{Monitor, Result};
use std::sync::Arc;

/// It does not depend on the rows' noise.
#[derive(Clone, Default)]
pub struct Layout {
    pub carried: Option<Arc<Carried>>,
    /// If S0 depends on the tags, these stand where sites otherwise do, in the graph and the pool.
    pub events: Option<Arc<Events>>,
}

impl Layout {
    pub fn new(design: &Design, width: usize, monitor: &Monitor) -> Result<(Graph, Self)> {
        let of_sites = Graph::new(&design.sites, width, monitor)?;
        let Some(Guide { kernel, eta }) = &design.guide else {
            return Ok((of_sites, Self::default()));
        };
        let carried = Carried::new(design, &of_sites).map(Arc::new);
        let kernel = carried.as_ref().map_or(kernel.clone(), |carried| carried.rest_of(kernel));
        if kernel.parts.is_plain() {
            return Ok((of_sites, Self { carried, events: None }));
        }
        let guide = Guide { kernel, eta: *eta };
        let (graph, events) =
            Events::graph(of_sites, &design.sites, &design.tags, &guide, width, monitor)?;
        Ok((graph, Self { carried, events: Some(events.into()) }))
    }
}
