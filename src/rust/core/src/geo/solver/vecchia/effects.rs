//! What lasts at a site, and the groups. No few neighbours screen these, so they are carried
//! exactly, as columns Z with a normal prior of covariance G: S = S0 + Z G Z'. Only S0 is
//! approximated.

use super::loadings::{add_outer, Loadings, Sum};
use super::pool::Pool;
use crate::geo::covariance::{Kernel, Parts, Tag, GROUP, MOST_GROUPS, SITE, SPACE};
use crate::geo::solver::interface::Design;
use crate::geometry::distance::Point;
use crate::geometry::neighbours::Graph;
use faer::Mat;
use std::ops::Range;
use std::sync::Arc;

/// Which effects are carried. The sites' come first.
pub struct Carried {
    /// Empty if theirs are not.
    pub stations: Vec<Point>,
    /// Each grouping, with its effects.
    pub groupings: Vec<(usize, Range<usize>)>,
    pub count: usize,
    pub of_rows: Loadings,
}

impl Carried {
    /// `None` if the design carries no part.
    pub fn new(design: &Design, of_sites: &Graph) -> Option<Self> {
        design.carried.contains(&true).then_some(())?;
        let has_stations = design.carried[SITE];
        let rows = of_sites.rows.iter().filter(|_| has_stations);
        let stations: Vec<Point> = rows.map(|&row| design.sites[row]).collect();
        let (mut count, mut groupings) = (stations.len(), Vec::new());
        for k in (0..MOST_GROUPS).filter(|k| design.carried[GROUP + k]) {
            let levels = design.tags.iter().map(|tag| tag.groups[k] as usize + 1).max()?;
            groupings.push((k, count..count + levels));
            count += levels;
        }
        let mut carried = Self { stations, groupings, count, of_rows: Loadings::default() };
        let mut sum = Sum::new(count);
        for (tag, &site) in design.tags.iter().zip(&of_sites.site_of_row) {
            if has_stations {
                sum.add(1.0, &[(site, 1.0)]);
            }
            carried.add_groups(tag, &mut sum);
            carried.of_rows.push(&mut sum);
        }
        Some(carried)
    }

    /// A level that the data lack has no effect among them.
    pub fn add_groups(&self, tag: &Tag, sum: &mut Sum) {
        for (k, effects) in &self.groupings {
            if let Some(effect) = effects.clone().nth(tag.groups[*k] as usize) {
                sum.add(1.0, &[(effect as u32, 1.0)]);
            }
        }
    }

    /// The variance of a row's levels that have none.
    pub fn of_new_groups(&self, parts: &Parts, tag: &Tag) -> f64 {
        let new = self.groupings.iter().filter(|(k, all)| tag.groups[*k] as usize >= all.len());
        new.map(|(k, _)| parts.ratios[GROUP + k]).sum()
    }

    /// The kernel of S0.
    pub fn rest_of(&self, kernel: &Kernel) -> Kernel {
        let parts = kernel.parts.only(|part| match part {
            SPACE | SITE => self.stations.is_empty(),
            _ => self.groupings.iter().all(|(k, _)| GROUP + k != part),
        });
        Kernel { parts, ..kernel.clone() }
    }

    /// The covariance of what lasts, with a row for each station and a column for each site.
    pub fn lasting(&self, kernel: &Kernel, sites: &[Point]) -> Mat<f64> {
        let (mut matrix, ratios) =
            (kernel.gamma_between(&self.stations, sites), kernel.parts.ratios);
        for value in matrix.col_iter_mut().flat_map(|column| column.iter_mut()) {
            *value = ratios[SPACE] * (1.0 - *value) + if *value > 0.0 { 0.0 } else { ratios[SITE] };
        }
        matrix
    }
}

/// Z, pooled.
pub struct Effects {
    pub carried: Arc<Carried>,
    /// The mean of Z at each of the pool's sites.
    pub of_sites: Loadings,
    /// The cross products of its scaled deviations, as a lower triangle, if any row is repeated.
    pub within: Option<Mat<f64>>,
}

impl Effects {
    pub fn new(carried: Arc<Carried>, pool: &Pool) -> Self {
        let rows = pool.rows_by_site();
        let (mut of_sites, mut sum) = (Loadings::default(), Sum::new(carried.count));
        let mut within = (pool.replicates() > 0).then(|| Mat::zeros(carried.count, carried.count));
        for (site, rows) in rows.chunk_by(|&a, &b| pool.site(a) == pool.site(b)).enumerate() {
            rows.iter().for_each(|&row| sum.add(pool.share(row), carried.of_rows.row(row)));
            of_sites.push(&mut sum);
            if let Some(within) = within.as_mut().filter(|_| rows.len() > 1) {
                for &row in rows {
                    add_outer(within, pool.design.noise(row).recip(), carried.of_rows.row(row));
                }
                add_outer(within, -pool.noise[site].recip(), of_sites.row(site));
            }
        }
        Self { carried, of_sites, within }
    }
}
