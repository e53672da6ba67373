//! Datalog with stratified negation, in Souffle's notation or the textbook's. Nothing here is proved against a semantics.

mod ast;
mod cells;
mod check;
mod evaluate;
mod fact_file;
mod facts;
mod independent;
mod lexer;
mod model;
mod plan;
mod rule;
mod souffle;
mod strata;
mod table;
mod textbook;

#[cfg(test)]
mod tests;

use std::path::Path;
use std::sync::Arc;

pub use facts::DatalogFacts;
pub(crate) use facts::MAX_TUPLES;
pub use model::DatalogModel;
pub(crate) use model::OutputRelation;

use crate::budget::MAX_MEMORY;
use crate::source::{Diagnostic, Problem, SourceFile};

/// A stratified Datalog program.
///
/// ```
/// let program = rhodite::Datalog::parse("path", "
///     .decl edge, path(from: symbol, to: symbol)
///     path(x, y) :- edge(x, y); edge(x, z), path(z, y).")?;
/// let mut facts = program.facts();
/// facts.insert("edge", &["a", "b"])?;
/// facts.insert("edge", &["b", "c"])?;
/// assert_eq!(facts.run()?.count("path"), Some(3));
/// # Ok::<(), rhodite::Diagnostic>(())
/// ```
#[derive(Debug)]
pub struct Datalog {
    source: Arc<SourceFile>,
    checked: check::Checked,
    strata: Vec<strata::Stratum>,
}

impl Datalog {
    /// Reads and checks a program. The path `-` is standard input.
    pub fn load(path: impl AsRef<Path>) -> Result<Datalog, Diagnostic> {
        Datalog::from_source(SourceFile::read(path.as_ref())?)
    }

    /// Checks a program, which is in the textbook's notation if it starts with `PRED`. Messages call the file `name`.
    pub fn parse(name: &str, text: &str) -> Result<Datalog, Diagnostic> {
        Datalog::from_source(SourceFile::new(name, text))
    }

    fn from_source(source: Arc<SourceFile>) -> Result<Datalog, Diagnostic> {
        let compile = |text: &str| -> Result<_, Problem> {
            let checked =
                check::check(text, if textbook::is_textbook(text) { textbook::parse } else { souffle::parse })?;
            strata::check(&checked).map(|()| checked)
        };
        let mut checked = compile(source.text()).map_err(|problem| problem.in_file(&source))?;
        independent::separate(&mut checked);
        Ok(Datalog { source, strata: strata::stratify(&checked), checked })
    }

    /// The program's inline facts, to which more can be added before a run.
    /// They and all that is derived from them may take 700 MiB of memory.
    pub fn facts(&self) -> DatalogFacts<'_> {
        self.facts_within(MAX_MEMORY)
    }

    /// Like [`facts`](Self::facts), but with another limit on memory, in bytes.
    pub fn facts_within(&self, max_memory: usize) -> DatalogFacts<'_> {
        DatalogFacts::new(self, max_memory)
    }

    /// The folders that the program's pragmas name.
    pub(crate) fn folders(&self) -> &ast::Folders {
        &self.checked.folders
    }

    fn relation(&self, name: &str) -> Option<usize> {
        self.checked.relations.iter().position(|relation| relation.name == name)
    }
}
