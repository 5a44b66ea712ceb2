//! Short sparse rows: how a value loads on the effects.

#[derive(Clone, Default)]
pub struct Loadings {
    ends: Vec<usize>,
    entries: Vec<(u32, f64)>,
}

impl Loadings {
    /// A row past the end, such as that of a missing neighbour, is empty.
    pub fn row(&self, row: usize) -> &[(u32, f64)] {
        let start = || row.checked_sub(1).map_or(0, |last| self.ends[last]);
        self.ends.get(row).map_or(&[], |&end| &self.entries[start()..end])
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// Appends the sum as a row, and clears it.
    pub fn push(&mut self, sum: &mut Sum) {
        sum.entries.iter().for_each(|entry| sum.slots[entry.0 as usize] = 0);
        self.entries.append(&mut sum.entries);
        self.ends.push(self.entries.len());
    }
}

/// A sum of rows, in the making.
pub struct Sum {
    entries: Vec<(u32, f64)>,
    /// For each effect, its place among the entries counted from 1, or 0.
    slots: Vec<u32>,
}

impl Sum {
    pub fn new(effects: usize) -> Self {
        Self { entries: Vec::new(), slots: vec![0; effects] }
    }

    #[inline]
    pub fn add(&mut self, weight: f64, row: &[(u32, f64)]) {
        for &(effect, value) in row {
            match self.slots[effect as usize] {
                0 => {
                    self.entries.push((effect, weight * value));
                    self.slots[effect as usize] = self.entries.len() as u32;
                }
                slot => self.entries[slot as usize - 1].1 += weight * value,
            }
        }
    }
}

/// Adds `weight` times the row's outer product to a lower triangle.
pub fn add_outer(lower: &mut faer::Mat<f64>, weight: f64, row: &[(u32, f64)]) {
    for (k, &(a, first)) in row.iter().enumerate() {
        for &(b, second) in &row[..=k] {
            lower[(a.max(b) as usize, a.min(b) as usize)] += weight * first * second;
        }
    }
}
