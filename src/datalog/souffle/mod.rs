//! The core of Souffle's notation: its directives. Each feature beyond the core is refused by its name.

mod clause;

use std::sync::Arc;

use indexmap::IndexMap;

use super::ast::{Io, MAX_ARITY, Program, Relation, Sort};
use super::lexer::{Kind, Lexer, unquoted, unsupported};
use crate::source::{MAX_NESTING, Name, Problem};

const QUALIFIERS: &str =
    "btree btree_delete brie eqrel inline no_inline magic no_magic overridable input output printsize";

pub(super) fn parse(text: &str) -> Result<Program<'_>, Problem> {
    let mut lexer = Lexer::new(text, false)?;
    let (mut directives, mut clauses) = (Directives::default(), Vec::new());
    let mut room = clause::MAX_COPIED + 4 * text.len();
    while lexer.kind != Kind::End {
        let start = lexer.span;
        if lexer.eat("#")? {
            return Err(unsupported(start.to(lexer.span), &format!("the preprocessor directive `#{}`", lexer.peek())));
        } else if lexer.eat(".")? {
            directives.parse(&mut lexer)?;
        } else {
            clause::parse(&mut lexer, &mut clauses, &mut room)?;
        }
    }
    Ok(Program { relations: directives.resolve()?, clauses, textbook: false })
}

/// Directives may come in any order, so names are resolved at the end.
#[derive(Default)]
struct Directives<'a> {
    /// The types that each type is defined by.
    types: IndexMap<&'a str, Vec<Name<'a>>>,
    /// Relations, and the name and type of each of their columns.
    declarations: Vec<(Vec<Name<'a>>, Vec<[Name<'a>; 2]>)>,
    /// With whether it is an input.
    transfers: Vec<(Name<'a>, bool, Io)>,
}

impl<'a> Directives<'a> {
    fn parse(&mut self, lexer: &mut Lexer<'a>) -> Result<(), Problem> {
        let directive = lexer.name("a directive such as `decl`")?;
        match directive.text {
            "decl" => self.declaration(lexer),
            "input" | "output" => self.transfer(lexer, directive.text == "input"),
            "type" | "symbol_type" | "number_type" => self.type_definition(lexer, directive),
            "comp" | "init" | "override" => {
                Err(unsupported(directive.span, &format!("components (`.{}`)", directive.text)))
            }
            "functor" => Err(unsupported(directive.span, "user-defined functors (`.functor`)")),
            "pragma" | "plan" | "printsize" | "limitsize" | "include" | "once" | "lattice" => {
                Err(unsupported(directive.span, &format!("the directive `.{}`", directive.text)))
            }
            other => Err(Problem::new(directive.span, format!("unknown directive `.{other}`"))
                .suggest(other, ["decl", "input", "output", "type"])),
        }
    }

    fn declaration(&mut self, lexer: &mut Lexer<'a>) -> Result<(), Problem> {
        let names = names(lexer, ",")?;
        let columns = lexer.list(|lexer| {
            let column = lexer.name("a column's name")?;
            lexer.expect(":")?;
            Ok([column, lexer.name("a type")?])
        })?;
        match (lexer.peek(), lexer.peek_second()) {
            ("choice", "-") => return Err(unsupported(lexer.span, "`choice-domain`")),
            (word, next) if next != "(" && QUALIFIERS.split(' ').any(|qualifier| qualifier == word) => {
                return Err(unsupported(lexer.span, &format!("the relation qualifier `{word}`")));
            }
            _ => {}
        }
        if let Some([extra, _]) = columns.get(MAX_ARITY) {
            return Err(Problem::new(extra.span, format!("a relation has at most {MAX_ARITY} columns")));
        }
        self.declarations.push((names, columns));
        Ok(())
    }

    fn transfer(&mut self, lexer: &mut Lexer<'a>, is_input: bool) -> Result<(), Problem> {
        let names = names(lexer, ",")?;
        let parameter = |lexer: &mut Lexer<'a>| {
            let key = lexer.name("a parameter")?;
            lexer.expect("=")?;
            let value = if lexer.kind == Kind::Quoted {
                unquoted(lexer.advance()?.text)
            } else {
                lexer.name("a value")?.text.to_owned()
            };
            Ok((key, value))
        };
        let parameters = if lexer.peek() == "(" { lexer.list(parameter)? } else { Vec::new() };
        for name in names {
            let mut io = Io::file(name.text, if is_input { "facts" } else { "csv" });
            for (key, value) in &parameters {
                match (key.text, value.as_str()) {
                    ("IO", "file") => {}
                    ("IO", "stdout") if !is_input => io.to_stdout = true,
                    ("filename", file) if !file.is_empty() => io.file = file.to_owned(),
                    ("delimiter", delimiter) if !delimiter.is_empty() => io.delimiter = delimiter.replace("\\t", "\t"),
                    ("headers", "true" | "false") => io.headers = value == "true",
                    _ => return Err(unsupported(key.span, &format!("the parameter `{}={value}`", key.text))),
                }
            }
            self.transfers.push((name, is_input, io));
        }
        Ok(())
    }

    fn type_definition(&mut self, lexer: &mut Lexer<'a>, directive: Name) -> Result<(), Problem> {
        let name = lexer.name("a type's name")?;
        let parts = if lexer.eat("<:")? || lexer.eat("=")? {
            if lexer.peek() == "[" {
                return Err(unsupported(lexer.span, "record types"));
            }
            names(lexer, "|")?
        } else {
            vec![Name { text: if directive.text == "number_type" { "number" } else { "symbol" }, span: name.span }]
        };
        if lexer.peek() == "{" {
            return Err(unsupported(lexer.span, "algebraic data types (ADTs)"));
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

    fn resolve(self) -> Result<Vec<Relation>, Problem> {
        let mut known = IndexMap::new();
        for (text, parts) in &self.types {
            self.sort(Name { text, span: parts[0].span }, &mut known, 0)?;
        }
        let (mut relations, mut places) = (Vec::new(), IndexMap::new());
        for (names, columns) in &self.declarations {
            let columns =
                columns.iter().map(|[column, ty]| Ok((column.text.to_owned(), self.sort(*ty, &mut known, 0)?)));
            let columns: Arc<[_]> = columns.collect::<Result<_, Problem>>()?;
            for Name { text, span } in names {
                places.insert(*text, relations.len());
                let (name, columns, (inputs, outputs)) = ((*text).to_owned(), columns.clone(), Default::default());
                relations.push(Relation { name, span: *span, columns, rank: None, inputs, outputs });
            }
        }
        for (name, is_input, io) in self.transfers {
            let Some(&place) = places.get(name.text) else {
                return Err(super::check::undeclared(name, places.keys().copied()));
            };
            let relation = &mut relations[place];
            if is_input { &mut relation.inputs } else { &mut relation.outputs }.push(io);
        }
        Ok(relations)
    }
}

fn names<'a>(lexer: &mut Lexer<'a>, separator: &str) -> Result<Vec<Name<'a>>, Problem> {
    let mut names = vec![lexer.name("a name")?];
    while lexer.eat(separator)? {
        names.push(lexer.name("a name")?);
    }
    Ok(names)
}
