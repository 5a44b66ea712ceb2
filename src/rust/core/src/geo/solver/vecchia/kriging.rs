//! Prediction from nearby data, with the trend and the variance from all of it.

use super::integrated::EffectsLaw;
use super::inverse::{Inverse, Uses};
use super::likelihood::{Likelihood, Regression};
use super::loadings::{Loadings, Sum};
use super::pool::{Pool, Response};
use super::predictors::Chosen;
use super::Vecchia;
use crate::geo::covariance::{Kernel, Support, Tag};
use crate::geo::solver::interface::{Gls, Kriged, Kriging, KrigingTask, Precision, Skews};
use crate::geometry::distance::Point;
use crate::geometry::neighbours::NOBODY;
use crate::linalg::simd::{Lanes, LANES};
use crate::linalg::{add_product, product, times};
use faer::{Mat, MatRef};
use rayon::prelude::*;
use std::sync::OnceLock;

/// A variance of the trend below this is the square of a rounding error: the site is a datum's.
const ZERO_VARIANCE: f64 = 1e-24;

/// Rows that one thread predicts together, which repay setting up a block.
const PIECE: usize = 256;

pub struct LocalKriging<'a> {
    likelihood: Likelihood<'a>,
    solver: &'a Vecchia<'a>,
    /// Each distinct response, with its means at the sources.
    responses: Vec<(Response, OnceLock<Vec<f64>>)>,
    tasks: Vec<Task>,
    /// As `Skews::rows`, for the sources. The trend rests on so many rows that its skew is left out.
    skews: Option<Vec<f64>>,
}

struct Task {
    response: usize,
    kernel: Kernel,
    etas: Vec<f64>,
    gls: Vec<Gls>,
    /// Empty without carried effects.
    laws: Vec<EffectsLaw>,
}

/// The fitted coefficients less those of least squares.
fn correction(gls: &Gls, response: &Response) -> Vec<f64> {
    gls.coefficients.iter().zip(&response.least_squares).map(|(a, b)| a - b).collect()
}

impl<'a> LocalKriging<'a> {
    pub fn new(solver: &'a Vecchia<'a>, tasks: &[KrigingTask]) -> Option<Self> {
        let likelihood = solver.likelihood();
        let (mut responses, mut done) = (Vec::new(), Vec::new());
        for run in tasks.chunk_by(|a, b| std::ptr::eq(a.y, b.y)) {
            let response = likelihood.pool.response(run[0].y);
            let fit = |KrigingTask { kernel, etas, .. }: &KrigingTask| {
                let (gls, laws) = likelihood.fit_with_laws(&response, kernel, etas)?;
                Some(Task {
                    response: responses.len(),
                    kernel: kernel.clone(),
                    etas: etas.clone(),
                    gls,
                    laws,
                })
            };
            done.extend(run.par_iter().map(fit).collect::<Option<Vec<_>>>()?);
            responses.push((response, OnceLock::new()));
        }
        Some(Self { likelihood, solver, responses, tasks: done, skews: None })
    }

    /// Takes the new sites, their sources and their rows of F.
    fn krige(
        &self,
        task: &Task,
        (sites, tags): (&[Point], &[Tag]),
        supports: &[Support],
        around: &Chosen,
        rows: &Mat<f64>,
        with_cross: bool,
    ) -> Vec<Kriged> {
        let (sources, (count, p)) = (self.solver.sources(), rows.shape());
        let (response, means) = &self.responses[task.response];
        let means = means.get_or_init(|| sources.means(response.means.clone()));
        let mut regression = Regression::new(self.likelihood.pool, around.width);
        // The kriging errors of F, then minus the kriged residual, the variance, and any third cumulant.
        let mut results = vec![Mat::zeros(count, p + 3); task.etas.len()];
        let carried = self.likelihood.pool.layout.carried.as_deref();
        let kernel = self.likelihood.pool.approximated(&task.kernel);
        // The kriging errors of Z.
        let mut of_effects = vec![Loadings::default(); task.etas.len()];
        let mut sum = Sum::new(carried.map_or(0, |carried| carried.count));
        for first in (0..count).step_by(LANES) {
            let site = |lane: usize| (first + lane).min(count - 1);
            let chosen = |lane: usize| around.of(site(lane));
            for lane in 0..LANES {
                regression.gather(&sources.basis, means, lane, chosen(lane).iter().copied());
            }
            sources.load(
                &mut regression.block,
                &kernel,
                |lane| (sites[site(lane)], chosen(lane)),
                |lane| tags[site(lane)],
            );
            for lane in (0..LANES).filter(|_| !supports.is_empty()) {
                let places: Vec<Point> =
                    chosen(lane).iter().map(|&k| sources.places[k as usize]).collect();
                regression
                    .block
                    .set_last_row(lane, &supports[site(lane)].gamma_to(&task.kernel, &places));
            }
            for ((&eta, result), errors) in task.etas.iter().zip(&mut results).zip(&mut of_effects)
            {
                regression.regress(eta);
                for (lane, i) in (first..count).take(LANES).enumerate() {
                    (0..p)
                        .for_each(|j| result[(i, j)] = rows[(i, j)] + regression.errors[j].0[lane]);
                    result[(i, p)] = regression.errors[p].0[lane];
                    result[(i, p + 1)] = regression.block.variance.0[lane];
                    if let Some(skews) = &self.skews {
                        let terms = chosen(lane).iter().zip(&regression.block.weights);
                        let term = |(&k, weight): (&u32, &Lanes)| {
                            -skews[k as usize] * weight.0[lane].powi(3)
                        };
                        result[(i, p + 2)] = terms.map(term).sum();
                    }
                    if let Some(carried) = carried {
                        for (&source, weight) in chosen(lane).iter().zip(&regression.block.weights)
                        {
                            sum.add(weight.0[lane], sources.loadings.row(source as usize));
                        }
                        carried.add_groups(&tags[i], &mut sum);
                        errors.push(&mut sum);
                    }
                }
            }
        }
        for (k, (law, carried)) in task.laws.iter().zip(carried.iter().cycle()).enumerate() {
            law.complete(carried, &task.kernel, (sites, tags), &of_effects[k], &mut results[k]);
        }
        let least_squares = times(rows.as_ref(), &response.least_squares);
        let finish = |(result, gls): (&Mat<f64>, &Gls)| {
            let corrected = times(result.get(.., ..p), &correction(gls, response));
            let cross = -product(result.get(.., ..p), gls.root.as_ref());
            let of_trend = |i: usize| {
                Some(cross.row(i).squared_norm_l2())
                    .filter(|&variance| variance > ZERO_VARIANCE)
                    .unwrap_or(0.0)
            };
            Kriged {
                mean: (0..count)
                    .map(|i| least_squares[i] + corrected[i] - result[(i, p)])
                    .collect(),
                variance: (0..count).map(|i| result[(i, p + 1)] + of_trend(i)).collect(),
                cross: with_cross.then_some(cross),
                third: self.skews.as_ref().map(|_| result.col_as_slice(p + 2).to_vec()),
            }
        };
        Kriged::over(results.iter().zip(&task.gls).map(finish).collect(), supports, &task.kernel)
    }

    /// Predicts each row's signal from the data around it and its own reading. That is one
    /// Gaussian model, so the reading can be divided out again.
    fn precision_by_kriging(&self, task: &Task, with_cross: bool) -> Vec<Precision> {
        let (pool, own) = (self.likelihood.pool, self.solver.own_sources());
        let (design, response) = (&pool.design, &self.responses[task.response].0);
        let (n, p) = design.trend.basis.shape();
        let unscaled =
            |row: usize, j: usize| design.trend.basis[(row, j)] / design.trend.scales[row];
        let krige = |rows: &[usize]| {
            let sources = rows.iter().flat_map(|&row| own.of(pool.site(row))).copied().collect();
            let sites: Vec<Point> = rows.iter().map(|&row| design.sites[row]).collect();
            let basis = Mat::from_fn(rows.len(), p, |i, j| unscaled(rows[i], j));
            let tags: Vec<Tag> =
                rows.iter().filter_map(|&row| design.tags.get(row)).copied().collect();
            self.krige(
                task,
                (&sites, &tags),
                &[],
                &Chosen { width: own.width, sources },
                &basis,
                with_cross,
            )
        };
        let order = pool.rows_by_site();
        let pieces: Vec<Vec<Kriged>> = order.par_chunks(PIECE).map(krige).collect();
        let mut residuals: Vec<f64> = (0..n).map(|row| response.means[pool.site(row)]).collect();
        for (&row, deviation) in pool.repeated.iter().zip(&response.deviations) {
            residuals[row] += deviation / design.trend.scales[row];
        }
        let at = |(k, eta): (usize, &f64)| {
            let (mut diagonal, mut gradient) = (vec![0.0; n], vec![0.0; n]);
            let mut cross = with_cross.then(|| Mat::zeros(n, p));
            for (position, &row) in order.iter().enumerate() {
                let (kriged, i) = (&pieces[position / PIECE][k], position % PIECE);
                let precision = (eta * design.noise(row)).recip();
                let trend: f64 = (0..p).map(|j| unscaled(row, j) * response.least_squares[j]).sum();
                diagonal[row] = precision * (1.0 - precision * kriged.variance[i]);
                gradient[row] = precision * (trend + residuals[row] - kriged.mean[i]);
                if let Some((cross, own)) = cross.as_mut().zip(kriged.cross.as_ref()) {
                    (0..p).for_each(|j| cross[(row, j)] = -precision * own[(i, j)]);
                }
            }
            Precision { diagonal, gradient, cross }
        };
        task.etas.iter().enumerate().map(at).collect()
    }

    /// Reads the blocks of S^-1 at each eta of each task. Each holds all the weights of the
    /// likelihood, so they take turns. After an interrupt, the results are only placeholders.
    fn by_blocks(&self, read: impl Fn(&Inverse, &Gls) -> Precision) -> Vec<Precision> {
        let Likelihood { pool, terms, .. } = self.likelihood;
        let (uses, unknown) = (&Uses::new(pool), vec![f64::NAN; pool.design.sites.len()]);
        let at = |task: &Task, k: usize| {
            let (response, eta) = (&self.responses[task.response].0, task.etas[k]);
            let Some(pieces) = self.likelihood.pieces(response, terms, &task.kernel, eta) else {
                return Precision {
                    diagonal: unknown.clone(),
                    gradient: unknown.clone(),
                    cross: None,
                };
            };
            read(
                &Inverse { pool, uses, response, eta, pieces, law: task.laws.get(k) },
                &task.gls[k],
            )
        };
        let all = self.tasks.iter().flat_map(|task| (0..task.etas.len()).map(move |k| (task, k)));
        all.map(|(task, k)| at(task, k)).collect()
    }

    /// For the sites' means: S^-1 [F r] and then the diagonal of S^-1, site after site.
    fn invert(&self, task: &Task, eta: f64) -> Vec<f64> {
        let Likelihood { pool, terms, monitor, .. } = self.likelihood;
        let mut regression = Regression::new(pool, pool.graph.width);
        let width = regression.errors.len() + 1;
        let mut sums = vec![0.0; pool.sites.len() * width];
        for terms in terms.chunks(LANES).take_while(|_| monitor.check().is_ok()) {
            regression.load(pool, &self.responses[task.response].0, terms, &task.kernel);
            regression.regress(eta);
            for (lane, term) in terms.iter().enumerate() {
                let precision = 1.0 / regression.block.variance.0[lane];
                let members = term.members(&pool.graph).zip(&regression.block.weights);
                for (site, weight) in members.filter(|&(site, _)| site != NOBODY) {
                    let row = &mut sums[site as usize * width..][..width];
                    for (sum, factor) in
                        row.iter_mut().zip(regression.errors.iter().chain([weight]))
                    {
                        *sum += precision * weight.0[lane] * factor.0[lane];
                    }
                }
            }
        }
        sums
    }
}

/// The same for the rows. Each takes its share of its site's terms, and adds its own deviation's.
fn unpool(pool: &Pool, response: &Response, eta: f64, of_sites: &[f64]) -> Mat<f64> {
    let (n, p) = pool.design.trend.basis.shape();
    let mut rows = Mat::from_fn(n, p + 2, |row, j| {
        of_sites[pool.site(row) * (p + 2) + j] * pool.share(row).powi(if j > p { 2 } else { 1 })
    });
    for (k, &row) in pool.repeated.iter().enumerate() {
        let rate = pool.design.trend.scales[row] / eta;
        (0..p).for_each(|j| rows[(row, j)] += rate * pool.basis_deviations[(k, j)]);
        rows[(row, p)] += rate * response.deviations[k];
        rows[(row, p + 1)] += (1.0 - pool.share(row)) / (eta * pool.design.noise(row));
    }
    rows
}

impl Kriging for LocalKriging<'_> {
    fn gls(&self) -> Vec<&Gls> {
        self.tasks.iter().flat_map(|task| &task.gls).collect()
    }

    fn average(
        &self,
        sites: &[Point],
        tags: &[Tag],
        supports: &[Support],
        x: MatRef<f64>,
        with_cross: bool,
    ) -> Vec<Kriged> {
        let (pool, middle) = (self.likelihood.pool, &self.tasks[self.tasks.len() / 2]);
        let around = self.solver.sources().wider_around(
            if supports.is_empty() { 1 } else { 3 },
            pool,
            &middle.kernel,
            middle.etas[middle.etas.len() / 2],
            sites,
            tags,
        );
        let rows = pool.design.trend.express(x);
        self.tasks
            .iter()
            .flat_map(|task| self.krige(task, (sites, tags), supports, &around, &rows, with_cross))
            .collect()
    }

    fn skew(&mut self, skews: Skews) {
        self.skews = Some(self.solver.sources().skews(self.likelihood.pool, &skews.rows));
    }

    fn coherent_precision(&self, with_cross: bool) -> Vec<Precision> {
        self.tasks.iter().flat_map(|task| self.precision_by_kriging(task, with_cross)).collect()
    }

    /// Q = S^-1 - S^-1 F V F' S^-1.
    fn precision(&self, with_cross: bool) -> Vec<Precision> {
        let pool = self.likelihood.pool;
        let (n, p) = pool.design.trend.basis.shape();
        let finish = |solved: Mat<f64>, response: &Response, gls: &Gls| {
            let cross = product(solved.get(.., ..p), gls.root.as_ref());
            let corrected = times(solved.get(.., ..p), &correction(gls, response));
            Precision {
                diagonal: (0..n)
                    .map(|i| solved[(i, p + 1)] - cross.row(i).squared_norm_l2())
                    .collect(),
                gradient: (0..n).map(|i| solved[(i, p)] - corrected[i]).collect(),
                cross: with_cross.then_some(cross),
            }
        };
        if pool.effects.is_some() {
            return self.by_blocks(|inverse, gls| finish(inverse.by_rows(), inverse.response, gls));
        }
        let at = |task: &Task, eta: f64, gls: &Gls| {
            let response = &self.responses[task.response].0;
            finish(unpool(pool, response, eta, &self.invert(task, eta)), response, gls)
        };
        self.tasks
            .par_iter()
            .flat_map(|task| {
                task.etas.par_iter().zip(&task.gls).map(|(&eta, gls)| at(task, eta, gls))
            })
            .collect()
    }

    fn leave_folds_out(&self, folds: &[Vec<usize>]) -> Vec<Precision> {
        self.by_blocks(|inverse, gls| {
            Precision::of_folds(folds, |rows| {
                let ((mut block, solved), p) =
                    (inverse.block(rows, &mut inverse.scratch()), gls.root.nrows());
                let cross = product(solved.get(.., ..p), gls.root.as_ref());
                add_product(block.as_mut(), -1.0, cross.as_ref(), cross.transpose());
                let corrected = times(solved.get(.., ..p), &correction(gls, inverse.response));
                (block, (0..rows.len()).map(|i| solved[(i, p)] - corrected[i]).collect())
            })
        })
    }
}
