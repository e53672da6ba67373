//! Standard output and standard error. Unlike `println!`, nothing here panics on a closed pipe, and no control
//! character of a user's text reaches a terminal.

use std::io::{ErrorKind, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::source::{Diagnostic, escape_controls, escape_controls_but_colours};

static EMITS_DATA: AtomicBool = AtomicBool::new(false);

/// Declares that what this command emits is data, such as a program or tuples, which a pipe or a file must get exactly.
pub(super) fn treat_output_as_data() {
    EMITS_DATA.store(true, Ordering::Relaxed);
}

/// Writes a result, with its control characters escaped.
pub(super) fn emit(text: &str) -> Result<(), Diagnostic> {
    let stream = std::io::stdout().lock();
    if EMITS_DATA.load(Ordering::Relaxed) && !stream.is_terminal() {
        write_result(stream, text)
    } else {
        write_result(stream, &escape_controls(text))
    }
}

/// Writes a result that holds ANSI colours. They are removed off a terminal, and under `NO_COLOR`.
pub(super) fn emit_styled(text: &str) -> Result<(), Diagnostic> {
    write_result(anstream::stdout().lock(), &escape_controls_but_colours(text))
}

fn write_result(mut stream: impl Write, text: &str) -> Result<(), Diagnostic> {
    match stream.write_all(text.as_bytes()).and_then(|()| stream.flush()) {
        // The reader has seen enough, and the command's own status stands.
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Diagnostic::error(format!("cannot write the output: {cause}")))
        }
        _ => Ok(()),
    }
}

/// Writes a line to standard error.
pub(super) fn inform(line: &str) {
    let _ = writeln!(anstream::stderr(), "{}", escape_controls_but_colours(line));
}

pub(super) fn diagnose(diagnostic: &Diagnostic) {
    inform(&diagnostic.styled());
}

/// A bar on standard error. It draws only on a terminal, and clears itself when dropped.
pub(super) fn progress_bar(verb: &'static str, length: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{prefix} [{bar:30}] {pos}/{len} {elapsed} {wide_msg}");
    let style = style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> ");
    let bar = ProgressBar::new(length).with_style(style).with_prefix(verb).with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(std::time::Duration::from_millis(200));
    }
    bar
}
