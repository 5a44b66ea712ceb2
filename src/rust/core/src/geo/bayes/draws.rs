//! Independent joint draws: t, then s, nu, sigma2 and the coefficients, each given the earlier.

use super::degrees::DegreesPosterior;
use super::table::Table;
use crate::geo::shrinkage::coefficients;
use crate::laws::random::Stream;
use crate::linalg::times;
use crate::Result;
use faer::Mat;
use rayon::prelude::*;

const BLOCK: usize = 256;

/// A row for each draw: the coefficients, sigma2, phi, tau2 and nu.
pub fn draw(
    table: &Table,
    degrees: Option<&DegreesPosterior>,
    count: usize,
    seed: u64,
) -> Result<Mat<f64>> {
    let width = table.target.backend.trend().to_beta.nrows() + 4;
    let mut rows = vec![0.0; count * width];
    rows.par_chunks_mut(BLOCK * width).enumerate().try_for_each(|(block, rows)| {
        let mut stream = Stream::new(seed, block);
        rows.chunks_mut(width).try_for_each(|row| draw_one(table, degrees, &mut stream, row))?;
        table.target.monitor.check()
    })?;
    Ok(Mat::from_fn(count, width, |i, j| rows[i * width + j]))
}

fn draw_one(
    table: &Table,
    degrees: Option<&DegreesPosterior>,
    stream: &mut Stream,
    row: &mut [f64],
) -> Result<()> {
    let (target, to_beta) = (table.target, table.target.backend.trend().to_beta.as_ref());
    let t = table.curve.quantile(stream.uniform());
    let values = table.at(t, stream.normal());
    let gls = values.gls(to_beta.ncols());
    let shrinkage = target.shrinkage(&gls)?;
    let s2 = if shrinkage.is_some() {
        values.log_sigma2(stream.normal()).exp()
    } else {
        0.5 * gls.rss / stream.gamma(0.5 * target.df())
    };
    let (mean, root) = coefficients(&gls, shrinkage.as_ref(), s2);
    let gamma: Vec<f64> = times(root.as_ref(), &stream.normals(mean.len()))
        .iter()
        .zip(&mean)
        .map(|(error, mean)| mean + error)
        .collect();
    let (nu, stretch) = degrees.map_or((f64::INFINITY, 1.0), |posterior| {
        let nu = posterior.draw(|| values.coupling(), stream);
        (nu, stream.gamma(posterior.degrees.shape(nu)) / (0.5 * nu))
    });
    let drawn = times(to_beta, &gamma).into_iter().chain([
        s2 * stretch,
        t.exp(),
        s2 * stretch * table.eta(&values),
        nu,
    ]);
    row.iter_mut().zip(drawn).for_each(|(slot, value)| *slot = value);
    Ok(())
}
