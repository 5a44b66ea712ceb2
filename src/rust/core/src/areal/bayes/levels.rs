//! The levels of separate groups of areas, which a field that sums to zero in each leaves open.
//!
//! At each time, the groups that have a count get independent normal levels, given that these
//! average to zero over their areas. So the intercept stays the level of the whole map. A cell of
//! the layer is a level times the size of its group, which makes that constraint a plain sum.

use super::guess::Guess;
use super::layer::{Layer, Link, Spread};
use super::structure::Structure;
use super::Model;
use std::sync::Arc;

pub struct Levels {
    pub layer: Layer,
    pub spread: Spread,
    /// For each area at each time: its cell of the layer, and its share of that cell.
    shares: Vec<(usize, f64)>,
}

impl Levels {
    /// `cells` are the rows' places in the `field`. `None` if no time has two groups with counts.
    pub fn new(model: &Model, field: &Structure, cells: &[usize], guess: &Guess) -> Option<Self> {
        let scale = model.priors.level_sd?;
        let mut shares = vec![(0, 0.0); field.size() * model.times()];
        let mut is_seen = vec![false; shares.len()];
        cells.iter().zip(&guess.information).for_each(|(&cell, &x)| is_seen[cell] |= x > 0.0);
        let (mut precisions, mut times) = (Vec::new(), Vec::new());
        for first in (0..shares.len()).step_by(field.size()) {
            let has_count = |group: &&Vec<usize>| group.iter().any(|area| is_seen[first + area]);
            let groups: Vec<_> = field.groups.iter().filter(has_count).collect();
            if groups.len() < 2 {
                continue;
            }
            times.push((precisions.len()..precisions.len() + groups.len()).collect());
            for group in groups {
                let share = (group.len() as f64).recip();
                group.iter().for_each(|area| shares[first + area] = (precisions.len(), share));
                precisions.push(share * share);
            }
        }
        let link = |(row, &cell): (usize, &usize)| {
            let (cell, factor) = shares[cell];
            Link { cell, factor, pull: factor * guess.net_information(row) }
        };
        let links = cells.iter().enumerate().map(link).collect();
        (!times.is_empty()).then(|| Self {
            layer: Layer::new(Arc::new(Structure::constrained(precisions, times)), 1, links),
            spread: Spread { scale, noise: 0.0 },
            shares,
        })
    }

    /// Adds the levels that the layer's `values` stand for to the areas' effects.
    pub fn add_to(&self, effects: &mut [f64], values: &[f64]) {
        for (effect, &(cell, share)) in effects.iter_mut().zip(&self.shares) {
            *effect += self.spread.scale * share * values[cell];
        }
    }
}
