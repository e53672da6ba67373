//! Messages that point at a place in a file.

use std::fmt;
use std::sync::Arc;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};

use super::{SourceFile, Span, escape_controls};

/// The renderer needs many times the memory of the text that it is given.
const MAX_QUOTED_BYTES: usize = 1 << 20;

/// How serious a [`Diagnostic`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Severity {
    /// The work cannot go on, or something is wrong.
    Error,
    /// The work goes on.
    Warning,
}

/// An error or warning. Its `Display` form quotes the source, as a compiler does.
#[derive(Clone)]
pub struct Diagnostic(Box<Parts>);

#[derive(Clone)]
struct Parts {
    severity: Severity,
    message: String,
    place: Option<(Arc<SourceFile>, Span)>,
    /// The name of the file that it concerns as a whole.
    subject: Option<String>,
    label: Option<String>,
    /// A second place in the same file, and the words beside it.
    other: Option<(Span, String)>,
    helps: Vec<String>,
}

impl Diagnostic {
    pub(crate) fn error(message: impl Into<String>) -> Diagnostic {
        let (severity, message) = (Severity::Error, message.into());
        Diagnostic(Box::new(Parts {
            severity,
            message,
            place: None,
            subject: None,
            label: None,
            other: None,
            helps: Vec::new(),
        }))
    }

    pub(crate) fn warning(message: impl Into<String>) -> Diagnostic {
        let mut warning = Diagnostic::error(message);
        warning.0.severity = Severity::Warning;
        warning
    }

    pub(crate) fn at(mut self, file: &Arc<SourceFile>, span: Span) -> Diagnostic {
        self.0.place = Some((file.clone(), span));
        self
    }

    /// Names the file for reports that need one, where there is no text to point at.
    pub(crate) fn about(mut self, name: &str) -> Diagnostic {
        self.0.subject = Some(name.to_owned());
        self
    }

    /// Gives a deeper cause. The message so far goes beside the underline.
    pub(crate) fn because(mut self, cause: impl Into<String>) -> Diagnostic {
        self.0.label = Some(std::mem::replace(&mut self.0.message, cause.into()));
        self
    }

    /// Sets the words beside the underline.
    pub(crate) fn label(mut self, label: impl Into<String>) -> Diagnostic {
        self.0.label = Some(label.into());
        self
    }

    pub(crate) fn help(mut self, help: impl Into<String>) -> Diagnostic {
        self.0.helps.push(help.into());
        self
    }

    /// Whether this is an error or a warning.
    pub fn severity(&self) -> Severity {
        self.0.severity
    }

    /// The cause, in one line.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The file's name and the line in it, counted from 1.
    pub fn location(&self) -> Option<(&str, usize)> {
        self.0.place.as_ref().map(|(file, span)| (file.name(), file.line(*span)))
    }

    pub(crate) fn place(&self) -> Option<(&SourceFile, Span)> {
        self.0.place.as_ref().map(|(file, span)| (&**file, *span))
    }

    pub(crate) fn subject(&self) -> Option<&str> {
        self.0.subject.as_deref()
    }

    pub(crate) fn helps(&self) -> &[String] {
        &self.0.helps
    }

    /// The full text with ANSI colours, for a stream that strips them where they are unwanted.
    pub(crate) fn styled(&self) -> String {
        self.render(Renderer::styled())
    }

    fn render(&self, renderer: Renderer) -> String {
        let Parts { severity, message, place, label, other, helps, .. } = &*self.0;
        let level = if *severity == Severity::Error { Level::ERROR } else { Level::WARNING };
        let mut group = Group::with_title(level.primary_title(escape_controls(message)));
        if let Some((file, span)) = place {
            let name = escape_controls(file.name());
            let mut marks = vec![(AnnotationKind::Primary, *span, label.as_deref())];
            marks.extend(other.iter().map(|(span, label)| (AnnotationKind::Context, *span, Some(label.as_str()))));
            let covering = |marks: &[(AnnotationKind, Span, Option<&str>)]| {
                let (starts, ends) = (marks.iter().map(|mark| mark.1.start), marks.iter().map(|mark| mark.1.end));
                Span::new(starts.min().unwrap_or(0) as usize, ends.max().unwrap_or(0) as usize)
            };
            // Two places share a quotation unless they are far apart.
            let are_near = file.lines_around(covering(&marks)).1.len() <= MAX_QUOTED_BYTES;
            for marks in marks.chunks(if are_near { 2 } else { 1 }) {
                let (first_line, lines) = file.lines_around(covering(marks));
                group = if lines.len() > MAX_QUOTED_BYTES {
                    let span = marks[0].1;
                    group.element(Origin::path(name.clone()).line(file.line(span)).char_column(file.column(span)))
                } else {
                    let annotations = marks.iter().map(|(kind, span, label)| {
                        let inside = span.start as usize - lines.start..span.end as usize - lines.start;
                        kind.span(inside).label(label.map(escape_controls))
                    });
                    let quoted = Snippet::source(&file.text()[lines.clone()]).line_start(first_line);
                    group.element(quoted.path(name.clone()).annotations(annotations))
                };
            }
        }
        let rendered =
            renderer.render(&[group.elements(helps.iter().map(|help| Level::HELP.message(escape_controls(help))))]);
        // In quoted lines the renderer shows the controls of ASCII as pictures, but leaves those beyond it.
        rendered.replace(|c: char| c.is_control() && !c.is_ascii(), "\u{fffd}")
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(Renderer::plain()))
    }
}

impl fmt::Debug for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Diagnostic {}

/// An error inside a stage that works on one file. The stage's caller adds the file.
#[derive(Debug)]
pub(crate) struct Problem {
    span: Span,
    message: String,
    help: Option<String>,
    labels: Option<Box<Labels>>,
}

/// Few problems have these, and every parser's result is as large as a [`Problem`].
#[derive(Debug, Default)]
struct Labels {
    own: Option<String>,
    other: Option<(Span, String)>,
}

impl Problem {
    pub fn new(span: Span, message: impl Into<String>) -> Problem {
        Problem { span, message: message.into(), help: None, labels: None }
    }

    /// Sets the words beside the underline.
    pub fn label(mut self, label: String) -> Problem {
        self.labels.get_or_insert_default().own = Some(label);
        self
    }

    /// Points at a second place too.
    pub fn also_at(mut self, span: Span, label: String) -> Problem {
        self.labels.get_or_insert_default().other = Some((span, label)).filter(|_| span != self.span);
        self
    }

    pub fn help(mut self, help: impl Into<String>) -> Problem {
        self.help = Some(help.into());
        self
    }

    /// Offers the known name that is nearest to `name`, if one is near.
    pub fn suggest<'a>(self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Problem {
        match nearest_name(name, known) {
            Some(near) => self.help(format!("did you mean `{near}`?")),
            None => self,
        }
    }

    pub fn in_file(self, file: &Arc<SourceFile>) -> Diagnostic {
        let (mut error, labels) =
            (Diagnostic::error(self.message).at(file, self.span), self.labels.unwrap_or_default());
        (error.0.label, error.0.other) = (labels.own, labels.other);
        self.help.into_iter().fold(error, Diagnostic::help)
    }
}

/// The known name that `name` is most likely a misspelling of.
pub(crate) fn nearest_name<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    const LONGEST_COMPARED: usize = 200;
    let length = name.chars().count();
    let lowered = name.to_lowercase();
    known
        .into_iter()
        .filter(|candidate| length <= LONGEST_COMPARED && candidate.len() <= LONGEST_COMPARED && *candidate != name)
        .map(|candidate| (strsim::damerau_levenshtein(&lowered, &candidate.to_lowercase()), candidate))
        .filter(|(distance, _)| *distance <= (length + 1) / 3)
        .min()
        .map(|(_, candidate)| candidate)
}
