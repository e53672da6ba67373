//! Measures long runs: memory by counting what the allocator hands out, and time as the thread's own.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;
static LIVE: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

/// The benchmarks run on one thread, so plain loads and stores will do, and cost next to nothing.
fn count(freed: usize, taken: usize) {
    let live = (LIVE.load(Relaxed) + taken).saturating_sub(freed);
    LIVE.store(live, Relaxed);
    PEAK.store(PEAK.load(Relaxed).max(live), Relaxed);
}

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(0, layout.size());
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        count(layout.size(), 0);
        unsafe { System.dealloc(pointer, layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(layout.size(), size);
        unsafe { System.realloc(pointer, layout, size) }
    }
}

/// The most megabytes that `work` holds at once, and its result.
pub fn peak<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let before = LIVE.load(Relaxed);
    PEAK.store(before, Relaxed);
    let result = work();
    ((PEAK.load(Relaxed) - before) as f64 / 1e6, result)
}

/// The seconds for which this thread has run, where the system tells.
fn thread_seconds() -> Option<f64> {
    // The count is brought up to date when the thread gives way.
    std::thread::yield_now();
    let nanoseconds: f64 =
        std::fs::read_to_string("/proc/thread-self/schedstat").ok()?.split(' ').next()?.parse().ok()?;
    (nanoseconds > 0.0).then_some(nanoseconds / 1e9)
}

/// The least time of `runs` runs. Other processes would slow a long run more than a short one, so this is processor
/// time where that can be had.
pub fn seconds(runs: usize, mut work: impl FnMut()) -> f64 {
    let timed = |_| {
        let (clock, start) = (Instant::now(), thread_seconds());
        work();
        start.zip(thread_seconds()).map_or(clock.elapsed().as_secs_f64(), |(start, end)| end - start)
    };
    (0..runs).map(timed).fold(f64::INFINITY, f64::min)
}
