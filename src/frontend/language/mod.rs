//! Languages that users describe in a file: a grammar, and each production's blocks, flows and meaning.
//!
//! A program is parsed to a tree and expanded to a sketch. The sketch gives a tagged flow graph and, where the
//! language has meanings, a program graph for each procedure, which is lowered to the IL.

#[cfg(test)]
pub(crate) mod arbitrary;
mod description;
mod expand;
mod flow;
mod grammar;
mod grammar_limits;
mod graph;
mod layout;
mod lower;
mod machine;
mod memory;
mod names;
mod notation;
mod pattern;
mod prologue;
mod run;
mod size;
mod sketch;
mod template;
mod template_parser;

use std::path::Path;
use std::sync::Arc;

use description::{BUILT_IN, Description, built_in_source};
pub(crate) use flow::{FlowBlock, FlowGraph, FlowTag};
use grammar::Grammar;
pub(crate) use grammar::Tree;
pub(crate) use graph::{GraphEdge, ProgramGraph};
pub(crate) use memory::Setting;
pub(crate) use notation::{Condition, Printer};
pub(crate) use run::NamedMemory;
use sketch::Sketch;
pub(crate) use sketch::{Role, Slot};

use crate::il::Program;
use crate::source::{Diagnostic, SourceFile};

/// Comments and blanks make no phrases, so this is what bounds the time that they take.
const MAX_PROGRAM_BYTES: usize = 16 << 20;

/// A programming language, loaded from its description.
///
/// ```
/// let language = rhodite::Language::parse("sums.language", r#"
///     program = { numeral ~ "+" ~ numeral }
///     program(a, b) => { block sum { print a + b; } }
///     numeral = @{ ASCII_DIGIT+ }
///     numeral => number;
/// "#)?;
/// let mut output = Vec::new();
/// language.parse_program("sum", "20+22")?.run(&Default::default(), std::io::empty(), &mut output)?;
/// assert_eq!(output, b"42\n");
/// # Ok::<(), rhodite::Diagnostic>(())
/// ```
pub struct Language {
    description: Description,
    grammar: Grammar,
}

/// A program of a described language, with what the IL forgets.
pub(crate) struct Described {
    pub program: Program,
    /// One for each procedure. The first is the main program's.
    pub graphs: Vec<ProgramGraph>,
    pub tree: Tree,
    pub settings: Vec<Setting>,
}

impl Language {
    /// Reads a description. The names `while`, `gcl`, `gcl-deterministic` and `microc` are those built in.
    pub fn load(path: impl AsRef<Path>) -> Result<Language, Diagnostic> {
        let path = path.as_ref();
        let built_in = || BUILT_IN.map(|(name, _)| name).join(", ");
        let read =
            || SourceFile::read_specification(path).map_err(|error| error.help(format!("built in are {}", built_in())));
        Language::from_source(&path.to_str().and_then(built_in_source).map_or_else(read, Ok)?)
    }

    /// Parses a description. Messages call the file `name`.
    pub fn parse(name: &str, text: &str) -> Result<Language, Diagnostic> {
        Language::from_source(&SourceFile::new(name, text))
    }

    fn from_source(source: &Arc<SourceFile>) -> Result<Language, Diagnostic> {
        let description = Description::read(source)?;
        Ok(Language { grammar: description.productions.compile(), description })
    }

    /// The name of the built-in language that the extension of `path` stands for.
    pub(crate) fn built_in_for(path: &Path) -> Option<&'static str> {
        let extension = path.extension()?;
        BUILT_IN.iter().map(|(name, _)| *name).find(|name| extension.eq_ignore_ascii_case(name))
    }

    /// Reads a program. The variables that it does not declare, and the lengths of such arrays, become the
    /// parameters of `main`, and the entries of those arrays are its first input.
    pub fn load_program(&self, path: impl AsRef<Path>) -> Result<Program, Diagnostic> {
        Ok(self.read(&SourceFile::read(path.as_ref())?, &[])?.program)
    }

    /// Parses a program, as [`Language::load_program`] does. Messages call the file `name`.
    pub fn parse_program(&self, name: &str, text: &str) -> Result<Program, Diagnostic> {
        Ok(self.read(&SourceFile::new(name, text), &[])?.program)
    }

    fn sketch(&self, source: &Arc<SourceFile>, settings: &[Setting]) -> Result<(Tree, Sketch), Diagnostic> {
        if source.text().len() > MAX_PROGRAM_BYTES {
            let (name, limit) = (source.name(), MAX_PROGRAM_BYTES >> 20);
            let message = format!("`{name}` is larger than the limit of {limit} MiB for a described language");
            return Err(Diagnostic::error(message).about(name));
        }
        let has_clause = |production: &str| self.description.clauses.contains_key(production);
        let tree = self.grammar.parse(source.text(), &has_clause).map_err(|problem| problem.in_file(source))?;
        let sketch = expand::expand(&self.description, source, &tree)?;
        memory::check_settings(settings, &sketch, self.description.model)?;
        Ok((tree, sketch))
    }

    pub(crate) fn read(&self, source: &Arc<SourceFile>, settings: &[Setting]) -> Result<Described, Diagnostic> {
        self.description.lacks_meaning.clone().map_or(Ok(()), Err)?;
        let (tree, sketch) = self.sketch(source, settings)?;
        let (program, graphs) = lower::lower(&sketch, source, self.description.model, settings);
        Ok(Described { program, graphs, tree, settings: settings.to_vec() })
    }

    pub(crate) fn flow_graph(&self, source: &Arc<SourceFile>, settings: &[Setting]) -> Result<FlowGraph, Diagnostic> {
        let (_, sketch) = self.sketch(source, settings)?;
        let model = self.description.lacks_meaning.is_none().then_some(self.description.model);
        FlowGraph::new(&sketch, source, model).map_err(|problem| problem.in_file(source))
    }
}
