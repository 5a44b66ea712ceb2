//! Nearest neighbours in space and time. One tree serves every exchange rate between the two, and
//! can pass over the points from a given number on, which a library's tree cannot.

use super::distance::Point;
use std::collections::BinaryHeap;

const LEAF: usize = 16;

/// A site, and then its time.
type Event = [f64; 4];

struct Node {
    corners: [Event; 2],
    /// The lowest number among its points.
    first: u32,
    members: std::ops::Range<usize>,
    halves: Option<[usize; 2]>,
}

pub struct SpaceTime {
    events: Vec<(Event, u32)>,
    nodes: Vec<Node>,
}

pub struct Query {
    pub site: Point,
    pub time: f64,
    /// The distance that counts as much as a unit of time.
    pub pace: f64,
    /// Only points with lower numbers are found.
    pub before: u32,
    pub count: usize,
}

impl Query {
    /// The squared distance to a box. Rounding it makes near ties exact, so that the points' numbers
    /// break them the same way in any units.
    fn key(&self, [low, high]: [&Event; 2]) -> u64 {
        let gap = |k: usize, at: f64| (low[k] - at).max(at - high[k]).max(0.0);
        let in_space: f64 = (0..3).map(|k| gap(k, self.site[k]).powi(2)).sum();
        ((in_space + (self.pace * gap(3, self.time)).powi(2)).to_bits() + (1 << 21)) >> 22
    }
}

impl SpaceTime {
    pub fn new(points: impl Iterator<Item = (Point, f64)>) -> Self {
        let events = points.zip(0..).map(|(([x, y, z], time), k)| ([x, y, z, time], k)).collect();
        let mut tree = Self { events, nodes: Vec::new() };
        tree.grow(0..tree.events.len(), true);
        tree
    }

    /// Splits by time and by space in turn, so that cells are narrow in both.
    fn grow(&mut self, members: std::ops::Range<usize>, is_times_turn: bool) -> usize {
        let events = &mut self.events[members.clone()];
        let sides = [0, 1, 2, 3].map(|k| crate::linalg::span(events.iter().map(|e| e.0[k])));
        let first = events.iter().map(|event| event.1).min().unwrap_or(u32::MAX);
        let halves = (events.len() > LEAF).then(|| {
            let width = |k: usize| sides[k][1] - sides[k][0];
            let widest = (1..3).fold(0, |best, k| if width(k) > width(best) { k } else { best });
            let by_time = width(widest) == 0.0 || (is_times_turn && width(3) > 0.0);
            let (axis, half) = (if by_time { 3 } else { widest }, events.len() / 2);
            events.select_nth_unstable_by(half, |a, b| a.0[axis].total_cmp(&b.0[axis]));
            [members.start..members.start + half, members.start + half..members.end]
        });
        let halves = halves.map(|halves| halves.map(|half| self.grow(half, !is_times_turn)));
        let corners = [0, 1].map(|end| sides.map(|side| side[end]));
        self.nodes.push(Node { corners, first, members, halves });
        self.nodes.len() - 1
    }

    /// The numbers of the nearest points, in no order.
    pub fn nearest(&self, query: &Query) -> impl Iterator<Item = u32> {
        let mut found = BinaryHeap::with_capacity(query.count);
        self.search(&self.nodes[self.nodes.len() - 1], query, &mut found);
        found.into_iter().map(|pair| pair.1)
    }

    fn search(&self, node: &Node, query: &Query, found: &mut BinaryHeap<(u64, u32)>) {
        let Some(halves) = node.halves else {
            for (event, number) in &self.events[node.members.clone()] {
                let entry = (query.key([event, event]), *number);
                if *number >= query.before {
                    continue;
                }
                if found.len() < query.count {
                    found.push(entry);
                } else if let Some(mut worst) = found.peek_mut().filter(|worst| entry < **worst) {
                    *worst = entry;
                }
            }
            return;
        };
        let [a, b] = halves.map(|half| {
            let node = &self.nodes[half];
            (query.key(node.corners.each_ref()), node)
        });
        for (key, node) in if a.0 <= b.0 { [a, b] } else { [b, a] } {
            let may_gain = found.len() < query.count
                || found.peek().is_some_and(|&worst| (key, node.first) < worst);
            if may_gain && node.first < query.before {
                self.search(node, query, found);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::laws::random::Stream;

    #[test]
    fn agrees_with_a_search_of_all_points() {
        let mut stream = Stream::new(3, 0);
        let sites: Vec<Point> = (0..23).map(|_| [stream.normal(), stream.normal(), 0.0]).collect();
        let points: Vec<(Point, f64)> =
            (0..700).map(|k| (sites[k % 23], (k / 23) as f64)).collect();
        let tree = SpaceTime::new(points.iter().copied());
        for (pace, before) in [(1e-3, 700), (0.7, 333), (50.0, 400), (1.0, 5)] {
            let query = Query { site: sites[4], time: 14.0, pace, before, count: 12 };
            let apart = |k: &u32| {
                let (site, time) = points[*k as usize];
                crate::geometry::distance::squared_distance(site, sites[4])
                    + (pace * (time - 14.0)).powi(2)
            };
            let mut expected: Vec<u32> = (0..before).collect();
            expected.sort_by(|a, b| apart(a).total_cmp(&apart(b)));
            expected.truncate(12);
            let mut found: Vec<u32> = tree.nearest(&query).collect();
            [&mut found, &mut expected].into_iter().for_each(|list| list.sort_unstable());
            assert_eq!(found, expected);
        }
    }
}
