//! An unconditional signal with times or groups, as a sum of independent parts.

use super::field::Sampler;
use crate::geo::covariance::{Kernel, Parts, Tag, DRIFT, GROUP, SITE, SPACE, TIME};
use crate::geo::solver::Approx;
use crate::geometry::distance::Point;
use crate::laws::random::Stream;
use crate::{Monitor, Result};
use faer::Mat;
use std::collections::HashMap;

pub(super) struct SignalSampler<'a> {
    /// The field with the shared swings and the sites' drifts, and the field that lasts.
    changing: Sampler<'a>,
    lasting: Option<Sampler<'a>>,
    /// For each part that has independent levels, those of the rows, numbered as they first appear.
    levels: Vec<(usize, Vec<usize>)>,
}

fn changing(kernel: &Kernel) -> Kernel {
    Kernel { parts: kernel.parts.only(|part| part == TIME || part == DRIFT), ..kernel.clone() }
}

impl<'a> SignalSampler<'a> {
    /// It will serve kernels near this one.
    pub fn new(
        (sites, tags): (&'a [Point], &'a [Tag]),
        kernel: &Kernel,
        approx: Approx,
        monitor: &Monitor,
    ) -> Result<Self> {
        let number = |part: usize| {
            let key = |row: usize| match part.checked_sub(GROUP) {
                Some(k) => [u64::from(tags[row].groups[k]); 3],
                // Adding 0 makes -0 the same site as 0.
                None => sites[row].map(|value| (value + 0.0).to_bits()),
            };
            let mut seen = HashMap::new();
            let level = |row: usize| {
                let next = seen.len();
                *seen.entry(key(row)).or_insert(next)
            };
            (part, (0..sites.len()).map(level).collect())
        };
        let levels = kernel.parts.present().filter(|&part| part >= SITE).map(number).collect();
        let in_space = Sampler::new(sites, approx, monitor)?;
        if !kernel.parts.has_time() {
            return Ok(Self { changing: in_space, lasting: None, levels });
        }
        let changing = Sampler::over_time(sites, tags, changing(kernel), approx, monitor)?;
        Ok(Self { changing, lasting: Some(in_space), levels })
    }

    /// A column for each stream, in units of sigma.
    pub fn draw(
        &self,
        kernel: &Kernel,
        streams: &mut [Stream],
        monitor: &Monitor,
    ) -> Result<Mat<f64>> {
        let sds = kernel.parts.ratios.map(f64::sqrt);
        let mut signals = self.changing.draw(&changing(kernel), streams, monitor)?;
        if let Some(lasting) = &self.lasting {
            let plain = Kernel { parts: Parts::default(), ..kernel.clone() };
            signals += lasting.draw(&plain, streams, monitor)? * sds[SPACE];
        }
        for (part, levels) in &self.levels {
            let count = levels.iter().max().map_or(0, |last| last + 1);
            for (k, stream) in streams.iter_mut().enumerate() {
                let effects = stream.normals(count);
                let values = signals.col_as_slice_mut(k).iter_mut().zip(levels);
                values.for_each(|(value, &level)| *value += sds[*part] * effects[level]);
            }
        }
        Ok(signals)
    }
}
