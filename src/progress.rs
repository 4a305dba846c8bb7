//! The handle through which a long computation reports progress and is stopped.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

/// How often a wait looks for a request to stop: too briefly for a person to notice.
const POLL: Duration = Duration::from_millis(50);

type Listener = dyn Fn(&str, f64) + Send + Sync;

/// Reports progress and notices a request to stop. Clones share one request.
///
/// `Progress::default()` reports to nobody and never stops unless [`cancel`](Self::cancel)led.
#[derive(Clone, Default)]
pub struct Progress {
    cancelled: Arc<AtomicBool>,
    listener: Option<Arc<Listener>>,
    /// The share of every work budget that is given up.
    thrift: f64,
}

/// A computation was stopped through its [`Progress`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Interrupted;

impl Progress {
    /// A handle that calls `listener` with the current task and the share of it that is done.
    pub fn with_listener(listener: impl Fn(&str, f64) + Send + Sync + 'static) -> Self {
        Self {
            cancelled: Arc::default(),
            listener: Some(Arc::new(listener)),
            thrift: 0.0,
        }
    }

    /// Asks every computation that holds a clone of this handle to stop.
    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    pub(crate) fn resume(&self) {
        self.cancelled.store(false, Ordering::Relaxed);
    }

    /// The same handle without its listener, for the inner steps of a task that reports itself.
    pub(crate) fn quiet(&self) -> Self {
        Self {
            listener: None,
            ..self.clone()
        }
    }

    /// The same handle with this `share` of every work budget, for a step that is repeated often.
    pub(crate) fn with_share(&self, share: f64) -> Self {
        Self {
            thrift: 1.0 - share,
            ..self.clone()
        }
    }

    pub(crate) fn share(&self) -> f64 {
        1.0 - self.thrift
    }

    pub(crate) fn check(&self) -> Result<(), Interrupted> {
        if self.cancelled.load(Ordering::Relaxed) {
            Err(Interrupted)
        } else {
            Ok(())
        }
    }

    pub(crate) fn report(&self, task: &str, done: f64) -> Result<(), Interrupted> {
        if let Some(listener) = &self.listener {
            listener(task, done.clamp(0.0, 1.0));
        }
        self.check()
    }

    /// Runs `work`, which cannot poll, so that the caller can still be stopped.
    ///
    /// Large work gets a thread of its own, which an interrupt abandons to finish unheard.
    pub(crate) fn watch<T: Send + 'static>(
        &self,
        task: &str,
        large: bool,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Interrupted> {
        if !large {
            return Ok(work());
        }
        let result = Arc::new(Mutex::new(None));
        let slot = Arc::clone(&result);
        self.wait_for(
            task,
            Box::new(move || {
                let value = Some(work());
                if let Ok(mut slot) = slot.lock() {
                    *slot = value;
                }
            }),
        )?;
        result
            .lock()
            .ok()
            .and_then(|mut slot| slot.take())
            .ok_or(Interrupted)
    }

    /// The part of [`watch`](Self::watch) that is compiled once, and not for each kind of work.
    fn wait_for(&self, task: &str, work: Box<dyn FnOnce() + Send>) -> Result<(), Interrupted> {
        let (running, ended) = mpsc::channel::<()>();
        let (hand_over, handed) = mpsc::channel::<Box<dyn FnOnce() + Send>>();
        let spawned = std::thread::Builder::new().spawn(move || {
            handed.into_iter().take(1).for_each(|work| work());
            drop(running);
        });
        // Where no thread can be had, the work is done here and cannot be stopped.
        if let Err(mpsc::SendError(work)) = hand_over.send(work) {
            work();
        }
        while ended.recv_timeout(POLL) == Err(mpsc::RecvTimeoutError::Timeout) {
            self.report(task, 0.0)?;
        }
        // A fault in the work is not an interrupt.
        if let Ok(Err(fault)) = spawned.map(std::thread::JoinHandle::join) {
            std::panic::resume_unwind(fault);
        }
        Ok(())
    }
}
