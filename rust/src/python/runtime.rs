//! Runs a computation on our own threads while the caller, without the GIL, listens for Ctrl-C.

use std::cell::{Cell, LazyCell};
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

/// About as many steps as can be done while another thread wakes up and reports back.
const BRIEF: usize = 1 << 19;

/// By process and size. A forked child inherits the pools but not their threads, so it must
/// neither use nor drop them. The lock is taken only under the GIL, so no fork finds it held.
static POOLS: Mutex<BTreeMap<(u32, usize), &ThreadPool>> = Mutex::new(BTreeMap::new());

thread_local! {
    /// Zero leaves the choice to rayon: `RAYON_NUM_THREADS`, or else every core.
    static THREADS: Cell<usize> = const { Cell::new(0) };

    /// A pool of this thread alone. Without one, rayon would turn to its global pool.
    static ALONE: LazyCell<Option<ThreadPool>> = LazyCell::new(|| {
        let builder = ThreadPoolBuilder::new().num_threads(1);
        builder.use_current_thread().build().ok()
    });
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

#[pyfunction]
pub fn limit_vectors(bits: usize) {
    crate::simd::limit(bits);
}

pub fn pool(_gil: Python<'_>) -> PyResult<&'static ThreadPool> {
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
    run_sized(py, usize::MAX, work)
}

/// Like [`run`], but a job of few `steps`, of about a nanosecond each, stays on this thread.
pub fn run_sized<T: Send>(
    py: Python<'_>,
    steps: usize,
    work: impl FnOnce(&Job) -> Result<T> + Send,
) -> PyResult<T> {
    run_reporting(py, steps, None, work)
}

/// Like [`run_sized`], and now and then calls `report` with the progress of the job.
pub fn run_reporting<T: Send>(
    py: Python<'_>,
    steps: usize,
    report: Option<Py<PyAny>>,
    work: impl FnOnce(&Job) -> Result<T> + Send,
) -> PyResult<T> {
    let (mut work, mut result) = (Some(work), None);
    let mut work = |job: &Job| {
        result = catch_unwind(AssertUnwindSafe(|| Some(work.take()?(job)))).unwrap_or(None);
    };
    if steps < BRIEF && ALONE.with(|pool| pool.is_some()) {
        py.detach(|| work(&Job::default()));
    } else {
        on_pool(py, report, &mut work)?;
    }
    let failed = || PyRuntimeError::new_err("the kernel failed; this is a bug in pennylane-kst");
    Ok(result.ok_or_else(failed)??)
}

/// Not generic, so that it is compiled once.
fn on_pool(
    py: Python<'_>,
    report: Option<Py<PyAny>>,
    work: &mut (dyn FnMut(&Job) + Send),
) -> PyResult<()> {
    let (pool, job) = (pool(py)?, &Job::default());
    let poll = |py: Python<'_>| {
        py.check_signals()?;
        report
            .iter()
            .try_for_each(|report| report.call1(py, (job.done(),)).map(drop))
    };
    py.detach(|| {
        pool.in_place_scope(|scope| {
            // Nothing is sent: the channel closes when the work ends.
            let (sender, receiver) = channel::<()>();
            scope.spawn(move |_| {
                work(job);
                drop(sender);
            });
            while receiver.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                Python::attach(poll).inspect_err(|_| job.cancel())?;
            }
            Ok(())
        })
    })
}
