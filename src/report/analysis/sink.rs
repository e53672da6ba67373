//! Collects the text of a report, and passes it on in pieces, so that a large report is never held whole.

use crate::source::Diagnostic;

/// A piece is passed on once it has this many bytes.
const PIECE: usize = 1 << 16;

/// Takes one piece of a report. A piece ends between two characters.
pub(crate) type Emit<'a> = &'a mut dyn FnMut(&str) -> Result<(), Diagnostic>;

pub(in crate::report) struct Sink<'a> {
    pending: String,
    emit: Emit<'a>,
}

impl<'a> Sink<'a> {
    /// Gives `emit` all that `write` writes.
    pub fn stream(
        emit: Emit<'a>,
        write: impl FnOnce(&mut Sink<'_>) -> Result<(), Diagnostic>,
    ) -> Result<(), Diagnostic> {
        let mut sink = Sink { pending: String::new(), emit };
        write(&mut sink)?;
        (sink.emit)(&sink.pending)
    }

    /// All that `write` writes, as one text.
    pub fn collect(write: impl FnOnce(&mut Sink<'_>) -> Result<(), Diagnostic>) -> Result<String, Diagnostic> {
        let mut text = String::new();
        let mut append = |piece: &str| {
            text += piece;
            Ok(())
        };
        Sink::stream(&mut append, write)?;
        Ok(text)
    }

    pub fn write(&mut self, text: &str) -> Result<(), Diagnostic> {
        self.pending += text;
        if self.pending.len() >= PIECE {
            (self.emit)(&self.pending)?;
            self.pending.clear();
        }
        Ok(())
    }
}
