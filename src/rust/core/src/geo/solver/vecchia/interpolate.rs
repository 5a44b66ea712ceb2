//! Simple kriging of many fields from the data near each new site.

use super::block::Block;
use super::integrated::Integrated;
use super::likelihood::Likelihood;
use super::loadings::{Loadings, Sum};
use super::predictors::{Chosen, Sources};
use super::weights::Weights;
use crate::geo::covariance::{Kernel, Tag};
use crate::geo::solver::interface::Interpolator;
use crate::geometry::distance::Point;
use crate::linalg::{add_product, product};
use faer::{Mat, MatRef};

/// New sites are taken this many at a time, which bounds the memory.
const BLOCK: usize = 512;

pub struct Local<'a> {
    likelihood: Likelihood<'a>,
    sources: &'a Sources,
    sites: &'a [Point],
    tags: &'a [Tag],
    around: Chosen,
    /// The rows at the sites that are read, in the order of those sites.
    rows: Vec<usize>,
}

impl<'a> Local<'a> {
    pub fn new(
        likelihood: Likelihood<'a>,
        sources: &'a Sources,
        sites: &'a [Point],
        tags: &'a [Tag],
        around: Chosen,
    ) -> Self {
        let (pool, mut is_read) = (likelihood.pool, sources.sites_within(&around.sources));
        if pool.effects.is_some() {
            is_read.fill(true);
        }
        let mut rows: Vec<usize> =
            (0..pool.design.sites.len()).filter(|&row| is_read[pool.site(row)]).collect();
        rows.sort_by_key(|&row| pool.site(row));
        Self { likelihood, sources, sites, tags, around, rows }
    }

    /// The mean of one field at each of the pool's sites.
    fn pooled(&self, field: impl Iterator<Item = f64>) -> Vec<f64> {
        let (pool, mut means) = (self.likelihood.pool, vec![0.0; self.likelihood.pool.sites.len()]);
        for (&row, value) in self.rows.iter().zip(field) {
            means[pool.site(row)] += pool.share(row) * value;
        }
        means
    }

    /// Kriges the carried effects. It takes them off the fields, and adds them to the new sites.
    fn move_effects(
        &self,
        kernel: &Kernel,
        eta: f64,
        fields: &mut Mat<f64>,
        result: &mut Mat<f64>,
    ) -> Option<()> {
        let Likelihood { pool, terms, .. } = self.likelihood;
        let Some(effects) = &pool.effects else { return Some(()) };
        let (carried, nothing) = (&effects.carried, pool.response(&vec![0.0; self.rows.len()]));
        let law = Integrated::new(&self.likelihood, effects, &nothing, kernel, eta)?.law();
        let pieces = self.likelihood.pieces(&nothing, terms, kernel, eta)?;
        let mut pulls = Mat::zeros(carried.count, fields.ncols());
        for k in 0..fields.ncols() {
            let means = self.pooled(fields.col(k).iter().copied());
            let mut pull = |row: &[(u32, f64)], by: f64| {
                row.iter().for_each(|e| pulls[(e.0 as usize, k)] += e.1 * by)
            };
            let rows = pieces.iter().flat_map(|piece| {
                let weights = piece.weights.chunks(pool.graph.width + 1).enumerate();
                weights.map(|(k, weights)| (weights, piece.loadings.row(k)))
            });
            for (term, (weights, loadings)) in terms.iter().zip(rows) {
                let values =
                    term.members(&pool.graph).map(|site| means.get(site as usize).unwrap_or(&0.0));
                pull(loadings, values.zip(weights).map(|(value, weight)| value * weight).sum());
            }
            for (i, &row) in self.rows.iter().enumerate().filter(|_| pool.replicates() > 0) {
                let deviation = fields[(i, k)] - means[pool.site(row)];
                pull(carried.of_rows.row(row), deviation / (eta * pool.design.noise(row)));
            }
        }
        let fitted = product(law.variance.as_ref(), pulls.as_ref());
        let (mut groups, mut sum) = (Loadings::default(), Sum::new(carried.count));
        for tag in self.tags {
            carried.add_groups(tag, &mut sum);
            groups.push(&mut sum);
        }
        let along = |row: &[(u32, f64)], k: usize| {
            row.iter().map(|e| e.1 * fitted[(e.0 as usize, k)]).sum::<f64>()
        };
        *fields -= Mat::from_fn(fields.nrows(), fields.ncols(), |i, k| {
            along(carried.of_rows.row(self.rows[i]), k)
        });
        *result += Mat::from_fn(result.nrows(), result.ncols(), |i, k| along(groups.row(i), k));
        for (block, sites) in self.sites.chunks(BLOCK).enumerate() {
            let weights = law.krige_stations(carried, kernel, sites).0;
            let rows = result.as_mut().subrows_mut(block * BLOCK, sites.len());
            add_product(rows, 1.0, weights.transpose(), fitted.get(..weights.nrows(), ..));
        }
        Some(())
    }
}

impl Interpolator for Local<'_> {
    fn sources(&self) -> &[usize] {
        &self.rows
    }

    fn apply(&self, kernel: &Kernel, eta: f64, fields: MatRef<f64>) -> Option<Mat<f64>> {
        let (mut fields, mut result) =
            (fields.to_owned(), Mat::zeros(self.sites.len(), fields.ncols()));
        self.move_effects(kernel, eta, &mut fields, &mut result)?;
        let kernel = &self.likelihood.pool.approximated(kernel);
        let chosen = |site: usize| self.around.of(site);
        let load = |block: &mut Block, site: &dyn Fn(usize) -> usize| {
            self.sources.load(
                block,
                kernel,
                |lane| (self.sites[site(lane)], chosen(site(lane))),
                |lane| self.tags[site(lane)],
            )
        };
        let weights = Weights::new(self.sites.len(), self.around.width, eta, load);
        for (k, field) in fields.col_iter().enumerate() {
            let means = self.sources.means(self.pooled(field.iter().copied()));
            for (site, value) in result.col_as_slice_mut(k).iter_mut().enumerate() {
                *value += weights.predict(site, chosen(site).iter().map(|&j| means[j as usize])).0;
            }
        }
        Some(result)
    }
}
