//! Runs a computation on our own threads while the caller, without the GIL, listens for Ctrl-C.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use pyo3::exceptions::{PyKeyboardInterrupt, PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::job::{Error, Job, Result};

const POLL: Duration = Duration::from_millis(50);

/// By process and size. A forked child inherits the pools but not their threads, so it must
/// neither use nor drop them. The lock is taken only under the GIL, so no fork finds it held.
static POOLS: Mutex<BTreeMap<(u32, usize), &ThreadPool>> = Mutex::new(BTreeMap::new());

thread_local! {
    /// Zero leaves the choice to rayon: `RAYON_NUM_THREADS`, or else every core.
    static THREADS: Cell<usize> = const { Cell::new(0) };
}

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        match error {
            Error::Memory(bytes) => PyMemoryError::new_err(format!(
                "could not allocate {bytes} bytes; take fewer wires, a lower order or fewer batches"
            )),
            Error::Cancelled => PyKeyboardInterrupt::new_err(()),
            Error::Invalid(requirement) => {
                PyValueError::new_err(format!("the kernel requires that {requirement}"))
            }
        }
    }
}

#[pyfunction]
pub fn set_threads(threads: usize) -> usize {
    THREADS.replace(threads)
}

fn pool(_gil: Python<'_>) -> PyResult<&'static ThreadPool> {
    let key = (std::process::id(), THREADS.get());
    let mut pools = POOLS.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(pool) = pools.get(&key) {
        return Ok(pool);
    }
    let pool = ThreadPoolBuilder::new()
        .num_threads(key.1)
        .thread_name(|i| format!("kst-{i}"))
        .build();
    let pool = pool.map_err(|error| PyRuntimeError::new_err(error.to_string()))?;
    Ok(pools.entry(key).or_insert(Box::leak(Box::new(pool))))
}

pub fn run<T: Send>(py: Python<'_>, work: impl FnOnce(&Job) -> Result<T> + Send) -> PyResult<T> {
    run_reporting(py, None, work)
}

/// Like [`run`], and now and then calls `report` with the number of steps done.
pub fn run_reporting<T: Send>(
    py: Python<'_>,
    report: Option<Py<PyAny>>,
    work: impl FnOnce(&Job) -> Result<T> + Send,
) -> PyResult<T> {
    let (pool, job) = (pool(py)?, &Job::default());
    let poll = |py: Python<'_>| {
        py.check_signals()?;
        report
            .iter()
            .try_for_each(|report| report.call1(py, (job.done(),)).map(drop))
    };
    py.detach(|| {
        pool.in_place_scope(|scope| {
            let (sender, receiver) = channel();
            scope.spawn(move |_| {
                if let Ok(result) = catch_unwind(AssertUnwindSafe(|| work(job))) {
                    // The receiver is gone only after a cancellation.
                    sender.send(result).ok();
                }
            });
            loop {
                match receiver.recv_timeout(POLL) {
                    Ok(result) => return Ok(result?),
                    Err(RecvTimeoutError::Timeout) => {
                        Python::attach(poll).inspect_err(|_| job.cancel())?
                    }
                    Err(RecvTimeoutError::Disconnected) => {
                        return Err(PyRuntimeError::new_err(
                            "the kernel failed; this is a bug in pennylane-kst",
                        ));
                    }
                }
            }
        })
    })
}
