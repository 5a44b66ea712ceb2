//! A binary tree of ever smaller cells of sites, from which a place sees near sites one by one
//! and far ones in groups.

use super::distance::{squared_distance, Point};
use std::collections::BinaryHeap;

/// Cells `0..n` are the n sites themselves. Each later one joins two earlier ones.
pub struct Cells {
    /// The weighted mean of each cell's sites.
    pub centres: Vec<Point>,
    /// The root mean square distance of its sites from there.
    radii: Vec<f64>,
    /// The sum of their weights.
    pub weights: Vec<f64>,
    halves: Vec<[u32; 2]>,
}

/// One round of splitting. It takes the cell with the largest radius over a power of its distance,
/// until the cells number this percentage of those wanted. The last must reach 100.
pub struct Pass {
    pub power: i32,
    pub percent: usize,
}

/// Splits at the middle of the widest side, which seldom cuts through a cluster. The middle is a
/// little off centre, so that no site of a regular grid lies on it.
fn partition(sites: &[Point], members: &mut [u32]) -> usize {
    const MIDDLE: f64 = 0.499_382;
    // The slack sends the ties of a square the same way in any units.
    const SLACK: f64 = 1.000_001;
    let sides =
        [0, 1, 2].map(|k| crate::linalg::span(members.iter().map(|&i| sites[i as usize][k])));
    let width = |k: usize| sides[k][1] - sides[k][0];
    let axis = (1..3).fold(0, |best, k| if width(k) > SLACK * width(best) { k } else { best });
    let middle = sides[axis][0] + MIDDLE * width(axis);
    let mut below = 0;
    for k in 0..members.len() {
        if sites[members[k] as usize][axis] <= middle {
            members.swap(below, k);
            below += 1;
        }
    }
    below.clamp(1, members.len() - 1)
}

impl Cells {
    pub fn new(sites: &[Point], weights: Vec<f64>) -> Self {
        let radii = vec![0.0; sites.len()];
        let mut cells = Self { centres: sites.to_vec(), radii, weights, halves: Vec::new() };
        cells.grow(sites, &mut (0..sites.len() as u32).collect::<Vec<_>>());
        cells
    }

    fn grow(&mut self, sites: &[Point], members: &mut [u32]) -> u32 {
        if let [site] = members {
            return *site;
        }
        let cut = partition(sites, members);
        let (low, high) = members.split_at_mut(cut);
        let halves = [self.grow(sites, low), self.grow(sites, high)];
        let [a, b] = halves.map(|half| half as usize);
        let weight = self.weights[a] + self.weights[b];
        let share = self.weights[b] / weight;
        let (from, to) = (self.centres[a], self.centres[b]);
        let squared_radius = (1.0 - share) * self.radii[a].powi(2)
            + share * self.radii[b].powi(2)
            + share * (1.0 - share) * squared_distance(from, to);
        self.centres.push(std::array::from_fn(|k| from[k] + share * (to[k] - from[k])));
        self.radii.push(squared_radius.sqrt());
        self.weights.push(weight);
        self.halves.push(halves);
        self.centres.len() as u32 - 1
    }

    /// Appends the weighted means of the larger cells to the rows of the sites.
    pub fn with_means(&self, mut rows: Vec<f64>, columns: usize) -> Vec<f64> {
        rows.reserve_exact(self.halves.len() * columns);
        for halves in &self.halves {
            let [a, b] = halves.map(|half| half as usize);
            let share = self.weights[b] / (self.weights[a] + self.weights[b]);
            for j in 0..columns {
                let (from, to) = (rows[a * columns + j], rows[b * columns + j]);
                rows.push(from + share * (to - from));
            }
        }
        rows
    }

    /// For each larger cell in turn, its two halves, each with its share of the weight.
    pub fn unions(&self) -> impl Iterator<Item = [(usize, f64); 2]> + '_ {
        let wholes = &self.weights[self.weights.len() - self.halves.len()..];
        self.halves.iter().zip(wholes).map(|(halves, whole)| {
            halves.map(|half| (half as usize, self.weights[half as usize] / whole))
        })
    }

    /// For each site, the largest cell about it for whose radius and weight `is_small` holds.
    pub fn largest_where(&self, is_small: impl Fn(f64, f64) -> bool) -> Vec<u32> {
        let mut owners: Vec<u32> = (0..self.centres.len() as u32).collect();
        for (halves, cell) in self.halves.iter().rev().zip((0..owners.len()).rev()) {
            if owners[cell] as usize != cell || is_small(self.radii[cell], self.weights[cell]) {
                halves.iter().for_each(|&half| owners[half as usize] = owners[cell]);
            }
        }
        owners.truncate(self.centres.len() - self.halves.len());
        owners
    }

    /// Marks every cell that lies in a marked one.
    pub fn pass_down(&self, marks: &mut [bool]) {
        for (halves, cell) in self.halves.iter().rev().zip((0..marks.len()).rev()) {
            halves.iter().for_each(|&half| marks[half as usize] |= marks[cell]);
        }
    }

    /// Splits the most urgent of `cells` until they number `count`, or all are single sites.
    fn refine(&self, cells: Vec<u32>, count: usize, urgency: impl Fn(usize) -> f64) -> Vec<u32> {
        let sites = self.centres.len() - self.halves.len();
        let keyed = |cell: u32| {
            key(if (cell as usize) < sites { 0.0 } else { urgency(cell as usize) }, cell)
        };
        let mut heap: BinaryHeap<u64> = cells.into_iter().map(keyed).collect();
        while heap.len() < count {
            let Some(group) = heap.peek().and_then(|&key| (key as u32 as usize).checked_sub(sites))
            else {
                break;
            };
            heap.pop();
            heap.extend(self.halves[group].map(keyed));
        }
        heap.into_iter().map(|key| key as u32).collect()
    }

    /// The `count` nearest of some cells that share out all the sites, nearest first. There must
    /// be that many sites.
    pub fn around(&self, place: Point, count: usize, passes: &[Pass]) -> Vec<u32> {
        let root = self.centres.len() - 1;
        let unit = self.radii[root].max(f64::MIN_POSITIVE);
        let apart = |cell: usize| squared_distance(place, self.centres[cell]).sqrt() / unit;
        let urgency = |cell: usize, power: i32| {
            let radius = self.radii[cell] / unit;
            radius / (apart(cell) - radius).max(0.1 * radius).powi(power)
        };
        let all = passes.iter().fold(vec![root as u32], |cells, pass| {
            self.refine(cells, count * pass.percent / 100, |cell| urgency(cell, pass.power))
        });
        let mut keys: Vec<u64> =
            all.into_iter().map(|cell| key(apart(cell as usize), cell)).collect();
        keys.sort_unstable();
        keys[..count].iter().map(|&key| key as u32).collect()
    }
}

/// Orders cells by a value that is not negative. Single precision makes near ties exact, and the
/// cells' numbers then break them the same way in any units.
fn key(value: f64, cell: u32) -> u64 {
    u64::from((value as f32).to_bits()) << 32 | u64::from(cell)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::laws::random::Stream;

    #[test]
    fn cells_hold_the_means_of_disjoint_sites_and_the_nearest_stand_alone() {
        let mut stream = Stream::new(1, 0);
        let sites: Vec<Point> =
            (0..300).map(|_| [stream.uniform(), stream.uniform(), 0.0]).collect();
        let weights: Vec<f64> = (0..300).map(|_| 0.5 + stream.uniform()).collect();
        let cells = Cells::new(&sites, weights.clone());
        let means = cells.with_means(sites.iter().map(|site| site[1]).collect(), 1);
        let (chosen, mut seen) =
            (cells.around(sites[7], 40, &[Pass { power: 2, percent: 150 }]), vec![false; 300]);
        assert_eq!(chosen[0], 7);
        for cell in chosen.into_iter().map(|cell| cell as usize) {
            let mut marks = vec![false; 599];
            marks[cell] = true;
            cells.pass_down(&mut marks);
            let members = || (0..300).filter(|&i| marks[i]);
            assert!(members().all(|i| !std::mem::replace(&mut seen[i], true)));
            let total: f64 = members().map(|i| weights[i]).sum();
            let mean = members().map(|i| weights[i] * sites[i][1]).sum::<f64>() / total;
            assert!((total - cells.weights[cell]).abs() + (mean - means[cell]).abs() < 1e-12);
            assert!((mean - cells.centres[cell][1]).abs() < 1e-12);
        }
    }
}
