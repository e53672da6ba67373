//! The core of Souffle's notation: its directives. Each feature beyond the core is refused by its name.

mod clause;
mod hints;

use std::sync::Arc;

use indexmap::IndexMap;

use super::ast::{ClauseSink, Declarations, Folders, Io, MAX_ARITY, Relation, Sort};
use super::lexer::{DatalogLexicon, Lexer, unsupported};
use crate::source::{MAX_NESTING, Name, Problem, TokenKind};

/// The qualifiers that choose a data structure or an optimisation, and so change no result.
const HINTS: [&str; 8] = ["btree", "btree_delete", "brie", "inline", "no_inline", "magic", "no_magic", "overridable"];

pub(super) fn parse(text: &str, sink: ClauseSink) -> Result<Declarations, Problem> {
    let mut lexer = Lexer::with_lexicon(DatalogLexicon::SOUFFLE, text)?;
    let mut directives = Directives::default();
    while lexer.kind() != TokenKind::End {
        let start = lexer.span();
        if lexer.eat("#")? {
            return Err(unsupported(
                start.to(lexer.span()),
                &format!("the preprocessor directive `#{}`", lexer.peek()),
            ));
        } else if lexer.eat(".")? {
            directives.parse(&mut lexer)?;
        } else {
            refuse_annotation(&lexer)?;
            clause::parse(&mut lexer, sink)?;
        }
    }
    directives.resolve()
}

fn refuse_annotation(lexer: &Lexer) -> Result<(), Problem> {
    if lexer.peek() == "@" && matches!(lexer.peek_second_text(), "[" | "!") {
        Err(unsupported(lexer.span(), "annotations (`@[..]`)"))
    } else {
        Ok(())
    }
}

/// What a directive, or the qualifier of the same name, does with a relation.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Transfer {
    Input,
    Output,
    PrintSize,
}

impl Transfer {
    fn named(word: &str) -> Option<Transfer> {
        match word {
            "input" => Some(Transfer::Input),
            "output" => Some(Transfer::Output),
            "printsize" => Some(Transfer::PrintSize),
            _ => None,
        }
    }

    fn default_io(self, relation: &str) -> Io {
        Io::file(relation, if self == Transfer::Input { "facts" } else { "csv" })
    }
}

/// Directives may come in any order, so names are resolved at the end.
#[derive(Default)]
struct Directives<'a> {
    /// The types that each type is defined by.
    types: IndexMap<&'a str, Vec<Name<'a>>>,
    /// Relations, and the name and type of each of their columns.
    declarations: Vec<(Vec<Name<'a>>, Vec<[Name<'a>; 2]>)>,
    transfers: Vec<(Name<'a>, Transfer, Io)>,
    folders: Folders,
}

impl<'a> Directives<'a> {
    fn parse(&mut self, lexer: &mut Lexer<'a>) -> Result<(), Problem> {
        let directive = lexer.name("a directive such as `decl`")?;
        if let Some(transfer) = Transfer::named(directive.text) {
            return self.transfer(lexer, transfer);
        }
        match directive.text {
            "decl" => self.declaration(lexer),
            "pragma" => hints::pragma(lexer, &mut self.folders),
            "plan" => Err(Problem::new(directive.span, "`.plan` must directly follow a rule")),
            "type" | "symbol_type" | "number_type" => self.type_definition(lexer, directive),
            "comp" | "init" | "override" => {
                Err(unsupported(directive.span, &format!("components (`.{}`)", directive.text)))
            }
            "functor" => Err(unsupported(directive.span, "user-defined functors (`.functor`)")),
            "limitsize" | "include" | "once" | "lattice" => {
                Err(unsupported(directive.span, &format!("the directive `.{}`", directive.text)))
            }
            other => Err(Problem::new(directive.span, format!("unknown directive `.{other}`"))
                .suggest(other, ["decl", "input", "output", "printsize", "type", "pragma", "plan"])),
        }
    }

    fn declaration(&mut self, lexer: &mut Lexer<'a>) -> Result<(), Problem> {
        let names = names(lexer, ",")?;
        if lexer.peek() == "=" && lexer.peek_second_text() == "debug_delta" {
            return Err(unsupported(lexer.span(), "`debug_delta`"));
        }
        let columns = lexer.list(|lexer| {
            refuse_annotation(lexer)?;
            let column = lexer.name("a column's name")?;
            lexer.expect(":")?;
            let ty = lexer.name("a type")?;
            match lexer.peek() {
                "<" => Err(unsupported(lexer.span(), "lattice columns (`<>`)")),
                "." => Err(unsupported(ty.span.to(lexer.span()), "the qualified names of components")),
                _ => Ok([column, ty]),
            }
        })?;
        self.qualifiers(lexer, &names)?;
        if let Some([extra, _]) = columns.get(MAX_ARITY) {
            return Err(Problem::new(extra.span, format!("a relation has at most {MAX_ARITY} columns")));
        }
        self.declarations.push((names, columns));
        Ok(())
    }

    fn qualifiers(&mut self, lexer: &mut Lexer<'a>, relations: &[Name<'a>]) -> Result<(), Problem> {
        let mut transfers = Vec::new();
        // A word before a parenthesis starts a clause.
        while lexer.peek_second_text() != "(" {
            match (lexer.peek(), Transfer::named(lexer.peek())) {
                ("choice", _) if lexer.peek_second_text() == "-" => {
                    return Err(unsupported(lexer.span(), "`choice-domain`"));
                }
                ("eqrel", _) => return Err(unsupported(lexer.span(), "the relation qualifier `eqrel`")),
                (_, Some(transfer)) if !transfers.contains(&transfer) => transfers.push(transfer),
                (word, transfer) if transfer.is_some() || HINTS.contains(&word) => {}
                _ => break,
            }
            lexer.advance()?;
        }
        for (name, transfer) in itertools::iproduct!(relations, transfers) {
            lexer.lexicon.rule_tokens += 2;
            self.transfers.push((*name, transfer, transfer.default_io(name.text)));
        }
        Ok(())
    }

    fn transfer(&mut self, lexer: &mut Lexer<'a>, transfer: Transfer) -> Result<(), Problem> {
        let names = names(lexer, ",")?;
        let parameter = |lexer: &mut Lexer<'a>| {
            let key = lexer.name("a parameter")?;
            lexer.expect("=")?;
            let value = match lexer.kind() {
                TokenKind::Quoted => lexer.string()?,
                TokenKind::Number => lexer.advance()?.text.to_owned(),
                _ => lexer.name("a value")?.text.to_owned(),
            };
            Ok((key, value))
        };
        let (mut io, mut file) = (transfer.default_io(""), None::<Arc<str>>);
        for (key, value) in if lexer.peek() == "(" { lexer.list(parameter)? } else { Vec::new() } {
            match (key.text, value.as_str()) {
                ("IO", "file") => {}
                ("IO", "stdout") if transfer != Transfer::Input => io.to_stdout = true,
                ("filename", name) if !name.is_empty() => file = Some(name.into()),
                ("delimiter", delimiter) if !delimiter.is_empty() => {
                    io.delimiter = delimiter.replace("\\t", "\t").into()
                }
                ("headers", "true" | "false") => io.headers = value == "true",
                _ => return Err(unsupported(key.span, &format!("the parameter `{}={value}`", key.text))),
            }
        }
        for name in names {
            let file = file.clone().unwrap_or_else(|| transfer.default_io(name.text).file);
            self.transfers.push((name, transfer, Io { file, ..io.clone() }));
        }
        Ok(())
    }

    fn type_definition(&mut self, lexer: &mut Lexer<'a>, directive: Name) -> Result<(), Problem> {
        let name = lexer.name("a type's name")?;
        let parts = if lexer.eat("<:")? || lexer.eat("=")? {
            if lexer.peek() == "[" {
                return Err(unsupported(lexer.span(), "record types"));
            }
            names(lexer, "|")?
        } else {
            vec![Name { text: if directive.text == "number_type" { "number" } else { "symbol" }, span: name.span }]
        };
        if lexer.peek() == "{" {
            return Err(unsupported(lexer.span(), "algebraic data types (ADTs)"));
        }
        if matches!(name.text, "symbol" | "number") || self.types.insert(name.text, parts).is_some() {
            return Err(Problem::new(name.span, format!("the type `{}` is already defined", name.text)));
        }
        Ok(())
    }

    /// `known` holds `None` for a type that is being resolved.
    fn sort(&self, name: Name<'a>, known: &mut IndexMap<&'a str, Option<Sort>>, depth: usize) -> Result<Sort, Problem> {
        let problem = |what: &str| Problem::new(name.span, format!("the type `{}` {what}", name.text));
        let parts = match (name.text, known.get(name.text), self.types.get(name.text)) {
            ("symbol", ..) => return Ok(Sort::Symbol),
            ("number", ..) => return Ok(Sort::Number),
            ("float" | "unsigned", ..) => return Err(unsupported(name.span, &format!("the type `{}`", name.text))),
            (_, Some(sort), _) => return sort.ok_or_else(|| problem("is defined in terms of itself")),
            (_, _, None) => {
                return Err(problem("is not defined")
                    .suggest(name.text, self.types.keys().copied().chain(["symbol", "number"])));
            }
            _ if depth > MAX_NESTING => return Err(problem("is at the end of too long a chain of types")),
            (_, _, Some(parts)) => parts,
        };
        known.insert(name.text, None);
        let sorts: Vec<Sort> = parts.iter().map(|part| self.sort(*part, known, depth + 1)).collect::<Result<_, _>>()?;
        if let Some(other) = sorts.iter().position(|sort| *sort != sorts[0]) {
            return Err(Problem::new(parts[other].span, "a union cannot mix symbols and numbers"));
        }
        known.insert(name.text, Some(sorts[0]));
        Ok(sorts[0])
    }

    fn resolve(self) -> Result<Declarations, Problem> {
        let mut known = IndexMap::new();
        for (text, parts) in &self.types {
            self.sort(Name { text, span: parts[0].span }, &mut known, 0)?;
        }
        let (mut relations, mut places) = (Vec::new(), IndexMap::new());
        for (names, columns) in &self.declarations {
            let columns =
                columns.iter().map(|[column, ty]| Ok((column.text.to_owned(), self.sort(*ty, &mut known, 0)?)));
            let columns: Arc<[_]> = columns.collect::<Result<_, Problem>>()?;
            for name in names {
                places.insert(name.text, relations.len());
                relations.push(Relation::new(*name, columns.clone(), None));
            }
        }
        for (name, transfer, io) in self.transfers {
            let Some(&place) = places.get(name.text) else {
                return Err(super::check::undeclared(name, places.keys().copied()));
            };
            let relation = &mut relations[place];
            match transfer {
                Transfer::Input => relation.inputs.push(io),
                Transfer::Output => relation.outputs.push(io),
                Transfer::PrintSize => relation.prints_size = true,
            }
        }
        Ok(Declarations { relations, folders: self.folders, textbook: false })
    }
}

fn names<'a>(lexer: &mut Lexer<'a>, separator: &str) -> Result<Vec<Name<'a>>, Problem> {
    let mut names = vec![lexer.name("a name")?];
    while lexer.eat(separator)? {
        names.push(lexer.name("a name")?);
    }
    Ok(names)
}
