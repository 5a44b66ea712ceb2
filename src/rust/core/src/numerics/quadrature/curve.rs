//! The law that an interpolated log density defines.

use super::piece::{Piece, Stencil};
use crate::laws::marginal::Marginal;
use std::ops::Range;
use std::sync::OnceLock;

/// A point of a discrete law.
#[derive(Clone, Copy, Debug)]
pub struct Atom {
    pub at: f64,
    pub weight: f64,
}

#[derive(Clone, Debug)]
pub struct Curve {
    pub nodes: Vec<f64>,
    /// The log density at the nodes, as given.
    pub heights: Vec<f64>,
    /// The log of its integral.
    pub log_mass: f64,
    pub marginal: Marginal,
    pieces: Vec<Piece>,
    runs: OnceLock<Vec<Range<usize>>>,
}

/// Panels this far below the peak in log density are not divided.
const NEGLIGIBLE: f64 = 30.0;

impl Curve {
    /// Takes two or more rising nodes.
    pub fn new(nodes: Vec<f64>, heights: Vec<f64>) -> Self {
        let pieces: Vec<Piece> =
            (0..nodes.len() - 1).map(|k| Piece::new(&nodes, &heights, k)).collect();
        let top = heights.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let mut marginal = Marginal::default();
        marginal.push(nodes[0], 0.0, (heights[0] - top).exp());
        for (k, piece) in pieces.iter().enumerate() {
            let height = |x: f64| (piece.at(x) - top).min(300.0);
            add_panels(
                &mut marginal,
                &height,
                [nodes[k], nodes[k + 1]],
                [heights[k] - top, heights[k + 1] - top],
                12,
            );
        }
        let total = marginal.probability[marginal.probability.len() - 1];
        for value in marginal.probability.iter_mut().chain(&mut marginal.density) {
            *value /= total;
        }
        Self { nodes, heights, log_mass: top + total.ln(), marginal, pieces, runs: OnceLock::new() }
    }

    fn interval(&self, x: f64) -> usize {
        self.nodes.partition_point(|&node| node <= x).clamp(1, self.nodes.len() - 1) - 1
    }

    /// The normalised density.
    pub fn density(&self, x: f64) -> f64 {
        (self.pieces[self.interval(x)].at(x) - self.log_mass).exp()
    }

    pub fn quantile(&self, p: f64) -> f64 {
        self.marginal.quantile(p)
    }

    /// Weights that carry other quantities from the nodes to `x`.
    pub fn stencil(&self, x: f64) -> Stencil {
        let runs = self.runs.get_or_init(|| {
            (0..self.pieces.len())
                .map(|k| Stencil::stable_runs(&self.nodes, k)[0].clone())
                .collect()
        });
        Stencil::lagrange(&self.nodes, runs[self.interval(x)].clone(), x)
    }

    /// A fine discrete copy of the law. Atoms weigh at most about `heaviest` at the centre, and
    /// less in the tails.
    pub fn atoms(&self, heaviest: f64) -> Vec<Atom> {
        let Marginal { value, probability, .. } = &self.marginal;
        let mut atoms = Vec::new();
        for k in 0..value.len() - 1 {
            let (mass, below) =
                (probability[k + 1] - probability[k], 0.5 * (probability[k] + probability[k + 1]));
            if mass < 1e-10 {
                continue;
            }
            let parts = (0.25 * mass / (heaviest * (below * (1.0 - below)).sqrt())).ceil().max(1.0);
            let width = (value[k + 1] - value[k]) / parts;
            for part in 0..parts as usize {
                for offset in [0.211_324_865_405_187_1, 0.788_675_134_594_812_9] {
                    let at = value[k] + (part as f64 + offset) * width;
                    atoms.push(Atom { at, weight: width * self.density(at) });
                }
            }
        }
        let total: f64 = atoms.iter().map(|atom| atom.weight).sum();
        atoms.iter_mut().for_each(|atom| atom.weight /= total);
        atoms
    }
}

/// Halves a panel until the log density is nearly flat on it, then adds its Gauss integral.
fn add_panels(
    table: &mut Marginal,
    height: &impl Fn(f64) -> f64,
    [a, b]: [f64; 2],
    [at_a, at_b]: [f64; 2],
    depth: u32,
) {
    let middle = 0.5 * (a + b);
    let at_middle = height(middle);
    let bend = (at_a + at_b - 2.0 * at_middle).abs();
    let below_top = (-(at_a.max(at_b).max(at_middle) + bend)).max(0.0);
    let slack = 1.0 + below_top / 5.0;
    if depth > 0
        && below_top < NEGLIGIBLE
        && ((at_a - at_b).abs() > 0.4 * slack || bend > 0.03 * slack)
    {
        add_panels(table, height, [a, middle], [at_a, at_middle], depth - 1);
        add_panels(table, height, [middle, b], [at_middle, at_b], depth - 1);
        return;
    }
    let offset = 0.387_298_334_620_741_7 * (b - a);
    let sides = height(middle - offset).exp() + height(middle + offset).exp();
    let mass = (b - a) * (8.0 * at_middle.exp() + 5.0 * sides) / 18.0;
    let so_far = table.probability[table.probability.len() - 1];
    table.push(b, so_far + mass, at_b.exp());
}
