//! The factors of the likelihood, each the law of one site's mean given its neighbours'.

use super::block::Block;
use super::pool::Pool;
use crate::geometry::neighbours::Graph;
use crate::linalg::simd::{Lanes, LANES};
use crate::numerics::GOLDEN;

/// One factor, and the number of factors that it stands for.
#[derive(Clone, Copy)]
pub struct Term {
    pub site: u32,
    pub weight: f32,
}

impl Term {
    /// Its neighbours, and then its own site.
    pub fn members(self, graph: &Graph) -> impl Iterator<Item = u32> + '_ {
        graph.neighbours(self.site as usize).iter().copied().chain([self.site])
    }
}

/// Keeps the order's terms from `start` on, taking at most `quota` from each doubling of rank.
/// Within a doubling the sites are about equally far from their neighbours, so their terms are
/// alike.
pub fn thin(graph: &Graph, mut start: usize, quota: usize) -> Vec<Term> {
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

/// About `quota` terms of equal weight. Golden steps fall in with no period of the data.
pub fn thin_evenly(graph: &Graph, quota: usize) -> Vec<Term> {
    let share = quota as f64 / graph.order.len() as f64;
    let ranks = (0..graph.order.len()).filter(|&rank| (rank as f64 * GOLDEN).fract() < share);
    let mut sites: Vec<u32> = ranks.map(|rank| graph.order[rank]).collect();
    sites.sort_unstable();
    let weight = graph.order.len() as f32 / sites.len() as f32;
    sites.into_iter().map(|site| Term { site, weight }).collect()
}

/// Puts up to eight terms in a block, and gives their weights. Spare lanes repeat one at weight 0.
pub fn place_terms(block: &mut Block, pool: &Pool, terms: &[Term]) -> Lanes {
    let term = |lane: usize| terms[lane % terms.len()];
    block.place(&pool.sites, |lane| {
        let site = term(lane).site as usize;
        (pool.sites[site], pool.graph.neighbours(site))
    });
    if let Some(events) = pool.events() {
        for (lane, site) in (0..LANES).map(|lane| (lane, term(lane).site as usize)) {
            block.read_tags(lane, &events.tags, &events.tags[site], pool.graph.neighbours(site));
        }
    }
    if !pool.is_uniform {
        (0..LANES)
            .for_each(|lane| block.read_noise(lane, &pool.noise, term(lane).members(&pool.graph)));
    }
    Lanes::from_fn(|lane| terms.get(lane).map_or(0.0, |term| f64::from(term.weight)))
}
