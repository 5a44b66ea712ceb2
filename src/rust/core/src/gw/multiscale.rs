//! A bandwidth for each term, by backfitting (Fotheringham and others, 2017).
//!
//! Each term in turn is a `Map` with one covariate, fitted to what the other terms leave. So its
//! robust weights, its search and its failures are those of any other map.

use super::em::{Effort, Flaw};
use super::map::{pool, Map, Pooled, SiteFit};
use super::search::{choose, choose_by_sections, Choice, Criterion};
use super::window::{Sites, Smoother};
use super::Model;
use crate::geometry::distance::Point;
use crate::numerics::fixed_point::{fixed_point, Settling};
use crate::{Error, Monitor};
use faer::Mat;
use std::sync::Arc;

/// The bandwidths mostly settle in three or four rounds.
const ROUNDS: usize = 12;
/// Changes of the fit, in units of the errors' scale, between rounds and at the end.
const ROUGH: f64 = 1e-3;
const FINE: f64 = 1e-8;

pub enum Failure {
    /// For each row, what its site cannot fit.
    Flaws(Vec<Option<Flaw>>),
    Other(Error),
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Other(error)
    }
}

type Result<T> = std::result::Result<T, Failure>;

pub struct Backfit<'a> {
    /// Its covariates have length 1, and need not be orthogonal.
    model: &'a Model,
    sites: Arc<Sites>,
    monitor: &'a Monitor,
    pub smoothers: Vec<Smoother>,
    /// A row for each site, and the terms of each response in turn.
    pub coefficients: Mat<f64>,
    /// Each term's last fit at each site.
    fits: Vec<Vec<SiteFit>>,
}

impl<'a> Backfit<'a> {
    pub fn new(
        model: &'a Model,
        points: &[Point],
        smoothers: Vec<Smoother>,
        start: Mat<f64>,
        monitor: &'a Monitor,
    ) -> Self {
        let fits = smoothers.iter().map(|_| Vec::new()).collect();
        let sites = Arc::new(Sites::new(points));
        Self { model, sites, monitor, smoothers, coefficients: start, fits }
    }

    /// The responses less the fit of every term but any that is `kept`.
    fn residuals(&self, kept: Option<usize>) -> Mat<f64> {
        let Model { x, y, .. } = self.model;
        Mat::from_fn(y.nrows(), y.ncols(), |i, k| {
            let part = |j: usize| x[(i, j)] * self.coefficients[(i, k * x.ncols() + j)];
            y[(i, k)] - (0..x.ncols()).filter(|&j| Some(j) != kept).map(part).sum::<f64>()
        })
    }

    /// Where EM stopped at each site, for one term.
    pub fn filters(&self, term: usize) -> impl Iterator<Item = &[f64]> {
        self.fits[term].iter().map(|fit| &fit.estimate.filter[..])
    }

    /// One law for the residuals. A row has converged if each of its terms has.
    pub fn pooled(&self) -> crate::Result<Pooled> {
        let mut pooled = pool(self.model, self.residuals(None)).map_err(|_| Error::Singular)?;
        for (row, own) in pooled.rows.iter_mut().enumerate() {
            own.has_converged = self.fits.iter().all(|fits| fits[row].estimate.has_converged);
        }
        Ok(pooled)
    }

    /// The trace of a term's own smoother, which is at least that of a constant.
    fn trace(&self, term: usize) -> f64 {
        self.fits[term].iter().map(|fit| fit.leverage).sum::<f64>().max(1.0)
    }

    fn submodel(&self, terms: &[usize], y: Mat<f64>, df: f64) -> Model {
        let x = Mat::from_fn(y.nrows(), terms.len(), |i, j| self.model.x[(i, terms[j])]);
        Model { x, y, df, resolution: self.model.resolution.clone() }
    }

    fn map<'b>(&self, model: &'b Model) -> Result<Map<'b>> {
        Ok(Map::on_sites(model, self.sites.clone(), false).map_err(|_| Error::Improper)?)
    }

    /// Fits a model of the given `terms`, or fails with flaws that are numbered among all terms.
    fn fit(
        &self,
        (model, terms): (&Model, &[usize]),
        smoother: Smoother,
        effort: Effort,
        starts: &[SiteFit],
    ) -> Result<Vec<SiteFit>> {
        let outcomes = self.map(model)?.refit(smoother, effort, starts, self.monitor)?;
        if outcomes.iter().all(|outcome| outcome.is_ok()) {
            return Ok(outcomes.into_iter().flatten().collect());
        }
        let renumber = |flaw| match flaw {
            Flaw::Aliased(column) => Flaw::Aliased(terms[column]),
            Flaw::Collapsed => flaw,
        };
        Err(Failure::Flaws(
            outcomes.into_iter().map(|outcome| outcome.err().map(renumber)).collect(),
        ))
    }

    fn update(&mut self, term: usize, effort: Effort) -> Result<()> {
        let model = self.submodel(&[term], self.residuals(Some(term)), self.model.df);
        self.fits[term] =
            self.fit((&model, &[term]), self.smoothers[term], effort, &self.fits[term])?;
        for (i, fit) in self.fits[term].iter().enumerate() {
            for k in 0..model.y.ncols() {
                self.coefficients[(i, k * self.smoothers.len() + term)] = fit.coefficients[(k, 0)];
            }
        }
        Ok(())
    }

    /// Within a term's window, it and the narrower terms must not be aliased: they could trade
    /// their effects there, though each could be fitted alone.
    fn check_windows(&self, is_checked: impl Fn(f64) -> bool) -> Result<()> {
        for &smoother in self.smoothers.iter().filter(|smoother| is_checked(smoother.bandwidth)) {
            let is_as_narrow = |j: &usize| self.smoothers[*j].bandwidth <= smoother.bandwidth;
            let terms: Vec<usize> = (0..self.smoothers.len()).filter(is_as_narrow).collect();
            let mut model = self.submodel(&terms, self.model.y.clone(), f64::INFINITY);
            model.x = model.x.qr().compute_thin_Q();
            self.fit((&model, &terms), smoother, Effort::ROUGH, &[])?;
        }
        Ok(())
    }

    /// Backfits until the fit changes by less than `tolerance` scales, and says whether it did.
    fn settle_to(&mut self, tolerance: f64) -> Result<bool> {
        let (n, p) = self.model.x.shape();
        let scale = pool(self.model, self.residuals(None)).map_err(|_| Error::Singular)?.scale;
        // A covariate of length 1 has entries of about 1 / sqrt(n), and the norm is over n rows.
        let unit = |column: usize| n as f64 * scale[(column / p, column / p)].sqrt();
        let flatten = |values: &Mat<f64>| -> Vec<f64> {
            let scaled = |j: usize| values.col(j).iter().map(move |value| value / unit(j));
            (0..values.ncols()).flat_map(scaled).collect()
        };
        let settling = Settling { absolute: tolerance, relative: 1e-13, steps: 300, depth: 15 };
        // The error of EM must not pass for a change.
        let effort = Effort { tolerance: 0.01 * tolerance, ..Effort::FULL };
        let start = flatten(&self.coefficients);
        let sweep = |point: &[f64]| -> Result<Vec<f64>> {
            self.coefficients = Mat::from_fn(n, point.len() / n, |i, j| point[j * n + i] * unit(j));
            (0..p).try_for_each(|term| self.update(term, effort))?;
            Ok(flatten(&self.coefficients))
        };
        Ok(fixed_point(start, &settling, sweep)?.1)
    }

    /// Chooses the bandwidths if there is a criterion, backfits, and says whether that settled.
    pub fn run(&mut self, criterion: Option<Criterion>) -> Result<(Vec<Choice>, bool)> {
        self.check_windows(f64::is_finite)?;
        let choices = criterion.map(|criterion| self.choose(criterion)).transpose()?;
        Ok((choices.unwrap_or_default(), self.settle_to(FINE)?))
    }

    /// The best bandwidth for one term given the others' fits, widened until nothing is aliased.
    fn choose_one(&mut self, term: usize, criterion: Criterion) -> Result<Choice> {
        let model = self.submodel(&[term], self.residuals(Some(term)), self.model.df);
        let spent = (0..self.smoothers.len()).filter(|&j| j != term).map(|j| self.trace(j)).sum();
        let before = self.smoothers[term];
        let map = self.map(&model)?;
        let mut choice = match criterion {
            Criterion::Aicc => choose_by_sections(&map, before, spent, self.monitor)?,
            _ => choose(&map, before, criterion, spent, self.monitor)?,
        };
        let rows = self.sites.points.len() as f64;
        loop {
            self.smoothers[term].bandwidth = choice.bandwidth;
            // The term has joined the windows that it passed on its way down, and has a new one.
            let (new, old) = (choice.bandwidth, before.bandwidth);
            let is_changed = |width: f64| {
                width.is_finite() && new != old && (width == new || (new..old).contains(&width))
            };
            match self.check_windows(is_changed) {
                Err(Failure::Flaws(_)) => {}
                outcome => break outcome?,
            }
            let wider = 1.2 * choice.bandwidth;
            let wider = if before.is_adaptive { wider.ceil() } else { wider };
            let is_global = before.is_adaptive && wider > rows;
            choice.bandwidth =
                if is_global { before.bandwidth } else { wider.min(before.bandwidth) };
            choice.is_blocked = choice.bandwidth.is_finite();
        }
        self.fits[term].clear();
        self.update(term, Effort::ROUGH)?;
        Ok(choice)
    }

    /// Chooses each bandwidth in turn, until a round repeats an earlier one. The smoothers that it
    /// starts from must pass `check_windows`.
    fn choose(&mut self, criterion: Criterion) -> Result<Vec<Choice>> {
        let (terms, mut rounds) = (0..self.smoothers.len(), Vec::<Vec<f64>>::new());
        loop {
            let choices: Vec<Choice> = terms
                .clone()
                .map(|term| self.choose_one(term, criterion))
                .collect::<Result<_>>()?;
            // Wide bandwidths differ much and matter little, so rounds are compared by traces.
            let traces: Vec<f64> = terms.clone().map(|term| self.trace(term)).collect();
            let is_same =
                |old: &Vec<f64>| old.iter().zip(&traces).all(|(a, b)| (a / b - 1.0).abs() < 0.01);
            if rounds.iter().any(is_same) || rounds.len() + 1 == ROUNDS {
                return Ok(choices);
            }
            rounds.push(traces);
            self.settle_to(ROUGH)?;
        }
    }
}
