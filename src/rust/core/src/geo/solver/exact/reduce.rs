//! Householder's reduction of a symmetric matrix to tridiagonal form.
//!
//! It is most of the cost of a fit with a nugget. Held in tiles, the matrix needs no masked loads,
//! and one pass both applies a reflection and starts the next.

use super::tridiagonal::Tridiagonal;
use crate::linalg::reflectors::Reflectors;
use crate::linalg::simd::{vectorised, Lanes, LANES};
use faer::Mat;

/// The columns of a square block.
type Tile = [Lanes; LANES];

/// For each block of columns, its tiles from the diagonal down. Diagonal tiles are whole.
fn tiles(lower: &Mat<f64>) -> Vec<Vec<Tile>> {
    let (size, blocks) = (lower.nrows(), lower.nrows().div_ceil(LANES));
    let panel = |block: usize| {
        let mut panel = vec![[Lanes::ZERO; LANES]; blocks - block];
        for (c, j) in (block * LANES..size).take(LANES).enumerate() {
            for (tile, rows) in
                panel.iter_mut().zip(lower.col_as_slice(j)[block * LANES..].chunks(LANES))
            {
                tile[c].0[..rows.len()].copy_from_slice(rows);
            }
            (0..c).for_each(|r| panel[0][c].0[r] = panel[0][r].0[c]);
        }
        panel
    };
    (0..blocks).map(panel).collect()
}

/// Subtracts `u w' + w u'` from the panels, and adds their product with `v` to `image`.
#[inline(always)]
fn update_and_multiply(panels: &mut [Vec<Tile>], [u, w, v]: [&[Lanes]; 3], image: &mut [Lanes]) {
    for (block, panel) in panels.iter_mut().enumerate() {
        let (u_top, w_top, v_top) = (u[block].0, w[block].0, v[block].0);
        let mut dots = [Lanes::ZERO; LANES];
        for (offset, tile) in panel.iter_mut().enumerate() {
            let row = block + offset;
            // A diagonal tile holds both triangles, so it counts once.
            let (u_row, w_row, v_row) =
                (u[row], w[row], if offset == 0 { Lanes::ZERO } else { v[row] });
            let mut sum = image[row];
            for c in 0..LANES {
                let entry =
                    tile[c].less(u_row, Lanes::splat(w_top[c])).less(w_row, Lanes::splat(u_top[c]));
                tile[c] = entry;
                sum = entry.mul_add(Lanes::splat(v_top[c]), sum);
                dots[c] = entry.mul_add(v_row, dots[c]);
            }
            image[row] = sum;
        }
        for (sum, dot) in image[block].0.iter_mut().zip(&dots) {
            let [a, b, c, d, e, f, g, h] = dot.0;
            *sum += ((a + e) + (c + g)) + ((b + f) + (d + h));
        }
    }
}

#[inline(always)]
fn dot(a: &[Lanes], b: &[Lanes]) -> f64 {
    let mut sum = Lanes::ZERO;
    for (&a, &b) in a.iter().zip(b) {
        sum = a.mul_add(b, sum);
    }
    sum.sum()
}

/// T and U such that `matrix = U T U'`, from the lower triangle.
pub fn reduce(mut matrix: Mat<f64>) -> (Tridiagonal, Reflectors) {
    let (size, mut panels) = (matrix.nrows(), tiles(&matrix));
    let (mut diagonal, mut beside) = (vec![0.0; size], vec![0.0; size + 1]);
    // The reflection I - u u' is not yet applied, and w is what applying it needs.
    let [mut u, mut w, mut v, mut image] = [(); 4].map(|()| vec![Lanes::ZERO; panels.len()]);
    vectorised(
        #[inline(always)]
        || {
            for k in 0..size {
                let (block, c) = (k / LANES, k % LANES);
                let (u_k, w_k) = (Lanes::splat(u[block].0[c]), Lanes::splat(w[block].0[c]));
                for (row, tile) in (block..).zip(&panels[block]) {
                    v[row] = tile[c].less(u[row], w_k).less(w[row], u_k);
                }
                diagonal[k] = v[block].0[c];
                v[block].0[..=c].fill(0.0);
                if k + 1 == size {
                    break;
                }
                let (head, norm) =
                    (Lanes::flatten(&mut v)[k + 1], dot(&v[block..], &v[block..]).sqrt());
                beside[k + 1] = -norm.copysign(head);
                Lanes::flatten(&mut v)[k + 1] -= beside[k + 1];
                let scale =
                    if norm > 1e-140 { (norm * (norm + head.abs())).sqrt().recip() } else { 0.0 };
                for (v, image) in v[block..].iter_mut().zip(&mut image[block..]) {
                    (*v, *image) = (*v * Lanes::splat(scale), Lanes::ZERO);
                }
                matrix.col_as_slice_mut(k)[k + 1..]
                    .copy_from_slice(&Lanes::flatten(&mut v)[k + 1..size]);

                update_and_multiply(
                    &mut panels[block..],
                    [&u[block..], &w[block..], &v[block..]],
                    &mut image[block..],
                );
                image[block].0[..=c].fill(0.0);
                let half = Lanes::splat(0.5 * dot(&v[block..], &image[block..]));
                for row in block..panels.len() {
                    (u[row], w[row]) = (v[row], image[row].less(half, v[row]));
                }
            }
        },
    );
    beside.truncate(size);
    let reflectors = Reflectors::new(size, size - 1, 1, |j, vector| {
        vector.copy_from_slice(&matrix.col_as_slice(j)[j + 1..])
    });
    (Tridiagonal { diagonal, beside }, reflectors)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_reflections_turn_the_matrix_into_the_tridiagonal() {
        for size in [2, 8, 9, 37] {
            let mut matrix = Mat::from_fn(size, size, |i, j| {
                if j == 0 && size == 9 {
                    0.0
                } else {
                    ((i * j + i + j) as f64).cos()
                }
            });
            let (Tridiagonal { diagonal, beside }, reflectors) = reduce(matrix.clone());
            reflectors.rotate_both_sides(matrix.as_mut());
            for (i, j) in (0..size).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                let expected = [diagonal[i], beside[i], 0.0][(i - j).min(2)];
                assert!((matrix[(i, j)] - expected).abs() < 1e-13, "size {size} at {i}, {j}");
            }
        }
    }
}
