//! Lets a command finish its report after Ctrl-C.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

/// Tools such as `timeout` signal a process and then its group. Signals that are this close together count as one.
const ECHO: Duration = Duration::from_millis(200);

/// The first interrupt or termination signal only sets `interrupted`. A later one ends the process as usual.
pub(super) fn set_on_interrupt(interrupted: &Arc<AtomicBool>) {
    let is_fatal = Arc::new(AtomicBool::new(false));
    let (first, later) = (interrupted.clone(), is_fatal.clone());
    let watch = move || {
        while !first.load(Ordering::Relaxed) {
            thread::sleep(ECHO);
        }
        thread::sleep(ECHO);
        later.store(true, Ordering::Relaxed);
    };
    // If any of this fails, a signal ends the process at once, as it does for every other command.
    if thread::Builder::new().spawn(watch).is_ok() {
        for signal in [SIGINT, SIGTERM] {
            let _ = flag::register_conditional_default(signal, is_fatal.clone())
                .and_then(|_| flag::register(signal, interrupted.clone()));
        }
    }
}
