//! Local fits at every site or at new places, and what they add up to.

use super::em::{Effort, Estimate, Flaw, RowGroups};
use super::window::{Sites, Smoother, Window};
use super::Model;
use crate::geometry::distance::Point;
use crate::linalg::{cholesky, product, solve_lower, solve_lower_transposed, trace};
use crate::{Monitor, Result};
use faer::Mat;
use rayon::prelude::*;
use std::sync::Arc;

/// Sites that are fitted one after another, each from its neighbour's estimate. The runs do not
/// depend on the threads.
const RUN: usize = 128;

pub type Outcome<T> = std::result::Result<T, Flaw>;

pub struct Map<'a> {
    pub(super) model: &'a Model,
    pub(super) sites: Arc<Sites>,
    table: RowGroups<'a>,
    global: Estimate,
    has_local_scale: bool,
}

/// What a site's own fit says about its row.
pub struct RowFit {
    pub residuals: Vec<f64>,
    pub weight: f64,
    pub leverage: f64,
    pub has_converged: bool,
}

/// Coefficients are in the model's basis, with a row for each response.
pub struct Local {
    pub estimate: Estimate,
    pub coefficients: Mat<f64>,
    pub scale: Mat<f64>,
    /// `(X'WX)^-1 X'W^2X (X'WX)^-1`.
    pub sandwich: Mat<f64>,
    /// The weighted squares of Gaussian residuals have this share of the errors' mean.
    pub shrinkage: f64,
    /// The effective number of rows, less those that the coefficients use.
    pub spare_rows: f64,
}

/// A site's fit, without what standard errors need.
pub(super) struct SiteFit {
    pub estimate: Estimate,
    pub coefficients: Mat<f64>,
    pub leverage: f64,
}

/// How a sweep fits each site.
#[derive(Clone, Copy)]
struct Pass<'a> {
    effort: Effort,
    is_left_out: bool,
    /// For each row, where EM starts. If there are none it starts from the site before.
    starts: &'a [SiteFit],
}

impl Pass<'_> {
    fn new(effort: Effort, is_left_out: bool) -> Self {
        Self { effort, is_left_out, starts: &[] }
    }
}

/// One t law for the residuals of the whole map.
pub struct Pooled {
    pub scale: Mat<f64>,
    pub log_likelihood: f64,
    pub rows: Vec<RowFit>,
}

pub struct Global {
    pub local: Local,
    pub rows: Vec<RowFit>,
    pub log_likelihood: f64,
}

fn row_fit(table: &RowGroups, estimate: &Estimate, position: usize) -> RowFit {
    let row = table.row(position);
    RowFit {
        residuals: table.residuals(estimate, &row),
        weight: table.weight(estimate, &row),
        leverage: table.leverage(estimate, &row),
        has_converged: estimate.has_converged,
    }
}

fn local_fit(table: &RowGroups, window: &Window, estimate: &Estimate) -> Outcome<Local> {
    let mut squared = Window::default();
    squared.groups =
        window.groups.iter().map(|&(group, weights)| (group, weights * weights)).collect();
    let root = cholesky(table.information(window)).ok_or(Flaw::Collapsed)?;
    let divide = |mut matrix: Mat<f64>| {
        solve_lower(root.as_ref(), matrix.as_mut());
        solve_lower_transposed(root.as_ref(), matrix.as_mut());
        matrix
    };
    let half = divide(table.information(&squared));
    let (total, (coefficients, scale)) = (window.total(), table.unpack(estimate));
    let spare = (total - trace(half.as_ref())).max(0.0);
    Ok(Local {
        estimate: estimate.clone(),
        coefficients,
        scale: product(scale.as_ref(), scale.transpose()),
        sandwich: divide(half.transpose().to_owned()),
        shrinkage: spare / total,
        spare_rows: spare * total / squared.total(),
    })
}

pub fn global(model: &Model) -> Outcome<Global> {
    let rows: Vec<usize> = (0..model.y.nrows()).collect();
    let (table, window) = (RowGroups::new(model, &rows), Window::whole(rows.len()));
    let estimate = table.global()?;
    Ok(Global {
        local: local_fit(&table, &window, &estimate)?,
        rows: rows.iter().map(|&row| row_fit(&table, &estimate, row)).collect(),
        log_likelihood: table.log_likelihood(&window, &estimate),
    })
}

pub fn pool(model: &Model, residuals: Mat<f64>) -> Outcome<Pooled> {
    let (x, resolution) = (Mat::zeros(residuals.nrows(), 0), model.resolution.clone());
    let Global { local, rows, log_likelihood } =
        global(&Model { x, y: residuals, df: model.df, resolution })?;
    Ok(Pooled { scale: local.scale, log_likelihood, rows })
}

impl<'a> Map<'a> {
    pub fn new(model: &'a Model, points: &[Point], has_local_scale: bool) -> Outcome<Self> {
        Self::on_sites(model, Arc::new(Sites::new(points)), has_local_scale)
    }

    pub(super) fn on_sites(
        model: &'a Model,
        sites: Arc<Sites>,
        has_local_scale: bool,
    ) -> Outcome<Self> {
        let table = RowGroups::new(model, &sites.order);
        Ok(Self { model, global: table.global()?, sites, table, has_local_scale })
    }

    /// Fits the sites of each run in turn, until `read` gives `None` or the work is cancelled.
    fn sweep<T: Send>(
        &self,
        smoother: Smoother,
        Pass { effort, is_left_out, starts }: Pass,
        monitor: &Monitor,
        read: impl Fn(usize, &Window, Outcome<&Estimate>) -> Option<T> + Sync,
    ) -> Result<Option<Vec<T>>> {
        let (count, widths) = (self.sites.points.len(), self.sites.own_widths(smoother, monitor)?);
        let run = |first: usize| {
            let (mut window, mut estimate) = (Window::default(), self.global.clone());
            let site = |position: usize| {
                monitor.step().ok()?;
                let own = smoother.fixed(widths[position]);
                window.centre_on(&self.sites, self.sites.points[position], own);
                if is_left_out {
                    window.leave_out(position);
                }
                if let Some(start) = starts.get(self.sites.order[position]) {
                    estimate.clone_from(&start.estimate);
                }
                let outcome = self.table.fit(
                    &window,
                    &mut estimate,
                    effort,
                    self.has_local_scale && !is_left_out,
                );
                let value = read(position, &window, outcome.map(|()| &estimate));
                if outcome.is_err() || self.model.df.is_infinite() {
                    estimate.clone_from(&self.global);
                }
                value
            };
            (first..count.min(first + RUN)).map(site).collect::<Option<Vec<T>>>()
        };
        monitor.expect_steps(count);
        let runs: Option<Vec<Vec<T>>> =
            (0..count.div_ceil(RUN)).into_par_iter().map(|k| run(k * RUN)).collect();
        monitor.check()?;
        Ok(runs.map(|runs| runs.into_iter().flatten().collect()))
    }

    fn in_row_order<T>(&self, values: Option<Vec<T>>) -> Vec<T> {
        let mut pairs: Vec<(&usize, T)> =
            self.sites.order.iter().zip(values.into_iter().flatten()).collect();
        pairs.sort_unstable_by_key(|pair| pair.0);
        pairs.into_iter().map(|pair| pair.1).collect()
    }

    /// Quick fits for the search, in no set order. `None` if any site fails.
    pub(super) fn try_out(
        &self,
        smoother: Smoother,
        is_left_out: bool,
        monitor: &Monitor,
    ) -> Result<Option<Vec<RowFit>>> {
        self.sweep(
            smoother,
            Pass::new(Effort::ROUGH, is_left_out),
            monitor,
            |position, _, outcome| {
                Some(row_fit(
                    &self.table,
                    outcome.ok().filter(|estimate| estimate.has_converged)?,
                    position,
                ))
            },
        )
    }

    pub fn fit(
        &self,
        smoother: Smoother,
        monitor: &Monitor,
    ) -> Result<Vec<Outcome<(RowFit, Local)>>> {
        let read = |position: usize, window: &Window, outcome: Outcome<&Estimate>| {
            Some(outcome.and_then(|estimate| {
                Ok((
                    row_fit(&self.table, estimate, position),
                    local_fit(&self.table, window, estimate)?,
                ))
            }))
        };
        Ok(self.in_row_order(self.sweep(
            smoother,
            Pass::new(Effort::FULL, false),
            monitor,
            read,
        )?))
    }

    /// Fits each site from its row of `starts`, if there are any.
    pub(super) fn refit(
        &self,
        smoother: Smoother,
        effort: Effort,
        starts: &[SiteFit],
        monitor: &Monitor,
    ) -> Result<Vec<Outcome<SiteFit>>> {
        let read = |position: usize, _: &Window, outcome: Outcome<&Estimate>| {
            Some(outcome.map(|estimate| SiteFit {
                estimate: estimate.clone(),
                coefficients: self.table.unpack(estimate).0,
                leverage: self.table.leverage(estimate, &self.table.row(position)),
            }))
        };
        let pass = Pass { effort, is_left_out: false, starts };
        Ok(self.in_row_order(self.sweep(smoother, pass, monitor, read)?))
    }

    /// Each row's residuals from a fit without it.
    pub fn leave_out(
        &self,
        smoother: Smoother,
        monitor: &Monitor,
    ) -> Result<Vec<Option<Vec<f64>>>> {
        let read = |position: usize, _: &Window, outcome: Outcome<&Estimate>| {
            let estimate = outcome.ok().filter(|estimate| estimate.has_converged);
            Some(estimate.map(|estimate| row_fit(&self.table, estimate, position).residuals))
        };
        Ok(self.in_row_order(self.sweep(smoother, Pass::new(Effort::FULL, true), monitor, read)?))
    }

    /// Each place starts from the nearest site, whose filter is its row of `filters`. So it does
    /// not depend on the other places.
    pub fn at(
        &self,
        places: &[Point],
        filters: &Mat<f64>,
        smoother: Smoother,
        monitor: &Monitor,
    ) -> Result<Vec<Option<Local>>> {
        let fit = |window: &mut Window, &place: &Point| {
            window.centre_on(&self.sites, place, smoother);
            let nearest =
                window.rows().max_by(|a, b| a.1.total_cmp(&b.1)).filter(|row| row.1 > 0.0)?.0;
            let mut estimate =
                Estimate::new(filters.row(self.sites.order[nearest]).iter().copied().collect());
            self.table.fit(window, &mut estimate, Effort::FULL, self.has_local_scale).ok()?;
            local_fit(&self.table, window, &estimate).ok().filter(|_| estimate.has_converged)
        };
        monitor.expect_steps(places.len());
        places
            .par_iter()
            .map_init(Window::default, |window, place| monitor.step().map(|()| fit(window, place)))
            .collect()
    }
}
