//! Work that runs on its own threads while R waits, so that R can show progress and take an
//! interrupt. Each job builds a pool: a shared one would not survive a fork.

use crate::input::{Fields, Malformed, Read};
use crate::value::{record, Value};
use extendr_api::prelude::*;
use objspatial_core::{Error, Monitor};
use std::panic::{catch_unwind, AssertUnwindSafe};
use std::sync::mpsc::{channel, Receiver, RecvTimeoutError};
use std::sync::{Arc, Once};
use std::time::Duration;

pub type Task = Box<dyn FnOnce(&Monitor) -> objspatial_core::Result<Value> + Send>;

const WORKER: &str = "objspatial";

struct Job {
    monitor: Arc<Monitor>,
    outcome: Receiver<Value>,
}

/// A worker's panic is reported as an error in R, so it must not print too.
fn silence_workers() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        let previous = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |info| {
            if std::thread::current().name() != Some(WORKER) {
                previous(info);
            }
        }));
    });
}

fn run(task: Task, monitor: &Monitor) -> Value {
    match catch_unwind(AssertUnwindSafe(|| task(monitor))) {
        Ok(Ok(value)) => record!(value: value),
        Ok(Err(Error::Singular)) => record!(error: "singular"),
        Ok(Err(Error::Improper)) => record!(error: "improper"),
        Ok(Err(Error::Cancelled)) | Err(_) => record!(error: "internal"),
    }
}

/// Starts the task that `read` makes of the arguments, and gives R a handle on it.
pub fn start(arguments: &Robj, read: fn(&Fields) -> Read<Task>) -> Robj {
    silence_workers();
    let monitor = Arc::new(Monitor::default());
    let (sender, outcome) = channel();
    let prepared =
        Fields::new(arguments).and_then(|fields| Ok((read(&fields)?, fields.count("threads")?)));
    // A send fails only when nobody waits any more.
    match prepared {
        Err(Malformed) => drop(sender.send(record!(error: "malformed"))),
        Ok((task, threads)) => match rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .thread_name(|_| WORKER.into())
            .build()
        {
            Err(_) => drop(sender.send(record!(error: "threads"))),
            Ok(pool) => {
                let monitor = monitor.clone();
                pool.spawn(move || drop(sender.send(run(task, &monitor))));
            }
        },
    }
    ExternalPtr::new(Job { monitor, outcome }).into()
}

/// Gives a list with one of `value`, `error` and, when the time runs out first, `progress`.
#[extendr]
fn rust_wait(job: ExternalPtr<Job>, seconds: f64) -> Robj {
    let outcome =
        job.outcome.recv_timeout(Duration::from_secs_f64(seconds)).unwrap_or_else(|reason| {
            let (done, total) = job.monitor.progress();
            match reason {
                RecvTimeoutError::Timeout => record!(progress: vec![done as f64, total as f64]),
                RecvTimeoutError::Disconnected => record!(error: "internal"),
            }
        });
    outcome.into_r()
}

#[extendr]
fn rust_cancel(job: ExternalPtr<Job>) {
    job.monitor.cancel();
}

extendr_module! {
    mod job;
    fn rust_wait;
    fn rust_cancel;
}
