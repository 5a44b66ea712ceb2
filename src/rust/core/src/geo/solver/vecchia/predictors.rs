//! Which data predict a new site.

use super::block::Block;
use super::choice::Events;
use super::loadings::{Loadings, Sum};
use super::pool::Pool;
use crate::geo::covariance::{Guide, Kernel, Tag, DRIFT, TIME};
use crate::geometry::cells::{Cells, Pass};
use crate::geometry::distance::Point;
use crate::geometry::neighbours::{Grid, SearchTree};
use crate::linalg::simd::{Lanes, LANES};
use rayon::prelude::*;
use std::sync::Arc;

/// A saved fit's predictions depend on this choice, so the fit records it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Predictors {
    /// Single sites: the nearest, and then the nearest of ever coarser subsets. In a gap the
    /// nearest all lie on one side, and the coarse ones see the other sides.
    Sites,
    /// Near sites, and the means of groups farther off. A cluster then counts with all its
    /// readings, and noise averages out over many more sites than there are sources. A group's mean
    /// stands in for the field at its centre. It really varies less than that, so the predictions
    /// err on the wide side.
    Cells,
    /// The same, with more sources, for many sites under heavy noise.
    WideCells,
    /// For groups that are not carried: also the events around a distant member of the new row's
    /// group. Only they can tell that member's share of the field from the group's effect.
    Mates,
}

/// These gave the least worst error over the layouts of `bench/vecchia.R`. Among clumps, the first
/// pass resolves the nearest one, and the second parts the others from each other.
const AMONG_EVEN: &[Pass] = &[Pass { power: 2, percent: 130 }];
const AMONG_CLUMPS: &[Pass] = &[Pass { power: 3, percent: 75 }, Pass { power: 1, percent: 120 }];

/// Time is cubic in the sources, and more than these gain little unless the user asks for them.
const MOST_SOURCES: usize = 180;
/// Where kriging averages over hundreds of sites, these err a third as much.
const MOST_WIDE_SOURCES: usize = 260;

/// Every row is predicted in every sweep, and a cavity's error enters only squared.
const MOST_OWN_SOURCES: usize = 60;

/// Past this ratio of the noise to gamma between neighbours, 60 sources err by a tenth of an sd.
const NOISY_EVENTS: f64 = 6.0;
/// A likelihood may take fewer neighbours than these to save time, but predictions need not.
const LEAST_EVENT_UNIT: usize = 30;

enum Search {
    Sites(Grid, Vec<SearchTree>),
    Cells(Cells),
    Events(Arc<Events>),
}

/// The sites, and after them any groups of sites, that predictions read.
pub struct Sources {
    search: Search,
    pub places: Vec<Point>,
    /// Their means of the unscaled F, source after source.
    pub basis: Vec<f64>,
    noise: Vec<f64>,
    predictors: Predictors,
    /// Their means of Z, if there are carried effects.
    pub loadings: Loadings,
}

/// Whether most sites, or a tenth of them, lie far closer together than an even spread over the
/// region would put them. Scattered sites in a square give ratios of 0.4 and 0.15.
fn is_clumped(pool: &Pool) -> bool {
    let even = pool.diameter / (pool.sites.len() as f64).sqrt();
    pool.spacing(0.5) < 0.2 * even || pool.spacing(0.1) < 0.05 * even
}

/// Whether the noise so swamps the difference between neighbours that kriging averages over
/// hundreds of sites. Past these ratios, twice the neighbours err by about a tenth of an sd.
fn is_noisy(pool: &Pool, kernel: &Kernel, eta: f64) -> bool {
    let limit = if kernel.is_smooth() { 8.0 } else { 40.0 };
    eta * pool.design.typical_noise() > limit * kernel.gamma_at(pool.spacing(0.5))
}

/// The sources for each neighbour. More are needed where kriging averages over many events: under
/// much noise, and most of all for a lasting part that is not carried.
fn multiple_among_events(pool: &Pool, events: &Events, Guide { kernel, eta }: &Guide) -> usize {
    if kernel.parts.present().any(|part| part != TIME && part != DRIFT) {
        return 6;
    }
    let to_nearest = |k: usize| {
        let other = pool.graph.neighbours(k)[0] as usize;
        let gamma = kernel.gamma_between(&[events.sites[k]], &[events.sites[other]]);
        kernel.mixed(gamma, &[events.tags[k]], &[events.tags[other]])[(0, 0)]
    };
    let count = events.sites.len();
    let mut gammas: Vec<f64> = (1..count).step_by(count.div_ceil(64)).map(to_nearest).collect();
    gammas.sort_by(f64::total_cmp);
    let noise = eta * pool.design.typical_noise() / kernel.parts.total();
    if gammas.get(gammas.len() / 2).is_some_and(|gamma| noise > NOISY_EVENTS * gamma) {
        5
    } else {
        2
    }
}

/// The same number of sources for each of some new sites.
pub struct Chosen {
    pub width: usize,
    pub sources: Vec<u32>,
}

impl Chosen {
    pub fn of(&self, site: usize) -> &[u32] {
        &self.sources[site * self.width..][..self.width]
    }
}

impl Sources {
    pub fn new(pool: &Pool, predictors: Predictors) -> Self {
        let (places, basis, noise) = (pool.sites.clone(), pool.basis.clone(), pool.noise.clone());
        let mut loadings = pool.effects.as_ref().map(|of| of.of_sites.clone()).unwrap_or_default();
        if let Some(events) = pool.layout.events.clone() {
            return Self {
                search: Search::Events(events),
                places,
                basis,
                noise,
                predictors,
                loadings,
            };
        }
        if predictors == Predictors::Sites {
            let width = (2 * pool.graph.width).min(places.len());
            let coarser = |size: &usize| Some(size / 8).filter(|&size| size >= width);
            let sizes = std::iter::successors(Some(places.len()), coarser);
            let trees = sizes.filter_map(|size| pool.graph.tree(size).ok()).collect();
            let search = Search::Sites(pool.graph.grid.clone(), trees);
            return Self { search, places, basis, noise, predictors, loadings };
        }
        let cells = Cells::new(&places, noise.iter().map(|noise| noise.recip()).collect());
        if let Some(effects) = &pool.effects {
            let mut sum = Sum::new(effects.carried.count);
            for halves in cells.unions() {
                halves.iter().for_each(|&(half, share)| sum.add(share, loadings.row(half)));
                loadings.push(&mut sum);
            }
        }
        Self {
            places: cells.centres.clone(),
            basis: cells.with_means(basis, pool.design.trend.columns()),
            noise: cells.weights.iter().map(|weight| weight.recip()).collect(),
            search: Search::Cells(cells),
            predictors,
            loadings,
        }
    }

    /// For each site, whether it is part of one of these sources. Later entries are for groups.
    pub fn sites_within(&self, sources: &[u32]) -> Vec<bool> {
        let mut marks = vec![false; self.places.len()];
        sources.iter().for_each(|&source| marks[source as usize] = true);
        if let Search::Cells(cells) = &self.search {
            cells.pass_down(&mut marks);
        }
        marks
    }

    /// Extends a value for each site to one for each source.
    pub fn means(&self, values: Vec<f64>) -> Vec<f64> {
        match &self.search {
            Search::Cells(cells) => cells.with_means(values, 1),
            _ => values,
        }
    }

    /// For each source, the sum over its rows of a value times the cube of the row's share.
    pub fn skews(&self, pool: &Pool, of_rows: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; pool.sites.len()];
        for (row, value) in of_rows.iter().enumerate() {
            sums[pool.site(row)] += value * pool.share(row) / pool.design.noise(row).powi(2);
        }
        self.means(sums).iter().zip(&self.noise).map(|(mean, noise)| mean * noise * noise).collect()
    }

    /// The sources of each new site, for kriging at parameters near these.
    pub fn around(
        &self,
        pool: &Pool,
        kernel: &Kernel,
        eta: f64,
        sites: &[Point],
        tags: &[Tag],
    ) -> Chosen {
        self.wider_around(1, pool, kernel, eta, sites, tags)
    }

    /// The same with up to `times` as many, for the average over a region around each site.
    pub fn wider_around(
        &self,
        times: usize,
        pool: &Pool,
        kernel: &Kernel,
        eta: f64,
        sites: &[Point],
        tags: &[Tag],
    ) -> Chosen {
        if let Search::Events(events) = &self.search {
            let guide = Guide { kernel: pool.approximated(kernel), eta };
            let most = MOST_SOURCES.max(2 * pool.graph.width).min(pool.sites.len());
            let unit = pool.graph.width.max(LEAST_EVENT_UNIT);
            let width = (multiple_among_events(pool, events, &guide) * unit).min(most);
            return events.around(&guide, sites, tags, width, self.predictors == Predictors::Mates);
        }
        // A prediction is not repeated at many nodes as the likelihood is, so it can afford more.
        let (multiple, passes) = match self.search {
            Search::Sites(..) => (2, AMONG_EVEN),
            _ if is_clumped(pool) => (if kernel.is_smooth() { 4 } else { 3 }, AMONG_CLUMPS),
            _ => (if is_noisy(pool, kernel, eta) { 4 } else { 2 }, AMONG_EVEN),
        };
        let is_wide = self.predictors == Predictors::WideCells;
        let most = if is_wide { MOST_WIDE_SOURCES } else { MOST_SOURCES };
        let most = most.max(2 * pool.graph.width).min(pool.sites.len());
        self.choose((times * multiple * pool.graph.width).min(most), passes, sites)
    }

    /// The sources of each of the data's own sites, of which the first is itself.
    pub fn around_own(&self, pool: &Pool) -> Chosen {
        let width = (5 * pool.graph.width / 2).min(MOST_OWN_SOURCES).min(pool.sites.len());
        if let Some((events, Guide { kernel, eta })) = pool.events().zip(pool.design.guide.as_ref())
        {
            return events
                .around_own(&Guide { kernel: pool.approximated(kernel), eta: *eta }, width);
        }
        let passes = if is_clumped(pool) { AMONG_CLUMPS } else { AMONG_EVEN };
        let of_piece = |sites: &[Point]| self.choose(width, passes, sites).sources;
        Chosen { width, sources: pool.sites.par_chunks(256).flat_map_iter(of_piece).collect() }
    }

    fn choose(&self, width: usize, passes: &[Pass], sites: &[Point]) -> Chosen {
        let of_site = |&site: &Point| match &self.search {
            Search::Sites(grid, trees) => nearest_at_each_scale(trees, grid.round(site), width),
            Search::Cells(cells) => cells.around(site, width, passes),
            Search::Events(..) => Vec::new(),
        };
        Chosen { width, sources: sites.iter().flat_map(of_site).collect() }
    }

    /// Loads eight new sites, each with its tag and its sources. Their own noise is left out.
    pub fn load<'a>(
        &self,
        block: &mut Block,
        kernel: &Kernel,
        member: impl Fn(usize) -> (Point, &'a [u32]),
        tag: impl Fn(usize) -> Tag,
    ) {
        block.place(&self.places, &member);
        if let Search::Events(events) = &self.search {
            (0..LANES)
                .for_each(|lane| block.read_tags(lane, &events.tags, &tag(lane), member(lane).1));
        }
        block.correlate(kernel, false);
        block.noise[block.size - 1] = Lanes::ZERO;
        (0..LANES)
            .for_each(|lane| block.read_noise(lane, &self.noise, member(lane).1.iter().copied()));
    }
}

/// Each coarser tree gives up to a sixth of the sites, and together they give at most half.
fn nearest_at_each_scale(trees: &[SearchTree], cell: Point, width: usize) -> Vec<u32> {
    let coarse = &trees[1..];
    let quota = if coarse.is_empty() { 0 } else { (width / 6).min(width / (2 * coarse.len())) };
    let nearest = trees[0].nearest(cell, width);
    let mut chosen = nearest[..width - quota * coarse.len()].to_vec();
    let offers =
        coarse.iter().filter(|_| quota > 0).map(|tree| (tree.nearest(cell, 2 * quota), quota));
    for (candidates, most) in offers.chain([(nearest, width)]) {
        let end = (chosen.len() + most).min(width);
        for candidate in candidates {
            if chosen.len() < end && !chosen.contains(&candidate) {
                chosen.push(candidate);
            }
        }
    }
    chosen
}
