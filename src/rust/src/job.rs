//! Work that runs on its own threads while R waits, so that R can show progress and take an
//! interrupt.

use crate::input::{Fields, Malformed, Read};
use crate::value::{record, Value};
use extendr_api::prelude::*;
use objspatial_core::{Error, Monitor};
use std::cell::{Cell, RefCell};
use std::panic::{catch_unwind, AssertUnwindSafe};
use std::sync::mpsc::{channel, Receiver, RecvTimeoutError};
use std::sync::{Arc, Once};
use std::thread::JoinHandle;
use std::time::Duration;

pub type Task = Box<dyn FnOnce(&Monitor) -> objspatial_core::Result<Value> + Send>;

const WORKER: &str = "objspatial";

struct Job {
    monitor: Arc<Monitor>,
    outcome: Receiver<Value>,
}

/// Starting threads costs as much as a small fit, so the last pool is kept.
struct Pool {
    threads: rayon::ThreadPool,
    process: u32,
}

thread_local! {
    static IDLE: Cell<Option<Pool>> = const { Cell::new(None) };
    /// Each thread that may still run, with the process that started it.
    static STARTED: RefCell<Vec<(u32, JoinHandle<()>)>> = const { RefCell::new(Vec::new()) };
}

/// Waits for the threads that `is_due` picks, and forgets those of a parent process.
fn join_threads(is_due: fn(&JoinHandle<()>) -> bool) {
    for (process, thread) in STARTED.take() {
        if process != std::process::id() {
            std::mem::forget(thread);
        } else if is_due(&thread) {
            drop(thread.join());
        } else {
            STARTED.with_borrow_mut(|started| started.push((process, thread)));
        }
    }
}

impl Pool {
    fn idle() -> Option<Self> {
        let pool = IDLE.take()?;
        if pool.process == std::process::id() {
            return Some(pool);
        }
        // A forked child has none of the threads, so it can neither use nor stop them.
        std::mem::forget(pool);
        None
    }

    fn take(count: usize) -> Option<Self> {
        if let Some(pool) = Self::idle().filter(|pool| pool.threads.current_num_threads() == count)
        {
            return Some(pool);
        }
        join_threads(JoinHandle::is_finished);
        let process = std::process::id();
        let threads = rayon::ThreadPoolBuilder::new()
            .num_threads(count)
            .spawn_handler(|worker| {
                let thread =
                    std::thread::Builder::new().name(WORKER.into()).spawn(|| worker.run())?;
                STARTED.with_borrow_mut(|started| started.push((process, thread)));
                Ok(())
            })
            .build()
            .ok()?;
        Some(Self { threads, process })
    }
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
        Ok(Err(Error::Stuck)) => record!(error: "stuck"),
        Ok(Err(Error::TooLarge)) => record!(error: "too_large"),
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
    match prepared.map(|(task, threads)| (task, Pool::take(threads))) {
        Err(Malformed) => drop(sender.send(record!(error: "malformed"))),
        Ok((_, None)) => drop(sender.send(record!(error: "threads"))),
        Ok((task, Some(pool))) => {
            let monitor = monitor.clone();
            pool.threads.spawn(move || drop(sender.send(run(task, &monitor))));
            IDLE.set(Some(pool));
        }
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

/// The threads wind down by themselves, and the next job gets new ones.
#[extendr]
fn rust_cancel(job: ExternalPtr<Job>) {
    job.monitor.cancel();
    Pool::idle();
}

/// Returns once no thread runs this library's code, so that it can be unloaded.
#[extendr]
fn rust_stop_threads() {
    Pool::idle();
    join_threads(|_| true);
}

/// The cores that this process may use, given its affinity and any quota of its control group.
#[extendr]
fn rust_cores() -> f64 {
    std::thread::available_parallelism().map_or(1.0, |cores| cores.get() as f64)
}

extendr_module! {
    mod job;
    fn rust_wait;
    fn rust_cancel;
    fn rust_stop_threads;
    fn rust_cores;
}
