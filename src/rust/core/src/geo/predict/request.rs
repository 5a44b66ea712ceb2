//! What to read off a predictive law.

use crate::laws::mixture::{Level, Mixture, Standard};
use crate::linalg::Table;
use faer::Mat;

/// What is wanted beyond the mean and the standard deviation.
#[derive(Default)]
pub struct Request {
    /// Whether to predict a new observation, nugget included, rather than the signal.
    pub with_nugget: bool,
    /// Probabilities, each with the name of its column.
    pub quantiles: Vec<(String, f64)>,
    /// For each site, a value whose probability of being exceeded is wanted.
    pub thresholds: Option<Vec<f64>>,
    /// For each site, a value to score: this gives its PIT, log density and CRPS.
    pub observed: Option<Vec<f64>>,
    /// The level of a highest-density interval, which gives its two ends.
    pub shortest: Option<f64>,
}

/// Turns laws into rows of numbers.
pub struct Reader<'a> {
    request: &'a Request,
    shapes: Vec<&'a Standard>,
    levels: Vec<Level>,
}

impl<'a> Reader<'a> {
    pub fn new(request: &'a Request, shapes: Vec<&'a Standard>) -> Self {
        let levels = request.quantiles.iter().map(|wanted| Level::new(&shapes, wanted.1)).collect();
        Self { request, shapes, levels }
    }

    fn names(&self) -> Vec<&str> {
        let Request { quantiles, thresholds, observed, shortest, .. } = self.request;
        ["estimate", "sd"]
            .into_iter()
            .chain(quantiles.iter().map(|wanted| wanted.0.as_str()))
            .chain(thresholds.iter().map(|_| "exceedance"))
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

    pub fn read(&self, law: Mixture, site: usize, row: &mut [f64]) {
        let quantiles = self.levels.iter().map(|&level| law.quantile(level));
        let exceedance = self
            .request
            .thresholds
            .iter()
            .map(|values| (1.0 - law.at(values[site]).0).clamp(0.0, 1.0));
        let scores = self.request.observed.iter().flat_map(|values| {
            [law.at(values[site]).0, law.log_density(values[site]), law.crps(values[site])]
        });
        let shortest = self
            .request
            .shortest
            .iter()
            .flat_map(|&level| law.shortest_interval(&self.shapes, level));
        let values = [law.mean(), law.sd()]
            .into_iter()
            .chain(quantiles)
            .chain(exceedance)
            .chain(scores)
            .chain(shortest);
        row.iter_mut().zip(values).for_each(|(slot, value)| *slot = value);
    }
}
