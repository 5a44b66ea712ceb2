//! Cholesky factors of linear combinations of fixed sparse matrices, on one symbolic analysis.

use crate::graph::{entries, sparse, Sparse};
use crate::linalg::LogProduct;
use crate::{Error, Result};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::supernodal::SupernodalLltRef;
use faer::sparse::linalg::cholesky::{
    factorize_symbolic_cholesky, LltRef, SymbolicCholesky, SymbolicCholeskyRaw,
};
use faer::sparse::SparseColMatRef;
use faer::{Conj, MatMut, Par, Side};

/// 4 GB. The analysis knows the size before anything that large is allocated.
const MOST_ENTRIES: usize = 500_000_000;

pub struct Pencil {
    pattern: Sparse,
    /// The lower triangle of each matrix, as places in the pattern and values.
    terms: Vec<Vec<(usize, f64)>>,
    symbolic: SymbolicCholesky<usize>,
}

pub struct Factor<'a> {
    symbolic: &'a SymbolicCholesky<usize>,
    values: Vec<f64>,
}

impl Pencil {
    /// Reads only the lower triangles, of matrices that are symmetric in any sum that is used.
    pub fn new(matrices: &[&Sparse]) -> Result<Self> {
        let (mut starts, mut rows, mut terms) =
            (vec![0], Vec::new(), vec![Vec::new(); matrices.len()]);
        let mut column = Vec::new();
        for j in 0..matrices[0].ncols() {
            column.clear();
            column.extend(
                matrices.iter().flat_map(|matrix| matrix.row_idx_of_col(j)).filter(|&i| i >= j),
            );
            column.sort_unstable();
            column.dedup();
            for (term, matrix) in terms.iter_mut().zip(matrices) {
                term.extend(entries(matrix, j).filter(|entry| entry.0 >= j).map(|(i, value)| {
                    (rows.len() + column.partition_point(|&row| row < i), value)
                }));
            }
            rows.extend(&column);
            starts.push(rows.len());
        }
        let zeros = vec![0.0; rows.len()];
        let pattern = sparse(starts, rows, zeros);
        let symbolic = factorize_symbolic_cholesky(
            pattern.symbolic(),
            Side::Lower,
            Default::default(),
            Default::default(),
        )
        .map_err(|_| Error::TooLarge)?;
        if symbolic.len_val() > MOST_ENTRIES {
            return Err(Error::TooLarge);
        }
        Ok(Self { pattern, terms, symbolic })
    }

    /// `None` if the combination is not positive definite.
    pub fn factor(&self, coefficients: &[f64]) -> Option<Factor<'_>> {
        let mut sum = self.pattern.val().to_vec();
        for (term, coefficient) in self.terms.iter().zip(coefficients) {
            term.iter().for_each(|&(place, value)| sum[place] += coefficient * value);
        }
        let mut values = vec![0.0; self.symbolic.len_val()];
        let mut buffer = MemBuffer::new(
            self.symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default()),
        );
        let matrix = SparseColMatRef::new(self.pattern.symbolic(), &sum);
        self.symbolic
            .factorize_numeric_llt(
                &mut values,
                matrix,
                Side::Lower,
                Default::default(),
                Par::Seq,
                MemStack::new(&mut buffer),
                Default::default(),
            )
            .ok()?;
        Some(Factor { symbolic: &self.symbolic, values })
    }
}

impl Factor<'_> {
    pub fn log_det(&self) -> f64 {
        let mut product = LogProduct::ONE;
        match self.symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(symbolic) => symbolic.col_ptr()[..symbolic.ncols()]
                .iter()
                .for_each(|&start| product.include(self.values[start])),
            SymbolicCholeskyRaw::Supernodal(symbolic) => {
                for k in 0..symbolic.n_supernodes() {
                    let block = SupernodalLltRef::new(symbolic, &self.values).supernode(k).val();
                    (0..block.ncols()).for_each(|j| product.include(block[(j, j)]));
                }
            }
        }
        2.0 * product.ln()
    }

    pub fn solve(&self, right: MatMut<f64>) {
        let mut buffer =
            MemBuffer::new(self.symbolic.solve_in_place_scratch::<f64>(right.ncols(), Par::Seq));
        LltRef::new(self.symbolic, &self.values).solve_in_place_with_conj(
            Conj::No,
            right,
            Par::Seq,
            MemStack::new(&mut buffer),
        );
    }
}
