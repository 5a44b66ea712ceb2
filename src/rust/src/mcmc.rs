//! What the tasks that sample share.

use crate::input::{Fields, Read};
use crate::value::{record, Value};
use objspatial_core::mcmc::{Schedule, Trace};

pub fn schedule(fields: &Fields) -> Read<Schedule> {
    let schedule = fields.list("schedule")?;
    Ok(Schedule {
        chains: schedule.count("chains")?,
        warmup: schedule.count("warmup")?,
        draws: schedule.count("draws")?,
        thin: schedule.count("thin")?,
        target_acceptance: schedule.number("acceptance")?,
        seed: fields.seed()?,
    })
}

pub fn report(trace: &Trace) -> Value {
    record!(
        rhat: trace.mixing.rhat, ess: trace.mixing.ess, divergences: trace.divergences as f64,
        max_depth: trace.depth_hits as f64
    )
}
