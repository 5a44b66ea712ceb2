//! The levels of separate groups of areas, which a field that sums to zero in each leaves open.
//!
//! The groups that have a count get independent normal levels, given that these average to zero
//! over their areas. So the intercept stays the level of the whole map. A place of the layer is a
//! level times the size of its group, which makes that constraint a plain sum. The levels are new
//! at each time, unless the field persists: then they follow a random walk.

use super::guess::Guess;
use super::structure::Structure;
use super::Model;

pub struct Levels {
    pub structure: Structure,
    /// For each area at each time: its place in the structure, and its share of that place.
    pub shares: Vec<(usize, f64)>,
}

impl Levels {
    /// `None` if no time has two groups with counts.
    pub fn new(model: &Model, field: &Structure, guess: &Guess) -> Option<Self> {
        let cells = field.size() * model.times();
        let period = if model.persists() { field.size() } else { cells };
        let (mut shares, mut is_seen) = (vec![(0, 0.0); period], vec![false; period]);
        for (cell, &known) in model.cells().iter().zip(&guess.information) {
            is_seen[cell % period] |= known > 0.0;
        }
        let (mut precisions, mut times) = (Vec::new(), Vec::new());
        for first in (0..period).step_by(field.size()) {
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
        (!times.is_empty()).then(|| Self {
            structure: Structure::constrained(precisions, times),
            shares: shares.repeat(cells / period),
        })
    }
}
