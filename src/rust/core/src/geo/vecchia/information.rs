//! The Fisher information under the approximation (Guinness 2021).
//!
//! The first sites of the order, which carry nearly all that the trend takes from the
//! information, count exactly. Each later site adds the information of its ordinary kriging
//! error. That is a contrast, so the prior keeps the tail of the exact one. These terms are much
//! alike, and a weighted sample stands for them.

use super::block::{row_start, Block, Mean};
use super::likelihood::place_terms;
use super::{thin, Shared, Term};
use crate::geo::backend::Slice;
use crate::geo::covariance::Correlation;
use crate::geo::exact::Exact;
use crate::geo::fitted_trend::Trend;
use crate::geo::information::{Information, Shift, Traces};
use crate::geo::Nugget;
use crate::geometry::distance::{bounding_box, distance};
use crate::geometry::neighbours::Graph;
use crate::linalg::simd::{vectorised, Lanes, LANES};
use faer::Mat;
use std::sync::Arc;

pub struct Survey {
    pub head: Exact,
    /// A typical distance between neighbours, and the size of the region.
    pub distances: [f64; 2],
    terms: Vec<Term>,
    nugget: Nugget,
}

impl Survey {
    pub fn new(
        graph: &Graph,
        trend: &Trend,
        correlation: &Arc<Correlation>,
        nugget: Nugget,
    ) -> Self {
        let size = (100 + 2 * trend.columns()).max(graph.width + 1).min(trend.rows());
        let first = &graph.order[..size];
        let rows: Vec<usize> = first.iter().map(|&site| graph.rows[site as usize]).collect();
        let basis = Mat::from_fn(size, trend.columns(), |i, j| trend.basis[(rows[i], j)]);
        let residuals: Vec<f64> = rows.iter().map(|&row| trend.residuals[row]).collect();
        let sites = first.iter().map(|&site| graph.sites[site as usize]).collect();
        let head =
            Exact::new(sites, Trend::new(basis.as_ref(), &residuals), correlation.clone(), nugget);

        let [low, high] = bounding_box(&graph.sites);
        let gap = |&site: &u32| {
            distance(
                graph.sites[site as usize],
                graph.sites[graph.neighbours(site as usize)[0] as usize],
            )
        };
        let mut gaps: Vec<f64> = graph.order[1..]
            .iter()
            .step_by(trend.rows().div_ceil(1000))
            .map(gap)
            .filter(|&gap| gap > 0.0)
            .collect();
        gaps.sort_by(f64::total_cmp);
        let region = distance(low, high);
        Self {
            head,
            distances: [gaps.get(gaps.len() / 2).copied().unwrap_or(region), region],
            terms: thin(graph, size, 96),
            nugget,
        }
    }

    pub fn information(
        &self,
        shared: &Shared,
        head: &dyn Slice,
        phi: f64,
        etas: &[f64],
    ) -> Vec<Option<Information>> {
        let (mut gamma, mut slope) = ([self.distances[0]], [0.0]);
        shared.correlation.apply(phi, &mut gamma, Some(&mut slope));
        let shift = Shift { slope: -slope[0] / gamma[0], level: gamma[0] };
        let mut block = Block::new(shared.graph.width);
        let mut totals = vec![Some(Traces::default()); etas.len()];
        for terms in self.terms.chunks(LANES) {
            let weights = place_terms(&mut block, shared, terms);
            block.correlate(&shared.correlation, phi, true);
            for (&eta, total) in etas.iter().zip(&mut totals) {
                block.regress(eta, Mean::Constant);
                match total {
                    Some(total) if !block.is_singular => *total += traces(&block, shift, weights),
                    _ => *total = None,
                }
            }
        }
        let join = |head: Information, traces: Traces, eta: f64| match self.nugget {
            _ if self.terms.is_empty() => head,
            Nugget::Free => head.join(traces.information(shift, eta)),
            Nugget::Fixed(_) => head.join(traces.information(shift, eta).with_fixed_ratio()),
        };
        head.at(etas)
            .into_iter()
            .zip(totals)
            .zip(etas)
            .map(|((head, traces), &eta)| Some(join(head?.information?, traces?, eta)))
            .collect()
    }
}

/// Between contrasts, R acts as -gamma and I as -1, both with zeros on the diagonal.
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
