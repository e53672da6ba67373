//! Loads and checks a language description.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::grammar::Productions;
use super::layout::separate;
use super::template::{Body, Clause};
use super::template_parser::{Mentions, TemplateParser};
use crate::il::Integers;
use crate::source::{Diagnostic, Problem, SourceFile, Span, TokenKind};

pub(super) const BUILT_IN: [(&str, &str); 4] = [
    ("while", include_str!("../../../languages/while.language")),
    ("gcl", include_str!("../../../languages/gcl.language")),
    ("gcl-deterministic", include_str!("../../../languages/gcl-deterministic.language")),
    ("microc", include_str!("../../../languages/microc.language")),
];

/// The name under which a fold passes on the value so far.
pub(super) const LEFT: &str = "left";
const MAX_EXTENSIONS: usize = 16;
/// The most clauses of one production. They are searched for each phrase.
const MAX_CLAUSES: usize = 500;

/// What a name is, where the program has not declared it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Undeclared {
    Global,
    Local,
    /// An error, in a program that has declarations.
    Refused,
}

pub(super) struct Description {
    pub model: Integers,
    pub undeclared: Undeclared,
    pub productions: Productions,
    pub clauses: FxHashMap<String, Vec<Clause>>,
    /// The error for whoever needs meanings, if some block has none.
    pub lacks_meaning: Option<Diagnostic>,
    /// Every name that some clause binds for its children.
    inheritable: FxHashSet<String>,
}

pub(super) fn built_in_source(name: &str) -> Option<Arc<SourceFile>> {
    let (name, text) = BUILT_IN.iter().find(|(known, _)| *known == name)?;
    Some(SourceFile::new(&format!("{name}.language"), text))
}

impl Description {
    pub fn read(file: &Arc<SourceFile>) -> Result<Description, Diagnostic> {
        Description::extended(file, 0)
    }

    fn extended(file: &Arc<SourceFile>, depth: usize) -> Result<Description, Diagnostic> {
        let in_file = |problem: Problem| problem.in_file(file);
        let layers = separate(file.text()).map_err(in_file)?;
        let mut parser = TemplateParser::new(&layers.clauses).map_err(in_file)?;
        let mut description = match base_name(&mut parser).map_err(in_file)? {
            Some((_, span)) if depth == MAX_EXTENSIONS => {
                return Err(in_file(Problem::new(span, "descriptions extend each other in a cycle, or too deeply")));
            }
            Some((name, span)) => {
                let beside = Path::new(file.name()).parent().map_or_else(PathBuf::new, Path::to_path_buf).join(name);
                let base = built_in_source(name).map_or_else(|| SourceFile::read_specification(&beside), Ok);
                Description::extended(&base.map_err(|error| error.at(file, span))?, depth + 1)?
            }
            None => Description {
                model: Integers::Unbounded,
                undeclared: Undeclared::Global,
                productions: Productions::default(),
                clauses: FxHashMap::default(),
                lacks_meaning: None,
                inheritable: FxHashSet::from_iter([LEFT.to_owned()]),
            },
        };
        description.productions.extend(&layers.productions).map_err(in_file)?;
        description.add_items(&mut parser, file).map_err(in_file)?;
        description.check(&parser.mentions).map_err(in_file)?;
        if let Some(span) = parser.mentions.without_meaning.first() {
            let error = Diagnostic::error("this block has no meaning, so the language's programs have none")
                .at(file, *span)
                .help("give it statements of the IL in braces; `rhodite solve` needs only blocks and flows");
            description.lacks_meaning = Some(error);
        }
        Ok(description)
    }

    fn add_items(&mut self, parser: &mut TemplateParser<'_>, file: &Arc<SourceFile>) -> Result<(), Problem> {
        while parser.tokens.kind() != TokenKind::End {
            if parser.tokens.peek_second().0 == TokenKind::Word {
                self.setting(parser)?;
                continue;
            }
            let clause = parser.clause(file)?;
            let (name, span) = (&clause.production.text, clause.production.span);
            if !self.productions.contains(name) {
                let problem = Problem::new(span, format!("there is no production `{name}`"));
                return Err(problem.suggest(name, self.productions.names()));
            }
            if self.productions.is_silent(name) {
                return Err(Problem::new(span, format!("`{name}` is silent, so this clause would never apply"))
                    .help("remove the `_` from its production"));
            }
            let rivals = self.clauses.entry(name.clone()).or_default();
            rivals.retain(|old| Arc::ptr_eq(&old.file, file) || old.attribute != clause.attribute);
            let hides = |old: &Clause| {
                old.attribute == clause.attribute
                    && old.accepts(
                        clause.children.len() - usize::from(clause.list.is_some() && !clause.children.is_empty()),
                    )
                    && (old.list.is_some() || clause.list.is_none())
            };
            if rivals.iter().any(hides) {
                return Err(Problem::new(span, format!("an earlier clause of `{name}` takes the same children")));
            }
            if rivals.len() == MAX_CLAUSES {
                return Err(Problem::new(span, format!("`{name}` has more than {MAX_CLAUSES} clauses")));
            }
            rivals.push(clause);
        }
        self.inheritable.extend(parser.mentions.bound.iter().map(|name| name.text.clone()));
        Ok(())
    }

    fn setting(&mut self, parser: &mut TemplateParser<'_>) -> Result<(), Problem> {
        let (key, value) = (parser.tokens.advance()?, parser.tokens.advance()?);
        let unknown = |known: &str| Problem::new(value.span, format!("expected {known}, found `{}`", value.text));
        match (key.text, value.text) {
            ("integers", name) => {
                self.model = Integers::named(name)
                    .filter(|model| !model.is_mixed())
                    .ok_or_else(|| unknown("i8, i16, i32, i64 or unbounded"))?;
            }
            ("variables", "global") => self.undeclared = Undeclared::Global,
            ("variables", "local") => self.undeclared = Undeclared::Local,
            ("variables", "declared") => self.undeclared = Undeclared::Refused,
            ("variables", _) => return Err(unknown("global, local or declared")),
            ("extends", _) => {
                return Err(Problem::new(key.span, "`extends` comes first, and takes a name in double quotes"));
            }
            (other, _) => {
                let problem = Problem::new(key.span, format!("`{other}` starts no setting, production or clause"));
                return Err(problem.suggest(other, ["integers", "variables"]));
            }
        }
        parser.tokens.expect(";")
    }

    fn check(&self, mentions: &Mentions) -> Result<(), Problem> {
        if self.productions.names().next().is_none() {
            return Err(Problem::new(Span::default(), "the description has no productions")
                .help("the first one is the whole program, as in `program = { statement* }`"));
        }
        if let Some(name) = mentions.inherited.iter().find(|name| !self.inheritable.contains(&name.text)) {
            let message = format!("`{}` is no child or label of this clause, and no clause binds it", name.text);
            return Err(Problem::new(name.span, message));
        }
        let attributes: FxHashSet<&str> =
            self.clauses.values().flatten().filter_map(|clause| clause.attribute.as_deref()).collect();
        if let Some(name) = mentions.attributes.iter().find(|name| !attributes.contains(&*name.text)) {
            let problem = Problem::new(name.span, format!("no production has an attribute `{}`", name.text));
            return Err(problem.suggest(&name.text, attributes));
        }
        if let Some((op, span)) = mentions.operators.iter().find(|(op, _)| !op.exists_in(self.model)) {
            return Err(Problem::new(*span, format!("`{}` does not exist for {} integers", op.spelling(), self.model))
                .help("on truth values, `min` is \"and\", `max` is \"or\", and `== 0` is \"not\""));
        }
        match mentions.literals.iter().find(|(value, _)| self.model.literal(value).is_none()) {
            Some((value, span)) => Err(Problem::new(*span, format!("{value} does not fit in {}", self.model))),
            None => Ok(()),
        }
    }

    /// Whether the phrases of `production` are names.
    pub fn is_variable(&self, production: &str) -> bool {
        self.clauses.get(production).into_iter().flatten().any(|clause| matches!(clause.body, Body::Variable))
    }
}

fn base_name<'a>(parser: &mut TemplateParser<'a>) -> Result<Option<(&'a str, Span)>, Problem> {
    if parser.tokens.peek_second().0 != TokenKind::Quoted || !parser.tokens.eat("extends")? {
        return Ok(None);
    }
    let name = parser.tokens.advance()?;
    parser.tokens.expect(";")?;
    Ok(Some((name.text.trim_matches('"'), name.span)))
}
