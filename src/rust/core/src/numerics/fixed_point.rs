//! Fixed points, by the acceleration of Anderson (1965).

use crate::linalg::{cholesky, column, inner, solve_lower, solve_lower_transposed};
use faer::Mat;
use std::collections::VecDeque;

pub struct Settling {
    /// The norm of a step that counts as none is `absolute + relative * |point|`.
    pub absolute: f64,
    pub relative: f64,
    pub steps: usize,
    /// The number of past steps that are kept, each as two vectors.
    pub depth: usize,
}

fn overlap(a: &[f64], b: &[f64]) -> f64 {
    inner(column(a), column(b))
}

fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

/// How one step and its image differ from those before.
struct Change {
    step: Vec<f64>,
    image: Vec<f64>,
    /// The products of `step` with that of each earlier change, the latest first, from itself.
    overlaps: Vec<f64>,
}

/// The mixture of the changes that is nearest to `step`.
fn nearest_mixture(changes: &VecDeque<Change>, step: &[f64]) -> Option<Mat<f64>> {
    // Successive changes are nearly parallel.
    const RIDGE: f64 = 1e-10;
    let gram = Mat::from_fn(changes.len(), changes.len(), |i, j| {
        changes[i.max(j)].overlaps[i.abs_diff(j)] * if i == j { 1.0 + RIDGE } else { 1.0 }
    });
    let root = cholesky(gram)?;
    let mut shares = Mat::from_fn(changes.len(), 1, |i, _| overlap(&changes[i].step, step));
    solve_lower(root.as_ref(), shares.as_mut());
    solve_lower_transposed(root.as_ref(), shares.as_mut());
    Some(shares)
}

/// Gives the last image of `map`, and whether it settled.
pub fn fixed_point<E>(
    mut point: Vec<f64>,
    settling: &Settling,
    mut map: impl FnMut(&[f64]) -> Result<Vec<f64>, E>,
) -> Result<(Vec<f64>, bool), E> {
    let (mut changes, mut last_step, mut last_image) = (VecDeque::new(), Vec::new(), Vec::new());
    for round in 0..settling.steps {
        let image = map(&point)?;
        let step = difference(&image, &point);
        let tolerance = settling.absolute + settling.relative * overlap(&image, &image).sqrt();
        if overlap(&step, &step).sqrt() <= tolerance {
            return Ok((image, true));
        }
        if round > 0 {
            if changes.len() == settling.depth {
                changes.pop_front();
            }
            let step = difference(&step, &last_step);
            let earlier = changes.iter().rev().map(|change: &Change| &change.step);
            let overlaps = [&step].into_iter().chain(earlier).map(|b| overlap(&step, b)).collect();
            changes.push_back(Change { step, image: difference(&image, &last_image), overlaps });
        }
        point.copy_from_slice(&image);
        match nearest_mixture(&changes, &step) {
            Some(shares) => {
                for (change, share) in changes.iter().zip(shares.col_as_slice(0)) {
                    point.iter_mut().zip(&change.image).for_each(|(x, dx)| *x -= share * dx);
                }
            }
            None => changes.clear(),
        }
        (last_step, last_image) = (step, image);
    }
    Ok((last_image, false))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn settles_where_plain_steps_crawl_or_diverge() -> Result<(), ()> {
        let rates = [0.9999, 0.5, -1.5, 0.99];
        let settling = Settling { absolute: 1e-10, relative: 0.0, steps: 30, depth: 5 };
        let (point, has_settled) = fixed_point(vec![0.0; 4], &settling, |x| {
            Ok(x.iter().zip(rates).map(|(x, rate)| 2.0 + rate * (x - 2.0)).collect())
        })?;
        assert!(has_settled && point.iter().all(|x| (x - 2.0).abs() < 1e-5), "{point:?}");
        Ok(())
    }
}
