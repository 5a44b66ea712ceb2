//! A product Q of Householder reflections, applied in blocks (Schreiber and Van Loan 1989).

use crate::linalg::{add_product, mirror_lower, product, solve_lower};
use faer::linalg::matmul::triangular::{matmul, BlockStructure as Shape};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, Mat, MatMut, MatRef, Par};

/// `I - scaled vectors'`, acting on the rows from `first` on.
struct Block {
    first: usize,
    vectors: Mat<f64>,
    scaled: Mat<f64>,
}

pub struct Reflectors(Vec<Block>);

impl Reflectors {
    /// Reflection j is along the vector that `fill(j, vector)` writes from row `offset + j` on.
    /// A vector left at zero stands for no reflection.
    pub fn new(size: usize, count: usize, offset: usize, fill: impl Fn(usize, &mut [f64])) -> Self {
        let width = if size < 400 { 16 } else { 48 };
        let block = |start: usize| {
            let first = offset + start;
            let mut vectors = Mat::zeros(size - first, width.min(count - start));
            for j in 0..vectors.ncols() {
                fill(start + j, &mut vectors.col_as_slice_mut(j)[j..]);
            }
            let mut gram = product(vectors.transpose(), vectors.as_ref());
            for j in 0..gram.ncols() {
                gram[(j, j)] = if gram[(j, j)] > 0.0 { 0.5 * gram[(j, j)] } else { 1.0 };
            }
            let mut scaled = vectors.clone();
            solve_lower(gram.as_ref(), scaled.as_mut().transpose_mut());
            Block { first, vectors, scaled }
        };
        Self((0..count).step_by(width).map(block).collect())
    }

    /// Overwrites `target` with `Q' target`.
    pub fn rotate(&self, mut target: MatMut<f64>) {
        for block in &self.0 {
            block.rotate(target.rb_mut().get_mut(block.first.., ..));
        }
    }

    /// Overwrites the lower triangle of a symmetric matrix with that of `Q' matrix Q`.
    pub fn rotate_both_sides(&self, mut matrix: MatMut<f64>) {
        for block in &self.0 {
            let (_, _, left, mut corner) = matrix.rb_mut().split_at_mut(block.first, block.first);
            block.rotate(left);
            let vectors = block.vectors.as_ref();
            let mut update = symmetric_product(corner.rb(), block.scaled.as_ref());
            let overlap = product(block.scaled.transpose(), update.as_ref());
            add_product(update.as_mut(), -0.5, vectors, overlap.as_ref());
            for (a, b) in [(vectors, update.as_ref()), (update.as_ref(), vectors)] {
                matmul(
                    corner.rb_mut(),
                    Shape::TriangularLower,
                    Accum::Add,
                    a,
                    Shape::Rectangular,
                    b.transpose(),
                    Shape::Rectangular,
                    -1.0,
                    Par::Seq,
                );
            }
        }
    }
}

impl Block {
    fn rotate(&self, target: MatMut<f64>) {
        let shares = product(self.scaled.transpose(), target.rb());
        add_product(target, -1.0, self.vectors.as_ref(), shares.as_ref());
    }
}

/// The product of a symmetric matrix, given by its lower triangle, and another.
pub fn symmetric_product(lower: MatRef<f64>, right: MatRef<f64>) -> Mat<f64> {
    const PANEL: usize = 64;
    let size = lower.nrows();
    let mut result = Mat::zeros(size, right.ncols());
    let mut square = Mat::zeros(PANEL.min(size), PANEL.min(size));
    for start in (0..size).step_by(PANEL) {
        let end = size.min(start + PANEL);
        let mut square = square.get_mut(..end - start, ..end - start);
        square.copy_from(lower.get(start..end, start..end));
        mirror_lower(square.rb_mut());
        let below = lower.get(end.., start..end);
        add_product(result.get_mut(start..end, ..), 1.0, square.rb(), right.get(start..end, ..));
        add_product(result.get_mut(start..end, ..), 1.0, below.transpose(), right.get(end.., ..));
        add_product(result.get_mut(end.., ..), 1.0, below, right.get(start..end, ..));
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_equal_single_reflections() {
        let (size, count) = (90, 40);
        let entry = |i: usize, j: usize| if j == 3 { 0.0 } else { ((i * i + 7 * j) as f64).sin() };
        let reflectors = Reflectors::new(size, count, 1, |j, vector| {
            vector.iter_mut().enumerate().for_each(|(i, v)| *v = entry(i, j))
        });
        let mut matrix = Mat::from_fn(size, size, |i, j| ((i * j + i + j) as f64).cos());
        let mut expected = matrix.clone();
        for j in (0..count).filter(|&j| j != 3) {
            let vector =
                Mat::from_fn(size, 1, |i, _| i.checked_sub(j + 1).map_or(0.0, |i| entry(i, j)));
            let reflection = Mat::<f64>::identity(size, size)
                - &vector * vector.transpose() * (2.0 / vector.squared_norm_l2());
            expected = &reflection * &expected * &reflection;
        }
        reflectors.rotate_both_sides(matrix.as_mut());
        mirror_lower(matrix.as_mut());
        assert!((matrix - expected).norm_max() < 1e-12);
    }
}
