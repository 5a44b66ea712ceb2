//! The Fisher information under the approximation (Guinness 2021).
//!
//! The first sites of the order, which carry nearly all that the trend takes from the
//! information, count exactly. Each later site adds the information of its ordinary kriging
//! error. That is a contrast, so the prior keeps the tail of the exact one. These terms are much
//! alike, and a weighted sample stands for them. Deviations within sites are pure noise.

use super::block::{row_start, Block, Mean};
use super::pool::Pool;
use super::terms::{place_terms, thin, Term};
use crate::geo::covariance::{Kernel, Nugget};
use crate::geo::solver::information::{Information, Shift, Traces};
use crate::geo::solver::interface::{Design, Factorisation, Solver, System};
use crate::linalg::simd::{vectorised, Lanes, LANES};
use crate::linalg::trend::Trend;
use crate::linalg::{product, semidefinite_root};
use faer::Mat;

/// Sites that count exactly, beside two for each coefficient. They cost as much as the sample.
const HEAD_SITES: usize = 100;
/// Terms kept from each doubling of rank. The log prior's error is then far below its variation.
const SAMPLED_TERMS: usize = 96;

pub struct InformationSample {
    /// The exact solver of the first sites.
    head: Box<dyn Solver>,
    terms: Vec<Term>,
    /// The deviations within sites that the head does not hold.
    replicates: usize,
}

/// The first sites' means, and then the few deviations that bear on the trend. Those are rows of
/// noise alone, which a scale of 0 on the field makes.
fn head_design(pool: &Pool, first: &[u32]) -> Design {
    let (p, deviations) = (pool.design.trend.columns(), pool.basis_deviations.as_ref());
    let root = semidefinite_root(product(deviations.transpose(), deviations));
    let root = root.unwrap_or_else(|| Mat::zeros(p, 0));
    let rows = first.len() + root.ncols().min(pool.replicates());
    let site = |i: usize| first.get(i).map(|&site| site as usize);
    let scales: Vec<f64> =
        (0..rows).map(|i| site(i).map_or(0.0, |site| pool.noise[site].sqrt().recip())).collect();
    let scaled = Mat::from_fn(rows, p, |i, j| match site(i) {
        Some(site) => scales[i] * pool.basis[site * p + j],
        None => root[(j, i - first.len())],
    });
    Design {
        sites: (0..rows).map(|i| pool.sites[site(i).unwrap_or(0)]).collect(),
        trend: Trend::of_scaled(scaled.as_ref(), scales),
        log_det_of_noise: 0.0,
        latent: None,
        tags: [].into(),
        guide: None,
        carried: Default::default(),
    }
}

impl InformationSample {
    pub fn new(pool: &Pool, exact: impl Fn(Design) -> Box<dyn Solver>) -> Self {
        let Pool { graph, sites, .. } = pool;
        let size =
            (HEAD_SITES + 2 * pool.design.trend.columns()).max(graph.width + 1).min(sites.len());
        let head = exact(head_design(pool, &graph.order[..size]));

        Self {
            terms: thin(graph, size, SAMPLED_TERMS),
            replicates: pool.replicates() - (head.size() - size),
            head,
        }
    }

    /// The information does not depend on the response, so any will do.
    pub fn head_system(&self) -> Box<dyn System + '_> {
        self.head.system(&vec![0.0; self.head.size()])
    }

    pub fn information(
        &self,
        pool: &Pool,
        head: &dyn Factorisation,
        kernel: &Kernel,
        nugget: Nugget,
        etas: &[f64],
    ) -> Vec<Option<Information>> {
        let (mut gamma, mut slope) = ([pool.spacing(0.5)], [0.0]);
        kernel.apply(&mut gamma, Some(&mut slope));
        let typical = pool.design.typical_noise();
        let shift = Shift { slope: -slope[0] / gamma[0], level: gamma[0] / typical };
        let mut block = Block::new(pool.graph.width);
        let mut totals = vec![Some(Traces::default()); etas.len()];
        for terms in self.terms.chunks(LANES) {
            let weights = place_terms(&mut block, pool, terms);
            block.correlate(kernel, true);
            for (&eta, total) in etas.iter().zip(&mut totals) {
                block.regress(eta, Mean::Constant);
                match total {
                    Some(total) if !block.is_singular => *total += traces(&block, shift, weights),
                    _ => *total = None,
                }
            }
        }
        let join = |head: Information, traces: Traces, eta: f64| {
            [traces.information(shift, eta), Information::of_noise(self.replicates as f64)]
                .into_iter()
                .filter(|part| part.size > 0.0)
                .map(|part| if nugget == Nugget::Free { part } else { part.with_fixed_ratio() })
                .fold(head, Information::join)
        };
        head.at(etas)
            .into_iter()
            .zip(totals)
            .zip(etas)
            .map(|((head, traces), &eta)| Some(join(head?.information?, traces?, eta)))
            .collect()
    }
}

/// Adding a multiple of 11' changes no contrast, so R acts as -Gamma and D as D - 11'.
fn traces(block: &Block, shift: Shift, weights: Lanes) -> Traces {
    let (mut w, mut e) = (vec![Lanes::ZERO; block.size], vec![Lanes::ZERO; block.size]);
    let [w, e, ww, we, ee] = vectorised(
        #[inline(always)]
        || {
            let (slope, level) = (Lanes::splat(shift.slope), Lanes::splat(shift.level));
            for i in 1..block.size {
                let (mut w_i, mut e_i, weight_i) = (Lanes::ZERO, Lanes::ZERO, block.weights[i]);
                let entries = block.gamma[row_start(i)..].iter().zip(&block.slopes[row_start(i)..]);
                for (((w_j, e_j), &weight_j), (&gamma, &derivative)) in
                    w[..i].iter_mut().zip(&mut e).zip(&block.weights).zip(entries)
                {
                    let (of_w, of_e) = (slope.mul_add(gamma, derivative), level - gamma);
                    (w_i, e_i) = (of_w.mul_add(weight_j, w_i), of_e.mul_add(weight_j, e_i));
                    (*w_j, *e_j) = (of_w.mul_add(weight_i, *w_j), of_e.mul_add(weight_i, *e_j));
                }
                (w[i], e[i]) = (w_i, e_i);
            }
            for ((e, &noise), &weight) in e.iter_mut().zip(&block.noise).zip(&block.weights) {
                *e = (level.less(level, noise)).mul_add(weight, *e);
            }
            block.whiten_differences(&mut w);
            block.whiten_differences(&mut e);
            let (last, precision) = (block.size - 1, weights / block.variance);
            let mut sums = [Lanes::ZERO; 3];
            for i in 1..=last {
                let factor = if i == last { precision } else { precision + precision };
                sums = [
                    (factor * w[i]).mul_add(w[i], sums[0]),
                    (factor * w[i]).mul_add(e[i], sums[1]),
                    (factor * e[i]).mul_add(e[i], sums[2]),
                ];
            }
            let scale = weights / block.variance.sqrt();
            [scale * w[last], scale * e[last], sums[0], sums[1], sums[2]]
        },
    )
    .map(Lanes::sum);
    Traces { size: weights.sum(), w, e, ww, we, ee }
}
