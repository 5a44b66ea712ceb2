//! Neighbours for rows with times or groups.
//!
//! In any one distance the nearest would all be one site's past, or one day's map. So candidates
//! come from several distances, and each neighbour in turn is the one that tells most about the row
//! given those before it.

use super::predictors::Chosen;
use crate::geo::covariance::{Guide, Kernel, Tag, TIME_REACH};
use crate::geometry::distance::{fill_distances, Point};
use crate::geometry::neighbours::{Graph, NOBODY};
use crate::geometry::space_time::{Query, SpaceTime};
use crate::linalg::simd::vectorised;
use crate::{Monitor, Result};
use rayon::prelude::*;
use std::cmp::Ordering;

/// Multiples of the pace at which the correlation falls alike in space and in time, each with its
/// candidates as a percentage of the neighbours. They run from one day's map to one site's past.
const PACES: [(f64, usize); 6] =
    [(200.0, 70), (8.0, 50), (1.0, 100), (0.2, 70), (0.04, 60), (0.002, 30)];
const WITHOUT_TIME: [(f64, usize); 1] = [(0.0, 250)];

/// A little noise keeps the choice clear of rounding.
const LEAST_ETA: f64 = 1e-3;
/// Gains this close are ties, which go to the lower number in any units.
const SLACK: f64 = 1.000_001;

/// The distinct events: combinations of a site, a time and the groups that the guide has. They are
/// numbered by time, and then by the max-min order of their sites.
pub struct Events {
    pub sites: Vec<Point>,
    pub tags: Vec<Tag>,
    readings: Vec<f64>,
    tree: SpaceTime,
    /// For each of those groupings, the events in the order of their levels.
    mates: Vec<(usize, Vec<(u32, u32)>)>,
}

impl Events {
    /// Turns the graph of the rows' distinct sites into one of their events.
    pub fn graph(
        of_sites: Graph,
        sites: &[Point],
        tags: &[Tag],
        guide: &Guide,
        width: usize,
        monitor: &Monitor,
    ) -> Result<(Graph, Self)> {
        let (parts, mut rank) = (&guide.kernel.parts, vec![0; of_sites.order.len()]);
        of_sites.order.iter().enumerate().for_each(|(k, &site)| rank[site as usize] = k);
        let key = |row: usize| {
            let mut groups = Tag::default().groups;
            parts.groupings().for_each(|k| groups[k] = tags[row].groups[k]);
            ((tags[row].time, rank[of_sites.site_of_row[row] as usize], groups), row)
        };
        let mut keys: Vec<_> = (0..sites.len()).map(key).collect();
        keys.par_sort_unstable_by(|a, b| a.partial_cmp(b).unwrap_or(Ordering::Equal));
        let (mut rows, mut readings, mut of_row) = (Vec::new(), Vec::new(), vec![0; sites.len()]);
        for shared in keys.chunk_by(|a, b| a.0 == b.0) {
            shared.iter().for_each(|key| of_row[key.1] = rows.len() as u32);
            rows.push(shared[0].1);
            readings.push(shared.len() as f64);
        }
        drop(keys);
        let by_level = |k: usize| {
            let mut mates: Vec<_> = rows.iter().map(|&row| tags[row].groups[k]).zip(0..).collect();
            mates.sort_unstable();
            (k, mates)
        };
        let events = Self {
            sites: rows.iter().map(|&row| sites[row]).collect(),
            tags: rows.iter().map(|&row| tags[row]).collect(),
            readings,
            tree: SpaceTime::new(rows.iter().map(|&row| (sites[row], tags[row].time))),
            mates: parts.groupings().map(by_level).collect(),
        };
        let (width, chooser) = (width.min(rows.len() - 1).max(1), events.chooser(guide));
        let mut neighbours = vec![NOBODY; rows.len() * width];
        neighbours.par_chunks_mut(width).enumerate().try_for_each(|(k, slots)| {
            chooser.fill(events.sites[k], &events.tags[k], k as u32, slots);
            monitor.check()
        })?;
        Ok((of_sites.in_given_order(rows, of_row, width, neighbours), events))
    }

    /// The sources of each new site. There must be `width` events.
    pub(super) fn around(
        &self,
        guide: &Guide,
        sites: &[Point],
        tags: &[Tag],
        width: usize,
        surrounds_mates: bool,
    ) -> Chosen {
        let chooser = Chooser { surrounds_mates, ..self.chooser(guide) };
        let mut sources = vec![NOBODY; sites.len() * width];
        sources.par_chunks_mut(width).enumerate().with_min_len(128).for_each(|(k, slots)| {
            chooser.fill(sites[k], &tags[k], NOBODY, slots);
        });
        Chosen { width, sources }
    }

    /// The sources of each event, of which the first is itself.
    pub(super) fn around_own(&self, guide: &Guide, width: usize) -> Chosen {
        let mut chosen = self.around(guide, &self.sites, &self.tags, width, false);
        for (slots, own) in chosen.sources.chunks_mut(width).zip(0..) {
            let place = slots.iter().position(|&other| other == own).unwrap_or(width - 1);
            (slots[place], slots[0]) = (slots[0], own);
        }
        chosen
    }

    fn chooser<'a>(&'a self, guide: &'a Guide) -> Chooser<'a> {
        let Kernel { correlation, phi, parts, .. } = &guide.kernel;
        let pace = phi * correlation.practical_range() / (TIME_REACH * parts.phi_time);
        Chooser { events: self, guide, pace, surrounds_mates: false }
    }
}

struct Chooser<'a> {
    events: &'a Events,
    guide: &'a Guide,
    pace: f64,
    /// As `Predictors::Mates`.
    surrounds_mates: bool,
}

impl Chooser<'_> {
    fn candidates(&self, site: Point, tag: &Tag, before: u32, width: usize) -> Vec<u32> {
        let mut all = Vec::with_capacity(5 * width);
        let has_time = self.guide.kernel.parts.has_time();
        for &(multiple, percent) in if has_time { &PACES[..] } else { &WITHOUT_TIME } {
            let (pace, count) = (multiple * self.pace, (width * percent).div_ceil(100));
            all.extend(self.events.tree.nearest(&Query {
                site,
                time: tag.time,
                pace,
                before,
                count,
            }));
        }
        let near = all.len();
        for (k, mates) in &self.events.mates {
            let level = tag.groups[*k];
            let earlier = mates[..mates.partition_point(|&mate| mate < (level, before))].iter();
            all.extend(earlier.rev().take_while(|mate| mate.0 == level).take(width).map(|m| m.1));
        }
        if self.surrounds_mates {
            let is_far = |mate: &u32| !all[..near].contains(mate);
            let far: Vec<u32> = all[near..].iter().copied().filter(is_far).collect();
            let (pace, count) = (if has_time { self.pace } else { 0.0 }, width / far.len().max(1));
            for mate in far.iter().map(|&mate| mate as usize).filter(|_| count > 1) {
                let (site, time) = (self.events.sites[mate], self.events.tags[mate].time);
                all.extend(self.events.tree.nearest(&Query { site, time, pace, before, count }));
            }
        }
        all.sort_unstable();
        all.dedup();
        all
    }

    /// Fills the slots, as far as there are events numbered below `before`. It is a Cholesky
    /// factorisation whose pivot is the candidate that takes most from the row's variance.
    fn fill(&self, site: Point, tag: &Tag, before: u32, slots: &mut [u32]) {
        let (Guide { kernel, eta }, events) = (self.guide, self.events);
        let candidates = self.candidates(site, tag, before, slots.len());
        let (count, of) = (candidates.len(), || candidates.iter().map(|&k| k as usize));
        let sites: Vec<Point> = of().map(|k| events.sites[k]).chain([site]).collect();
        let (sites, tags) =
            (kernel.place(&sites), of().map(|k| events.tags[k]).collect::<Vec<_>>());
        let correlate = |site: Point, tag: &Tag, values: &mut [f64]| {
            fill_distances(site, &sites, values);
            kernel.apply(values, None);
            kernel.parts.mix(values, tag, &tags);
            values.iter_mut().for_each(|value| *value = 1.0 - *value);
        };
        let eta = eta.max(LEAST_ETA) / kernel.parts.total();
        let mut variances: Vec<f64> = of().map(|k| 1.0 + eta / events.readings[k]).collect();
        let (mut covariances, mut factor) = (vec![0.0; count], vec![0.0; count * slots.len()]);
        correlate(sites[count], tag, &mut covariances);
        let mut gains: Vec<f64> =
            covariances.iter().zip(&variances).map(|(c, v)| c * c / v).collect();
        for (step, slot) in slots.iter_mut().take(count).enumerate() {
            let (mut pivot, mut bar) = (0, -1.0);
            for (k, &gain) in gains.iter().enumerate() {
                if gain > bar {
                    (pivot, bar) = (k, SLACK * gain);
                }
            }
            *slot = candidates[pivot];
            let (earlier, column) = factor[..(step + 1) * count].split_at_mut(step * count);
            correlate(sites[pivot], &tags[pivot], column);
            let scale = variances[pivot].sqrt().recip();
            let loading = covariances[pivot] * scale;
            // Its gain is then never again above any bar.
            variances[pivot] = f64::NAN;
            vectorised(
                #[inline(always)]
                || {
                    for other in earlier.chunks_exact(count) {
                        let share = -other[pivot];
                        column.iter_mut().zip(other).for_each(|(a, b)| *a = share.mul_add(*b, *a));
                    }
                    let moments = covariances.iter_mut().zip(&mut variances);
                    for ((entry, gain), (c, v)) in column.iter_mut().zip(&mut gains).zip(moments) {
                        *entry *= scale;
                        (*c, *v) = (*c - loading * *entry, *v - *entry * *entry);
                        *gain = *c * *c / *v;
                    }
                },
            );
        }
    }
}
