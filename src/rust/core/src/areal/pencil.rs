//! Cholesky factors of linear combinations of fixed sparse matrices, on one symbolic analysis. Such
//! a family of matrices is called a pencil.

use crate::linalg::sparse::{entries, Sparse};
use crate::linalg::LogProduct;
use crate::{Error, Result};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::simplicial::factorize_simplicial_numeric_llt;
use faer::sparse::linalg::cholesky::supernodal::SupernodalLltRef;
use faer::sparse::linalg::cholesky::{
    factorize_symbolic_cholesky, LltRef, SymbolicCholesky, SymbolicCholeskyRaw,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Conj, MatMut, Par, Side};

/// 4 GB. The analysis knows the size before anything that large is allocated.
const MOST_ENTRIES: usize = 500_000_000;

type Pattern = SymbolicSparseColMat<usize>;

pub struct Pencil {
    /// The lower triangle, or for a simplicial factor the upper one in the factor's order.
    pattern: Pattern,
    /// One triangle of each matrix, as places in the pattern and values.
    terms: Vec<Vec<(usize, f64)>>,
    symbolic: SymbolicCholesky<usize>,
}

pub struct Factor<'a> {
    symbolic: &'a SymbolicCholesky<usize>,
    values: Vec<f64>,
}

/// The upper triangle after renumbering, and the new place of each entry.
fn reorder(lower: &Pattern, numbers: &[usize]) -> (Pattern, Vec<usize>) {
    let size = lower.ncols();
    let pairs =
        || (0..size).flat_map(|j| lower.row_idx_of_col(j).map(move |i| (numbers[i], numbers[j])));
    let mut starts = vec![0; size + 1];
    pairs().for_each(|(i, j)| starts[i.max(j) + 1] += 1);
    (0..size).for_each(|j| starts[j + 1] += starts[j]);
    let (mut next, mut rows) = (starts.clone(), vec![0; starts[size]]);
    let places = pairs()
        .map(|(i, j)| {
            let place = next[i.max(j)];
            (next[i.max(j)], rows[place]) = (place + 1, i.min(j));
            place
        })
        .collect();
    (Pattern::new_unsorted_checked(size, size, starts, None, rows), places)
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
        let size = starts.len() - 1;
        let mut pattern = Pattern::new_checked(size, size, starts, None, rows);
        let symbolic = factorize_symbolic_cholesky(
            pattern.as_ref(),
            Side::Lower,
            Default::default(),
            Default::default(),
        )
        .map_err(|_| Error::TooLarge)?;
        if symbolic.len_val() > MOST_ENTRIES {
            return Err(Error::TooLarge);
        }
        // faer would reorder at each factorisation, which costs as much as a thin factor does.
        if let SymbolicCholeskyRaw::Simplicial(_) = symbolic.raw() {
            let unchanged: Vec<usize> = (0..size).collect();
            let places;
            (pattern, places) =
                reorder(&pattern, symbolic.perm().map_or(&unchanged, |order| order.arrays().1));
            terms.iter_mut().flatten().for_each(|entry| entry.0 = places[entry.0]);
        }
        Ok(Self { pattern, terms, symbolic })
    }

    /// `None` if the combination is not positive definite.
    pub fn factor(&self, coefficients: &[f64]) -> Option<Factor<'_>> {
        let mut sum = vec![0.0; self.pattern.row_idx().len()];
        for (term, coefficient) in self.terms.iter().zip(coefficients) {
            term.iter().for_each(|&(place, value)| sum[place] += coefficient * value);
        }
        let mut values = vec![0.0; self.symbolic.len_val()];
        let mut buffer = MemBuffer::new(
            self.symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default()),
        );
        let (matrix, stack) =
            (SparseColMatRef::new(self.pattern.as_ref(), &sum), MemStack::new(&mut buffer));
        if let SymbolicCholeskyRaw::Simplicial(symbolic) = self.symbolic.raw() {
            factorize_simplicial_numeric_llt(
                &mut values,
                matrix,
                Default::default(),
                symbolic,
                stack,
            )
            .ok()?;
        } else {
            self.symbolic
                .factorize_numeric_llt(
                    &mut values,
                    matrix,
                    Side::Lower,
                    Default::default(),
                    Par::Seq,
                    stack,
                    Default::default(),
                )
                .ok()?;
        }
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
