//! Kernel weights. Sites are kept in k-d order, so a window is a few runs of neighbouring rows.

use crate::geometry::distance::{bounding_box, compare, distance, widest_axis, Point};
use crate::linalg::simd::{decay, vectorised, Lanes, LANES};
use crate::{Monitor, Result};
use rayon::prelude::*;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

/// Groups of `LANES` rows that share a bounding box.
const BLOCK: usize = 4;
/// The weight that is lost in rounding is `exp(-NEGLIGIBLE)`.
const NEGLIGIBLE: f64 = 37.0;
/// Puts the last neighbour just inside an adaptive window, as mgwr does.
const MARGIN: f64 = 1.000_000_1;
/// Places whose radii are found one after another, each bounded by the one before.
const RADIUS_RUN: usize = 256;
/// The most widths that are kept for later sweeps, which take 32 MB.
const REMEMBERED: usize = 4_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kernel {
    Gaussian,
    Bisquare,
    Exponential,
}

#[derive(Clone, Copy, Debug)]
pub struct Smoother {
    pub kernel: Kernel,
    /// A distance or, if adaptive, a number of neighbours. Either may be infinite.
    pub bandwidth: f64,
    pub is_adaptive: bool,
}

impl Smoother {
    pub(super) fn fixed(self, width: f64) -> Self {
        Self { bandwidth: width, is_adaptive: false, ..self }
    }
}

/// A distance for each place.
pub type Widths = Arc<[f64]>;

pub struct Sites {
    /// The row at each position.
    pub order: Vec<usize>,
    pub points: Vec<Point>,
    /// A row that only fills the last group is infinitely far away.
    groups: Vec<[Lanes; 3]>,
    boxes: Vec<[Point; 2]>,
    /// The sites' own widths at the latest adaptive bandwidths, to which backfitting returns.
    remembered: Mutex<VecDeque<(f64, Widths)>>,
}

/// The groups of rows that have some weight.
#[derive(Clone, Default)]
pub struct Window {
    pub groups: Vec<(usize, Lanes)>,
    /// The last place, and the distance to its last neighbour, which bound the next one's.
    last: Option<(Point, f64)>,
    candidates: Vec<u64>,
}

fn arrange(rows: &mut [usize], points: &[Point]) {
    if rows.len() > 1 {
        let axis = widest_axis(&rows.iter().map(|&row| points[row]).collect::<Vec<_>>());
        let split = rows.len().next_power_of_two() / 2;
        rows.select_nth_unstable_by(split, |&a, &b| {
            points[a][axis].total_cmp(&points[b][axis]).then(compare(&points[a], &points[b]))
        });
        let (left, right) = rows.split_at_mut(split);
        arrange(left, points);
        arrange(right, points);
    }
}

/// A bit for each lane whose value is below `limit`.
#[inline(always)]
fn lanes_below(values: Lanes, limit: f64) -> u8 {
    let mut bits = 0;
    for (lane, value) in values.0.into_iter().enumerate() {
        bits |= u8::from(value < limit) << lane;
    }
    bits
}

impl Sites {
    pub fn new(points: &[Point]) -> Self {
        let mut order: Vec<usize> = (0..points.len()).collect();
        arrange(&mut order, points);
        let points: Vec<Point> = order.iter().map(|&row| points[row]).collect();
        let group = |rows: &[Point]| {
            std::array::from_fn(|k| {
                Lanes::from_fn(|l| rows.get(l).map_or(f64::INFINITY, |point| point[k]))
            })
        };
        Self {
            groups: points.chunks(LANES).map(group).collect(),
            boxes: points.chunks(LANES * BLOCK).map(bounding_box).collect(),
            order,
            points,
            remembered: Mutex::default(),
        }
    }

    /// The fixed bandwidths that give the smoother's weights at these places.
    pub fn widths_at(
        &self,
        places: &[Point],
        smoother: Smoother,
        monitor: &Monitor,
    ) -> Result<Widths> {
        let mut widths = vec![0.0; places.len()];
        widths.par_chunks_mut(RADIUS_RUN).zip(places.par_chunks(RADIUS_RUN)).try_for_each(
            |(widths, places)| {
                let mut window = Window::default();
                for (width, &place) in widths.iter_mut().zip(places) {
                    *width = window.width_at(self, place, smoother);
                }
                monitor.check()
            },
        )?;
        Ok(widths.into())
    }

    /// The same at the sites themselves.
    pub fn own_widths(&self, smoother: Smoother, monitor: &Monitor) -> Result<Widths> {
        if !smoother.is_adaptive {
            return Ok(vec![smoother.bandwidth; self.points.len()].into());
        }
        let remembered = || self.remembered.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = remembered().iter().find(|known| known.0 == smoother.bandwidth) {
            return Ok(known.1.clone());
        }
        let widths = self.widths_at(&self.points, smoother, monitor)?;
        let mut latest = remembered();
        latest.push_front((smoother.bandwidth, widths.clone()));
        latest.truncate(REMEMBERED / self.points.len());
        Ok(widths)
    }

    /// Gives `visit` the squared distances of each group that may lie within `reach`.
    #[inline(always)]
    fn scan(&self, place: Point, reach: f64, mut visit: impl FnMut(usize, Lanes)) {
        for (block, [low, high]) in self.boxes.iter().enumerate() {
            let gap = |k: usize| (low[k] - place[k]).max(place[k] - high[k]).max(0.0).powi(2);
            if gap(0) + gap(1) + gap(2) > reach * reach {
                continue;
            }
            for group in block * BLOCK..self.groups.len().min((block + 1) * BLOCK) {
                let [x, y, z] = self.groups[group];
                let (x, y, z) = (
                    x - Lanes::splat(place[0]),
                    y - Lanes::splat(place[1]),
                    z - Lanes::splat(place[2]),
                );
                visit(group, x * x + y * y + z * z);
            }
        }
    }
}

impl Window {
    /// Every one of `count` rows, with weight 1.
    pub fn whole(count: usize) -> Self {
        let group = |group: usize| {
            (group, Lanes::from_fn(|l| f64::from(u8::from(group * LANES + l < count))))
        };
        Self { groups: (0..count.div_ceil(LANES)).map(group).collect(), ..Self::default() }
    }

    /// The distance to the `count`th nearest site.
    #[inline(always)]
    fn radius(&mut self, sites: &Sites, place: Point, count: usize) -> f64 {
        let [least, most] = self.last.map_or([0.0, f64::INFINITY], |(last, radius)| {
            let shift = distance(last, place) * MARGIN + radius * (MARGIN - 1.0);
            [(radius - shift).max(0.0), radius + shift]
        });
        let (mut nearer, mut candidates) = (0, std::mem::take(&mut self.candidates));
        candidates.clear();
        sites.scan(
            place,
            most,
            #[inline(always)]
            |_, squares| {
                let inside = lanes_below(squares, least * least);
                let mut between = lanes_below(squares, (most * most).next_up()) & !inside;
                nearer += inside.count_ones() as usize;
                while between != 0 {
                    candidates.push(squares.0[between.trailing_zeros() as usize].to_bits());
                    between &= between - 1;
                }
            },
        );
        // Numbers that are not negative have the order of their bits.
        let radius = f64::from_bits(*candidates.select_nth_unstable(count - 1 - nearer).1).sqrt();
        self.candidates = candidates;
        self.last = Some((place, radius));
        radius
    }

    fn width_at(&mut self, sites: &Sites, place: Point, smoother: Smoother) -> f64 {
        if !smoother.is_adaptive || smoother.bandwidth.is_infinite() {
            return smoother.bandwidth;
        }
        MARGIN
            * vectorised(
                #[inline(always)]
                || self.radius(sites, place, smoother.bandwidth as usize),
            )
    }

    pub fn centre_on(&mut self, sites: &Sites, place: Point, smoother: Smoother) {
        if smoother.bandwidth.is_infinite() {
            *self = Self::whole(sites.points.len());
            return;
        }
        let width = self.width_at(sites, place, smoother);
        vectorised(
            #[inline(always)]
            || match smoother.kernel {
                Kernel::Gaussian => self.fill(
                    sites,
                    place,
                    width,
                    2.0 * NEGLIGIBLE,
                    #[inline(always)]
                    |square| decay(0.5 * square).0,
                ),
                Kernel::Bisquare => self.fill(
                    sites,
                    place,
                    width,
                    1.0,
                    #[inline(always)]
                    |square| (1.0 - square).powi(2),
                ),
                Kernel::Exponential => self.fill(
                    sites,
                    place,
                    width,
                    NEGLIGIBLE.powi(2),
                    #[inline(always)]
                    |square| decay(square.sqrt()).0,
                ),
            },
        );
    }

    /// `kernel` takes a squared distance in bandwidths, up to `limit`. A width of 0 holds nothing.
    #[inline(always)]
    fn fill(
        &mut self,
        sites: &Sites,
        place: Point,
        width: f64,
        limit: f64,
        kernel: impl Fn(f64) -> f64,
    ) {
        self.groups.clear();
        let factor = Lanes::splat(width.powi(-2));
        sites.scan(
            place,
            width * limit.sqrt(),
            #[inline(always)]
            |group, squares| {
                let squares = squares * factor;
                if squares.0.iter().fold(false, |any, &square| any | (square < limit)) {
                    let mut weights = Lanes::ZERO;
                    for (weight, square) in weights.0.iter_mut().zip(squares.0) {
                        let value = kernel(if square < limit { square } else { limit });
                        *weight = if square < limit { value } else { 0.0 };
                    }
                    self.groups.push((group, weights));
                }
            },
        );
    }

    pub fn leave_out(&mut self, position: usize) {
        if let Ok(k) = self.groups.binary_search_by_key(&(position / LANES), |group| group.0) {
            self.groups[k].1 .0[position % LANES] = 0.0;
        }
    }

    /// The position and weight of each row.
    pub fn rows(&self) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.groups.iter().flat_map(|(group, weights)| (group * LANES..).zip(weights.0))
    }

    pub fn total(&self) -> f64 {
        self.groups.iter().fold(Lanes::ZERO, |sum, group| sum + group.1).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::laws::random::Stream;

    #[test]
    fn widths_are_the_sorted_distances_also_with_ties_and_when_remembered() -> Result<()> {
        let mut stream = Stream::new(3, 0);
        let mut on_grid = || (12.0 * stream.uniform()).floor();
        let points: Vec<Point> = (0..301).map(|_| [on_grid(), on_grid(), 0.0]).collect();
        let sites = Sites::new(&points);
        for count in [1, 40, 301, 2, 40] {
            let smoother =
                Smoother { kernel: Kernel::Bisquare, bandwidth: count as f64, is_adaptive: true };
            let widths = sites.own_widths(smoother, &Monitor::default())?;
            for (&place, width) in sites.points.iter().zip(&*widths) {
                let mut gaps: Vec<f64> = points.iter().map(|&site| distance(site, place)).collect();
                gaps.sort_by(f64::total_cmp);
                assert!((width - MARGIN * gaps[count - 1]).abs() < 1e-12);
            }
        }
        Ok(())
    }
}
