//! Gauss rules for an arbitrary law (Golub and Welsch 1969).

use super::Atom;
use faer::{Mat, Side};

/// The Gauss rule with at most `size` nodes for a discrete law.
///
/// The rule is exact for polynomials in `tanh((x - centre) / (2 scale))`, not in x. A function
/// that levels off in both tails, as a prediction does in log phi, is then nearly a polynomial.
pub fn gauss_rule(atoms: &[Atom], size: usize, centre: f64, scale: f64) -> Vec<Atom> {
    let bounded: Vec<f64> =
        atoms.iter().map(|atom| (0.5 * (atom.at - centre) / scale).tanh()).collect();
    let mut current: Vec<f64> = atoms.iter().map(|atom| atom.weight.sqrt()).collect();
    let mut previous = vec![0.0; atoms.len()];
    let (mut diagonal, mut below) = (Vec::new(), vec![0.0]);
    for order in 0..size {
        let mean: f64 = current.iter().zip(&bounded).map(|(q, v)| q * q * v).sum();
        diagonal.push(mean);
        for ((old, q), v) in previous.iter_mut().zip(&current).zip(&bounded) {
            *old = (v - mean) * q - below[order] * *old;
        }
        let norm = previous.iter().map(|q| q * q).sum::<f64>().sqrt();
        if norm < 1e-9 {
            break;
        }
        below.push(norm);
        previous.iter_mut().for_each(|q| *q /= norm);
        std::mem::swap(&mut previous, &mut current);
    }
    let size = diagonal.len();
    let jacobi = Mat::from_fn(size, size, |i, j| match i.checked_sub(j) {
        Some(0) => diagonal[i],
        Some(1) => below[i],
        _ => 0.0,
    });
    let Ok(eigen) = jacobi.self_adjoint_eigen(Side::Lower) else {
        return atoms.to_vec();
    };
    let (low, high) = atoms
        .iter()
        .fold((centre, centre), |(low, high), atom| (low.min(atom.at), high.max(atom.at)));
    (0..size)
        .map(|k| Atom {
            at: (centre + 2.0 * scale * eigen.S()[k].clamp(-1.0, 1.0).atanh()).clamp(low, high),
            weight: eigen.U()[(0, k)].powi(2),
        })
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn four_nodes_integrate_a_polynomial_of_degree_seven() {
        let atoms: Vec<Atom> =
            (0..50).map(|k| Atom { at: f64::from(k).sqrt(), weight: 0.02 }).collect();
        let moment = |law: &[Atom]| {
            law.iter().map(|a| a.weight * (0.5 * (a.at - 4.0)).tanh().powi(7)).sum::<f64>()
        };
        assert!((moment(&gauss_rule(&atoms, 4, 4.0, 1.0)) - moment(&atoms)).abs() < 1e-13);
    }
}
