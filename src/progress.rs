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
        self.check()?;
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
        if large {
            on_a_thread(work, &|| self.report(task, 0.0))
        } else {
            Ok(work())
        }
    }

    /// The same for `work` that polls and reports, but too seldom when it is `large`. Once it is
    /// abandoned it stops at its next poll, even if this handle has been resumed.
    pub(crate) fn aside<T: Send + 'static>(
        &self,
        large: bool,
        work: impl FnOnce(&Self) -> T + Send + 'static,
    ) -> Result<T, Interrupted> {
        if !large {
            return Ok(work(self));
        }
        // Its latest report is repeated while it has no new one, so that a bar still appears.
        let latest = Arc::new(Mutex::new(("working".to_owned(), 0.0)));
        let slot = Arc::clone(&latest);
        let note = move |task: &str, done: f64| {
            drop(slot.lock().map(|mut slot| *slot = (task.to_owned(), done)))
        };
        let own = Self {
            cancelled: Arc::default(),
            listener: self
                .listener
                .as_ref()
                .map(|_| Arc::new(note) as Arc<Listener>),
            thrift: self.thrift,
        };
        let repeat = || match latest.lock().map(|slot| slot.clone()) {
            Ok((task, done)) => self.report(&task, done),
            Err(_) => self.check(),
        };
        let handle = own.clone();
        on_a_thread(move || work(&own), &repeat).inspect_err(|_| handle.cancel())
    }
}

type Poll<'a> = dyn Fn() -> Result<(), Interrupted> + 'a;

/// The result of `work`, unless `poll` ends the wait for it.
fn on_a_thread<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
    poll: &Poll,
) -> Result<T, Interrupted> {
    let result = Arc::new(Mutex::new(None));
    let slot = Arc::clone(&result);
    let job = move || {
        let value = Some(work());
        if let Ok(mut slot) = slot.lock() {
            *slot = value;
        }
    };
    wait_for(Box::new(job), poll)?;
    result
        .lock()
        .ok()
        .and_then(|mut slot| slot.take())
        .ok_or(Interrupted)
}

/// The part of [`on_a_thread`] that is compiled once, and not for each kind of work.
fn wait_for(work: Box<dyn FnOnce() + Send>, poll: &Poll) -> Result<(), Interrupted> {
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
        poll()?;
    }
    // A fault in the work is not an interrupt.
    if let Ok(Err(fault)) = spawned.map(std::thread::JoinHandle::join) {
        std::panic::resume_unwind(fault);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_aside_is_left_at_once_and_stays_stopped() {
        let (progress, (wake, woken), (tell, told)) =
            (Progress::default(), mpsc::channel(), mpsc::channel());
        progress.cancel();
        let outcome = progress.aside(true, move |own| {
            woken.recv().unwrap_or(());
            tell.send(own.check()).unwrap();
        });
        assert_eq!(outcome, Err(Interrupted));
        progress.resume();
        wake.send(()).unwrap();
        assert_eq!(told.recv(), Ok(Err(Interrupted)));
    }
}
