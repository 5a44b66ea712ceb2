//! What to read off a predictive law.

use crate::laws::box_cox::BoxCox;
use crate::laws::mixture::{Component, Level, Mixture, Predictive, Standard};
use crate::laws::transformed::{Transformed, TAIL};
use crate::linalg::Table;
use faer::Mat;

/// What is wanted beyond the mean and the standard deviation.
#[derive(Default)]
pub struct Request {
    /// Whether to predict a new observation, nugget included, rather than the signal.
    pub with_nugget: bool,
    /// Probabilities, each with the name of its column.
    pub quantiles: Vec<(String, f64)>,
    /// Named columns, with a value for each site whose probability of being exceeded is wanted.
    pub thresholds: Vec<(String, Vec<f64>)>,
    /// For each site, a value to score: this gives its PIT, log density and CRPS.
    pub observed: Option<Vec<f64>>,
    /// The level of a highest-density interval, which gives its two ends. It needs no
    /// transformation.
    pub shortest: Option<f64>,
}

/// Turns laws into rows of numbers.
pub struct Reader<'a> {
    request: &'a Request,
    shapes: Vec<&'a Standard>,
    levels: Vec<Level>,
    /// Those that a transformed law needs.
    trimming: [Level; 3],
}

impl<'a> Reader<'a> {
    pub fn new(request: &'a Request, shapes: Vec<&'a Standard>) -> Self {
        let levels = request.quantiles.iter().map(|wanted| Level::new(&shapes, wanted.1)).collect();
        let trimming = [TAIL, 0.5, 1.0 - TAIL].map(|probability| Level::new(&shapes, probability));
        Self { request, shapes, levels, trimming }
    }

    fn names(&self) -> Vec<&str> {
        let Request { quantiles, thresholds, observed, shortest, .. } = self.request;
        ["estimate", "sd"]
            .into_iter()
            .chain(quantiles.iter().map(|wanted| wanted.0.as_str()))
            .chain(thresholds.iter().map(|wanted| wanted.0.as_str()))
            .chain(observed.iter().flat_map(|_| ["pit", "log_density", "crps"]))
            .chain(shortest.iter().flat_map(|_| ["lower", "upper"]))
            .collect()
    }

    pub fn width(&self) -> usize {
        self.names().len()
    }

    /// Names the columns of rows that `read` has filled.
    pub fn table(&self, rows: &[f64]) -> Table {
        let (names, width) = (self.names().into_iter().map(String::from).collect(), self.width());
        Table { names, values: Mat::from_fn(rows.len() / width, width, |i, j| rows[i * width + j]) }
    }

    /// Takes a transformation for each component, or none at all.
    pub fn read(
        &self,
        components: &[Component],
        transforms: &[Option<BoxCox>],
        site: usize,
        row: &mut [f64],
    ) {
        if !transforms.is_empty() {
            return self.read_law(
                &Transformed::new(components, transforms, self.trimming),
                site,
                row,
            );
        }
        let law = Mixture(components);
        self.read_law(&law, site, row);
        if let Some((level, ends)) = self.request.shortest.zip(row.last_chunk_mut()) {
            *ends = law.shortest_interval(&self.shapes, level);
        }
    }

    fn read_law(&self, law: &impl Predictive, site: usize, row: &mut [f64]) {
        let quantiles = self.levels.iter().map(|&level| law.quantile(level));
        let exceedance = self
            .request
            .thresholds
            .iter()
            .map(|(_, values)| (1.0 - law.below(values[site])).clamp(0.0, 1.0));
        let scores = self.request.observed.iter().flat_map(|values| {
            [law.below(values[site]), law.log_density(values[site]), law.crps(values[site])]
        });
        let values = law.moments().into_iter().chain(quantiles).chain(exceedance).chain(scores);
        row.iter_mut().zip(values).for_each(|(slot, value)| *slot = value);
    }
}
