//! Max-min ordering and nearest neighbours (Guinness 2018).
//!
//! Searches run on coordinates rounded to a fine grid and sorted along a space-filling curve.
//! Ties then break the same way whatever the units, the origin and the order of the rows.

use crate::geometry::distance::{bounding_box, compare, squared_distance, Point};
use crate::{Error, Monitor, Result};
use kiddo::{ImmutableKdTree, SquaredEuclidean};
use rayon::prelude::*;
use std::num::NonZero;

/// Stands for a neighbour that does not exist, because too few sites come earlier.
pub const NOBODY: u32 = u32::MAX;
/// A cell is then far finer than any spacing of sites, and far coarser than their rounding.
const GRID_BITS: u32 = 24;

/// Rounds sites to the grid, with the axes that vary first.
#[derive(Clone)]
pub struct Grid {
    origin: Point,
    rate: f64,
    axes: Vec<usize>,
}

impl Grid {
    fn new(sites: &[Point]) -> Self {
        let [origin, top] = bounding_box(sites);
        let width = (0..3).map(|k| top[k] - origin[k]).fold(f64::MIN_POSITIVE.sqrt(), f64::max);
        let rate = f64::from((1_u32 << GRID_BITS) - 2) / width;
        Self { origin, rate, axes: (0..3).filter(|&k| top[k] > origin[k]).collect() }
    }

    /// The odd offset keeps the sites of a regular lattice off the boundaries between cells.
    pub fn round(&self, site: Point) -> Point {
        std::array::from_fn(|k| {
            self.axes
                .get(k)
                .map_or(0.0, |&axis| ((site[axis] - self.origin[axis]) * self.rate + 0.382).floor())
        })
    }
}

fn curve_position(cell: Point) -> u128 {
    let cell = cell.map(|value| value as u32);
    (0..GRID_BITS).rev().fold(0, |code, bit| {
        cell.iter().fold(code, |code, value| code << 1 | u128::from(value >> bit & 1))
    })
}

/// A tree wastes its splits on an axis that does not vary, so it has just the axes that do.
enum Tree {
    Line(ImmutableKdTree<f64, 1>),
    Plane(ImmutableKdTree<f64, 2>),
    Space(ImmutableKdTree<f64, 3>),
}

macro_rules! with_tree {
    ($index:expr, $cell:expr, |$query:ident| $body:expr) => {
        match &$index.tree {
            Tree::Line(tree) => {
                let point = [$cell[0]];
                let $query = tree.query(&point);
                $body
            }
            Tree::Plane(tree) => {
                let point = [$cell[0], $cell[1]];
                let $query = tree.query(&point);
                $body
            }
            Tree::Space(tree) => {
                let $query = tree.query(&$cell);
                $body
            }
        }
    };
}

/// A search tree over some of the sites.
pub struct SearchTree {
    tree: Tree,
    members: Vec<u32>,
}

impl SearchTree {
    fn new(grid: &Grid, cells: &[Point], mut members: Vec<u32>) -> Result<Self> {
        fn build<const K: usize>(
            cells: &[Point],
            members: &[u32],
        ) -> Result<ImmutableKdTree<f64, K>> {
            let points: Vec<[f64; K]> =
                members.iter().map(|&i| std::array::from_fn(|k| cells[i as usize][k])).collect();
            ImmutableKdTree::new_from_slice(&points).map_err(|_| Error::Singular)
        }
        members.sort_unstable();
        let tree = match grid.axes.len() {
            0 | 1 => Tree::Line(build(cells, &members)?),
            2 => Tree::Plane(build(cells, &members)?),
            _ => Tree::Space(build(cells, &members)?),
        };
        Ok(Self { tree, members })
    }

    /// At most `count` sites, nearest first.
    pub fn nearest(&self, cell: Point, count: usize) -> Vec<u32> {
        let count = NonZero::new(count).unwrap_or(NonZero::<usize>::MIN);
        with_tree!(self, cell, |query| {
            query
                .nearest_n::<SquaredEuclidean<f64>>(count)
                .execute()
                .iter()
                .map(|found| self.members[found.item as usize])
                .collect()
        })
    }

    fn visit_within(&self, cell: Point, squared_radius: f64, mut visit: impl FnMut(usize, f64)) {
        with_tree!(self, cell, |query| {
            query
                .within::<SquaredEuclidean<f64>>(squared_radius)
                .unsorted()
                .visit(|found| visit(self.members[found.item as usize] as usize, found.distance))
        })
    }
}

/// From each of `places` to the nearest of the distinct `sites`.
pub fn nearest_distances(sites: &[Point], places: &[Point]) -> Result<Vec<f64>> {
    let grid = Grid::new(sites);
    let cells: Vec<Point> = sites.iter().map(|&site| grid.round(site)).collect();
    let tree = SearchTree::new(&grid, &cells, (0..sites.len() as u32).collect())?;
    let distance = |&place: &Point| {
        let nearest = tree.nearest(grid.round(place), 1);
        nearest.first().map_or(f64::NAN, |&k| squared_distance(place, sites[k as usize]).sqrt())
    };
    Ok(places.par_iter().map(distance).collect())
}

/// The distinct sites, numbered along the curve, which keeps neighbours close in memory.
pub struct Graph {
    /// For each site, one of the rows at it.
    pub rows: Vec<usize>,
    pub site_of_row: Vec<u32>,
    /// The sites in max-min order.
    pub order: Vec<u32>,
    /// The number of neighbours.
    pub width: usize,
    pub grid: Grid,
    neighbours: Vec<u32>,
    cells: Vec<Point>,
}

impl Graph {
    pub fn new(sites: &[Point], width: usize, monitor: &Monitor) -> Result<Self> {
        let grid = Grid::new(sites);
        let mut keys: Vec<(u128, usize)> = sites
            .par_iter()
            .enumerate()
            .map(|(row, &site)| (curve_position(grid.round(site)), row))
            .collect();
        keys.par_sort_by(|a, b| a.0.cmp(&b.0).then_with(|| compare(&sites[a.1], &sites[b.1])));
        let (mut rows, mut site_of_row) = (Vec::new(), vec![0; sites.len()]);
        for shared in keys.chunk_by(|a, b| sites[a.1] == sites[b.1]) {
            shared.iter().for_each(|key| site_of_row[key.1] = rows.len() as u32);
            rows.push(shared[0].1);
        }
        let cells: Vec<Point> = rows.iter().map(|&row| grid.round(sites[row])).collect();
        let order = max_min_order(&grid, &cells, monitor)?;
        let width = width.min(rows.len() - 1).max(1);
        let mut graph =
            Self { rows, site_of_row, order, width, grid, neighbours: Vec::new(), cells };
        graph.neighbours = graph.earlier_neighbours(monitor)?;
        Ok(graph)
    }

    /// The graph of other units than sites, numbered in their order. It has no `tree`.
    pub fn in_given_order(
        self,
        rows: Vec<usize>,
        site_of_row: Vec<u32>,
        width: usize,
        neighbours: Vec<u32>,
    ) -> Self {
        let order = (0..rows.len() as u32).collect();
        Self { rows, site_of_row, order, width, neighbours, cells: Vec::new(), grid: self.grid }
    }

    /// The nearest sites among those earlier in the order, nearest first.
    pub fn neighbours(&self, site: usize) -> &[u32] {
        &self.neighbours[site * self.width..][..self.width]
    }

    /// A tree over the first `count` sites of the order.
    pub fn tree(&self, count: usize) -> Result<SearchTree> {
        SearchTree::new(&self.grid, &self.cells, self.order[..count].to_vec())
    }

    /// Each site searches a tree that holds few sites later than itself.
    fn earlier_neighbours(&self, monitor: &Monitor) -> Result<Vec<u32>> {
        let (n, width) = (self.rows.len(), self.width);
        let mut rank = vec![0; n];
        self.order.iter().enumerate().for_each(|(position, &site)| rank[site as usize] = position);
        let sizes: Vec<usize> =
            std::iter::successors(Some(n), |&size| (size > 2 * width).then_some(size * 2 / 3))
                .collect();
        let trees: Vec<SearchTree> =
            sizes.par_iter().map(|&size| self.tree(size)).collect::<Result<_>>()?;
        let mut neighbours = vec![NOBODY; n * width];
        neighbours.par_chunks_mut(width).enumerate().try_for_each(|(site, slots)| {
            let level = sizes.partition_point(|&size| size > rank[site]) - 1;
            let mut count = (width + 3) * sizes[level] / rank[site].max(1);
            loop {
                let mut found = trees[level].nearest(self.cells[site], count.min(sizes[level]));
                found.retain(|&other| rank[other as usize] < rank[site]);
                if found.len() >= width.min(rank[site]) {
                    slots.iter_mut().zip(found).for_each(|(slot, other)| *slot = other);
                    return monitor.check();
                }
                count += count / 2;
            }
        })?;
        Ok(neighbours)
    }
}

/// Each site is, to within a tenth, as far from the earlier ones as any site left. That slack
/// lets whole levels be taken in the order of memory, with no heap.
fn max_min_order(grid: &Grid, cells: &[Point], monitor: &Monitor) -> Result<Vec<u32>> {
    const SQUARED_SLACK: f64 = 1.2;
    let mut waiting: Vec<u32> = (0..cells.len() as u32).collect();
    let index = SearchTree::new(grid, cells, waiting.clone())?;
    let centre = bounding_box(cells)[1].map(|top| (0.5 * top).floor());
    let first = index.nearest(centre, 1)[0];
    let mut gaps: Vec<f64> =
        cells.iter().map(|&cell| squared_distance(cell, cells[first as usize])).collect();
    let mut order = vec![first];
    waiting.remove(first as usize);
    while !waiting.is_empty() {
        monitor.check()?;
        let widest = waiting.iter().map(|&site| gaps[site as usize]).fold(0.0, f64::max);
        waiting.retain(|&site| {
            let is_due = gaps[site as usize] * SQUARED_SLACK >= widest;
            if is_due {
                order.push(site);
                if widest > 0.0 {
                    index.visit_within(cells[site as usize], widest, |other, gap| {
                        gaps[other] = gaps[other].min(gap)
                    });
                }
            }
            !is_due
        });
    }
    Ok(order)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::laws::random::Stream;

    #[test]
    fn the_graph_agrees_with_a_search_of_all_pairs() -> Result<()> {
        let mut stream = Stream::new(2, 0);
        let mut sites: Vec<Point> =
            (0..400).map(|_| [stream.normal(), 0.0, stream.uniform()]).collect();
        sites.extend([sites[7]; 50]);
        let graph = Graph::new(&sites, 6, &Monitor::default())?;
        assert_eq!((graph.rows.len(), graph.site_of_row[449]), (400, graph.site_of_row[7]));
        let apart =
            |a: u32, b: u32| squared_distance(graph.cells[a as usize], graph.cells[b as usize]);
        for (rank, &site) in graph.order.iter().enumerate().skip(1) {
            let earlier = &graph.order[..rank];
            let gap = |site: u32| {
                earlier.iter().map(|&other| apart(site, other)).fold(f64::INFINITY, f64::min)
            };
            assert!(graph.order[rank..].iter().all(|&later| gap(later) <= 1.2 * gap(site)));
            let mut expected: Vec<f64> = earlier.iter().map(|&other| apart(site, other)).collect();
            expected.sort_by(f64::total_cmp);
            let found: Vec<f64> = graph
                .neighbours(site as usize)
                .iter()
                .filter(|&&other| other != NOBODY)
                .map(|&other| apart(site, other))
                .collect();
            assert_eq!(found, expected[..rank.min(6)]);
        }
        Ok(())
    }
}
