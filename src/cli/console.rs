//! Standard output and standard error. Unlike `println!`, nothing here panics on a closed pipe.

use std::io::{ErrorKind, Write};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::source::Diagnostic;

/// Writes a result as it is.
pub(super) fn emit(text: &str) -> Result<(), Diagnostic> {
    write_result(std::io::stdout().lock(), text)
}

/// Writes a result that holds ANSI colours. They are removed off a terminal, and under `NO_COLOR`.
pub(super) fn emit_styled(text: &str) -> Result<(), Diagnostic> {
    write_result(anstream::stdout().lock(), text)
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
    let _ = writeln!(anstream::stderr(), "{line}");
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
