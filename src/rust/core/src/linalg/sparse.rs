//! Sparse matrices, such as the weights on a graph of areas.

use faer::sparse::{SparseColMat, SymbolicSparseColMat};

pub type Sparse = SparseColMat<usize, f64>;

/// A square matrix from compressed columns with rising rows.
pub fn sparse(starts: Vec<usize>, rows: Vec<usize>, values: Vec<f64>) -> Sparse {
    let size = starts.len() - 1;
    Sparse::new(SymbolicSparseColMat::new_checked(size, size, starts, None, rows), values)
}

pub fn identity(size: usize) -> Sparse {
    sparse((0..=size).collect(), (0..size).collect(), vec![1.0; size])
}

/// The rows and values of one column.
pub fn entries(matrix: &Sparse, column: usize) -> impl Iterator<Item = (usize, f64)> + '_ {
    matrix.row_idx_of_col(column).zip(matrix.val_of_col(column).iter().copied())
}

/// Sets that merge.
pub struct Partition(Vec<usize>);

impl Partition {
    pub fn new(size: usize) -> Self {
        Self((0..size).collect())
    }

    /// The least member of the set.
    pub fn root(&mut self, mut member: usize) -> usize {
        while self.0[member] != member {
            self.0[member] = self.0[self.0[member]];
            member = self.0[member];
        }
        member
    }

    pub fn merge(&mut self, a: usize, b: usize) {
        let (a, b) = (self.root(a), self.root(b));
        self.0[a.max(b)] = a.min(b);
    }
}

/// For each area, the first area of its connected component.
pub fn components(weights: &Sparse) -> Vec<usize> {
    let mut partition = Partition::new(weights.ncols());
    for j in 0..weights.ncols() {
        entries(weights, j).for_each(|(i, _)| partition.merge(i, j));
    }
    (0..weights.ncols()).map(|area| partition.root(area)).collect()
}
