//! The threads that share large work: as many as there are cores, and memory for.
//!
//! Each costs address space that nothing checks later: the allocator gives it an arena, and faer a
//! buffer. Under a cap such as `ulimit -v`, too many would end in an abort.

use std::num::NonZero;
use std::sync::OnceLock;

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::limits;

/// An arena, a stack, and faer's buffer of twice the largest cache.
const BYTES_PER_THREAD: usize = 192 << 20;
/// The threads may take one part in this many of the memory that is free.
const PARTS: usize = 3;

fn wanted() -> Option<usize> {
    let stated = std::env::var("RAYON_NUM_THREADS")
        .ok()
        .and_then(|count| count.parse::<NonZero<usize>>().ok());
    stated
        .or(std::thread::available_parallelism().ok())
        .map(NonZero::get)
}

/// `None` where one thread must do. `prepare` runs once on each new thread, so that what it keeps
/// is already taken when the memory is next checked.
fn pool(prepare: fn()) -> Option<&'static ThreadPool> {
    static POOL: OnceLock<Option<ThreadPool>> = OnceLock::new();
    let start = || {
        let fits = |count: &usize| limits::is_spare(count.saturating_mul(PARTS * BYTES_PER_THREAD));
        let count = std::iter::successors(wanted(), |count| Some(count / 2))
            .take_while(|&count| count > 1)
            .find(fits)?;
        let pool = ThreadPoolBuilder::new().num_threads(count).build().ok()?;
        pool.broadcast(|_| prepare());
        Some(pool)
    };
    POOL.get_or_init(start).as_ref()
}

/// Runs `work`, which is told how many threads rayon has for it: one, unless it is `large`.
pub fn share<T: Send>(large: bool, prepare: fn(), work: impl FnOnce(usize) -> T + Send) -> T {
    let (mut work, mut result) = (Some(work), None);
    run(large, prepare, &mut |count| {
        result = work.take().map(|work| work(count))
    });
    result.unwrap_or_else(|| unreachable!("the work is run exactly once"))
}

/// The part of [`share`] that is compiled once, and not for each kind of work.
fn run(large: bool, prepare: fn(), work: &mut (dyn FnMut(usize) + Send)) {
    match large.then(|| pool(prepare)).flatten() {
        Some(pool) => pool.install(|| work(pool.current_num_threads())),
        None => work(1),
    }
}

/// `work` on each of two `jobs`, side by side if they are `small` in memory and a thread can be had.
///
/// The thread is not the pool's, which the work may itself have to wait for.
pub fn both<J: Sync, T: Send>(jobs: &[J], small: bool, work: &(dyn Fn(&J) -> T + Sync)) -> Vec<T> {
    let [first, second] = jobs else {
        return jobs.iter().map(work).collect();
    };
    let has_room = small
        && wanted().is_some_and(|count| count > 1)
        && limits::is_spare(PARTS * BYTES_PER_THREAD);
    std::thread::scope(|scope| {
        let other = has_room
            .then(|| {
                std::thread::Builder::new()
                    .spawn_scoped(scope, || work(second))
                    .ok()
            })
            .flatten();
        let own = work(first);
        vec![
            own,
            other.map_or_else(
                || work(second),
                |other| {
                    other
                        .join()
                        .unwrap_or_else(|fault| std::panic::resume_unwind(fault))
                },
            ),
        ]
    })
}
