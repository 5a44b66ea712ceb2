//! Work that runs on its own threads while R waits, so that R can show progress and take an
//! interrupt.

use crate::input::{Fields, Malformed, NoMemory, Read};
use crate::memory::{hold_reserve, Ledger};
use crate::value::{record, Value};
use extendr_api::prelude::*;
use objspatial_core::{Error, Monitor};
use std::cell::{Cell, OnceCell, RefCell};
use std::panic::{catch_unwind, AssertUnwindSafe};
use std::sync::mpsc::{channel, Receiver, RecvTimeoutError};
use std::sync::{Arc, Once};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

pub type Task = Box<dyn FnOnce(&Monitor) -> objspatial_core::Result<Value> + Send>;

const WORKER: &str = "objspatial";

struct Job {
    monitor: Arc<Monitor>,
    outcome: Receiver<Value>,
    ledger: Option<Arc<Ledger>>,
    failed_at: OnceCell<Instant>,
}

/// How long R waits for a failed pool to free its memory. A thread stops at the end of its step,
/// or never if it waits for a lock that a stranded one holds.
const PATIENCE: Duration = Duration::from_secs(10);

impl Job {
    /// The error to report, once memory has run out and the threads have had time to stop.
    fn lack_of_memory(&self) -> Option<&'static str> {
        let ledger = self.ledger.as_ref().filter(|ledger| ledger.has_failed())?;
        let failed_at = self.failed_at.get_or_init(|| {
            self.monitor.cancel();
            IDLE.set(Pool::idle());
            Instant::now()
        });
        if ledger.is_freed() {
            return Some("memory");
        }
        (failed_at.elapsed() > PATIENCE).then_some("memory_held")
    }
}

/// Starting threads costs as much as a small fit, so the last pool is kept.
struct Pool {
    threads: rayon::ThreadPool,
    ledger: Arc<Ledger>,
    process: u32,
}

struct Worker {
    thread: JoinHandle<()>,
    ledger: Arc<Ledger>,
    process: u32,
}

thread_local! {
    static IDLE: Cell<Option<Pool>> = const { Cell::new(None) };
    /// Each thread that may still run.
    static STARTED: RefCell<Vec<Worker>> = const { RefCell::new(Vec::new()) };
}

/// Joins the threads that have finished, and forgets those of a parent process.
fn join_threads() {
    for worker in STARTED.take() {
        if worker.process != std::process::id() {
            std::mem::forget(worker);
        } else if worker.thread.is_finished() {
            drop(worker.thread.join());
        } else {
            STARTED.with_borrow_mut(|started| started.push(worker));
        }
    }
}

impl Pool {
    fn idle() -> Option<Self> {
        let pool = IDLE.take()?;
        // A forked child has none of the threads, so it can neither use nor stop them.
        if pool.process == std::process::id() {
            if !pool.ledger.has_failed() {
                return Some(pool);
            }
            // A thread takes this up when it is idle, or waits for a stranded one.
            let ledger = pool.ledger.clone();
            pool.threads.spawn_broadcast(move |_| ledger.strand());
        }
        std::mem::forget(pool);
        None
    }

    fn take(count: usize) -> Option<Self> {
        if let Some(pool) = Self::idle().filter(|pool| pool.threads.current_num_threads() == count)
        {
            return Some(pool);
        }
        join_threads();
        let (process, ledger) = (std::process::id(), Arc::new(Ledger::new(count)));
        let threads = rayon::ThreadPoolBuilder::new()
            .num_threads(count)
            .spawn_handler(|worker| {
                let (own, ledger) = (ledger.clone(), ledger.clone());
                let thread = std::thread::Builder::new()
                    .name(WORKER.into())
                    .spawn(move || own.watch(|| worker.run()))?;
                STARTED.with_borrow_mut(|started| started.push(Worker { thread, ledger, process }));
                Ok(())
            })
            .build()
            .ok()?;
        Some(Self { threads, ledger, process })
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
    let fields = if hold_reserve() { Fields::new(arguments) } else { Err(NoMemory) };
    let prepared = fields.and_then(|fields| Ok((read(&fields)?, fields.count("threads")?)));
    let mut ledger = None;
    // A send fails only when nobody waits any more.
    match prepared.map(|(task, threads)| (task, Pool::take(threads))) {
        Err(Malformed) => drop(sender.send(record!(error: "malformed"))),
        Err(NoMemory) => drop(sender.send(record!(error: "memory"))),
        Ok((_, None)) => drop(sender.send(record!(error: "threads"))),
        Ok((task, Some(pool))) => {
            let (monitor, own) = (monitor.clone(), pool.ledger.clone());
            pool.threads.spawn(move || {
                let outcome = run(task, &monitor);
                own.disown();
                drop(sender.send(outcome));
            });
            ledger = Some(pool.ledger.clone());
            IDLE.set(Some(pool));
        }
    }
    ExternalPtr::new(Job { monitor, outcome, ledger, failed_at: OnceCell::new() }).into()
}

/// Gives a list with one of `value`, `error` and, when the time runs out first, `progress`.
#[extendr]
fn rust_wait(job: ExternalPtr<Job>, seconds: f64) -> Robj {
    let outcome =
        job.outcome.recv_timeout(Duration::from_secs_f64(seconds)).unwrap_or_else(|reason| {
            if let Some(error) = job.lack_of_memory() {
                return record!(error: error);
            }
            let (done, total) = job.monitor.progress();
            match reason {
                RecvTimeoutError::Timeout => record!(progress: vec![done as f64, total as f64]),
                RecvTimeoutError::Disconnected => record!(error: "internal"),
            }
        });
    outcome.into_r().unwrap_or_else(|| list!(error = "memory").into())
}

/// The threads wind down by themselves, and the next job gets new ones.
#[extendr]
fn rust_cancel(job: ExternalPtr<Job>) {
    job.monitor.cancel();
    Pool::idle();
}

/// Waits for the threads to end, and tells whether the library can be unloaded. It cannot if a pool
/// ran out of memory, since those threads never end.
#[extendr]
fn rust_stop_threads() -> bool {
    Pool::idle();
    loop {
        join_threads();
        if STARTED.with_borrow(|started| started.iter().all(|worker| worker.ledger.has_failed())) {
            return STARTED.with_borrow(Vec::is_empty);
        }
        std::thread::sleep(Duration::from_millis(1));
    }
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
