//! Bril's text form.

use itertools::Itertools;
use serde_json::Value;

use super::limits::Size;
use super::syntax::{Function, Item, Module, Parameter, TypeName, Word, refuse_extension};
use crate::il::{Line, ProcId};
use crate::source::{Problem, Span, unexpected_character};

/// The deepest `ptr<...>`. JSON readers, ours included, refuse much more.
const MAX_POINTERS: usize = 100;

const ESCAPES: [(char, char); 8] =
    [('0', '\0'), ('a', '\x07'), ('b', '\x08'), ('t', '\t'), ('n', '\n'), ('v', '\x0b'), ('f', '\x0c'), ('r', '\r')];

pub(super) fn parse(text: &str) -> Result<Module<'_>, Problem> {
    let mut parser = Parser { text, at: 0, previous_end: 0, size: Size::default() };
    parser.consume(0);
    let mut module = Module::default();
    while !parser.rest().is_empty() || module.functions.is_empty() {
        module.functions.push(parser.function()?);
    }
    Ok(module)
}

struct Parser<'a> {
    text: &'a str,
    /// Never at a blank or a comment.
    at: usize,
    previous_end: usize,
    size: Size,
}

fn name_length(text: &str) -> usize {
    if !text.starts_with(|c: char| c.is_alphabetic() || c == '_' || c == '%') {
        return 0;
    }
    let is_part = |c: char| c.is_alphanumeric() || "_%.".contains(c) || ('\u{300}'..='\u{36f}').contains(&c);
    text.find(|c| !is_part(c)).unwrap_or(text.len())
}

impl<'a> Parser<'a> {
    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn consume(&mut self, length: usize) -> &'a str {
        let (consumed, rest) = self.rest().split_at(length);
        self.previous_end = self.at + length;
        let mut rest = rest.trim_start();
        while rest.starts_with('#') {
            rest = rest.split_once('\n').map_or("", |(_, after)| after.trim_start());
        }
        self.at = self.text.len() - rest.len();
        consumed
    }

    fn eat(&mut self, symbol: char) -> bool {
        self.rest().starts_with(symbol) && !self.consume(1).is_empty()
    }

    fn expect(&mut self, symbol: char) -> Result<(), Problem> {
        if self.eat(symbol) { Ok(()) } else { Err(self.unexpected(&format!("`{symbol}`"))) }
    }

    fn unexpected(&self, expected: &str) -> Problem {
        let Some(first) = self.rest().chars().next() else {
            let end = Span::new(self.previous_end, self.previous_end);
            return Problem::new(end, format!("expected {expected}, found the end of the file"));
        };
        let span = Span::new(self.at, self.at + name_length(self.rest()).max(first.len_utf8()));
        if !first.is_ascii_graphic() && !first.is_alphabetic() {
            return unexpected_character(first, span);
        }
        Problem::new(span, format!("expected {expected}, found `{:.80}`", &self.text[span.range()]))
    }

    fn name(&mut self, what: &str) -> Result<Word<'a>, Problem> {
        match name_length(self.rest()) {
            0 => Err(self.unexpected(what)),
            length => Ok(Word::new(self.consume(length))),
        }
    }

    fn function(&mut self) -> Result<Function<'a>, Problem> {
        let keyword = Span::new(self.at, self.at + name_length(self.rest()));
        match &self.text[keyword.range()] {
            "from" | "import" => return Err(refuse_extension("import", "import", keyword)),
            "struct" => return Err(refuse_extension("struct", "struct", keyword)),
            _ if !self.eat('@') => return Err(self.unexpected("a function, such as `@main {`")),
            _ => {}
        }
        self.size.add_function(self.at)?;
        let name = self.name("a function name")?;
        let mut args = Vec::new();
        if self.eat('(') {
            while !self.eat(')') {
                self.size.add_entry(self.at)?;
                let name = self.name("a parameter")?;
                self.expect(':')?;
                args.push(Parameter { name, ty: self.type_name(0)? });
                if !self.eat(',') && !self.rest().starts_with(')') {
                    return Err(self.unexpected("`,` or `)`"));
                }
            }
        }
        let result = self.eat(':').then(|| self.type_name(0)).transpose()?;
        self.expect('{')?;
        let mut instrs = Vec::new();
        while !self.eat('}') {
            self.size.add_entry(self.at)?;
            instrs.push(self.item()?);
        }
        instrs.shrink_to_fit();
        Ok(Function { name, args, result, instrs, end: Some(Span::new(self.previous_end - 1, self.previous_end)) })
    }

    fn type_name(&mut self, depth: usize) -> Result<TypeName<'a>, Problem> {
        let name = self.name("a type")?;
        if name.0 != "ptr" || !self.eat('<') {
            return Ok(TypeName::Named(name));
        }
        if depth == MAX_POINTERS {
            let message = format!("this type is nested more deeply than the limit of {MAX_POINTERS} levels");
            return Err(Problem::new(name.span_in(self.text).unwrap_or_default(), message));
        }
        self.size.add_operand(self.at)?;
        let ptr = Box::new(self.type_name(depth + 1)?);
        self.expect('>')?;
        Ok(TypeName::Pointer { ptr })
    }

    fn item(&mut self) -> Result<Item<'a>, Problem> {
        let start = self.at;
        let mut item = Item::default();
        if self.eat('.') {
            item.label = Some(self.name("a label")?);
            self.expect(':')?;
            return Ok(item);
        }
        let mut op = self.name("an instruction, a label or `}`")?;
        if self.rest().starts_with([':', '=']) {
            item.ty = self.eat(':').then(|| self.type_name(0)).transpose()?;
            self.expect('=')?;
            item.dest = Some(std::mem::replace(&mut op, self.name("an operation")?));
        }
        if op.0 == "const" {
            item.value = Some(Box::new(self.literal()?));
        }
        item.op = Some(op);
        let mut end_of_line = None;
        while !self.rest().starts_with(';') {
            if self.text[self.previous_end..self.at].contains('\n') {
                end_of_line.get_or_insert(self.previous_end);
            }
            self.operand(&mut item).map_err(|problem| match end_of_line {
                // The fault is on the line that was left open, not on the next one.
                Some(end) => Problem::new(Span::new(start, end), "expected `;` after this"),
                None => problem,
            })?;
        }
        [&mut item.args, &mut item.labels, &mut item.funcs].into_iter().for_each(Vec::shrink_to_fit);
        item.span = Some(Span::new(start, self.previous_end));
        self.consume(1);
        Ok(item)
    }

    fn operand(&mut self, item: &mut Item<'a>) -> Result<(), Problem> {
        self.size.add_operand(self.at)?;
        if self.eat('@') {
            item.funcs.push(self.name("a function name")?);
        } else if self.eat('.') {
            item.labels.push(self.name("a label")?);
        } else {
            item.args.push(self.name("a variable or `;`")?);
        }
        Ok(())
    }

    fn literal(&mut self) -> Result<Value, Problem> {
        let rest = self.rest();
        let unescaped = |letter: char| ESCAPES.iter().find(|escape| escape.0 == letter).map(|escape| escape.1);
        let character = match rest.chars().take(4).collect::<Vec<char>>()[..] {
            ['\'', '\\', letter, '\''] if unescaped(letter).is_some() => unescaped(letter).map(|c| (c, 4)),
            ['\'', c, '\'', ..] => Some((c, 2 + c.len_utf8())),
            _ => None,
        };
        if let Some((c, length)) = character {
            self.consume(length);
            return Ok(Value::from(c.to_string()));
        }
        let length = rest.find(|c: char| !c.is_ascii_alphanumeric() && !"+-.".contains(c)).unwrap_or(rest.len());
        let (word, span) = (&rest[..length], Span::new(self.at, self.at + length));
        let float = || word.parse::<f64>().ok().filter(|float| float.is_finite()).map(Value::from);
        let value = match word {
            "" => return Err(self.unexpected("a literal")),
            "nullptr" => return Err(refuse_extension("struct", word, span)),
            "true" | "false" => Some(Value::from(word == "true")),
            _ => word.parse::<i64>().ok().map(Value::from).or_else(float),
        };
        self.consume(length);
        value.ok_or_else(|| Problem::new(span, format!("`{word}` is not a literal")))
    }
}

pub(super) fn print(module: &Module<'_>) -> Vec<Line> {
    let mut lines = Vec::new();
    for (procedure, function) in (0..).map(ProcId).zip(&module.functions) {
        let parameters = function.args.iter().map(|Parameter { name, ty }| format!("{}: {ty}", name.0)).join(", ");
        let parameters = if parameters.is_empty() { parameters } else { format!("({parameters})") };
        let result = function.result.as_ref().map(|ty| format!(": {ty}")).unwrap_or_default();
        let frame = |text: String| Line { text, procedure, nodes: Vec::new() };
        lines.extend((!lines.is_empty()).then(|| frame(String::new())));
        lines.push(frame(format!("@{}{parameters}{result} {{", function.name.0)));
        lines.extend(function.instrs.iter().map(|item| Line { nodes: item.nodes.clone(), ..frame(show_item(item)) }));
        lines.push(frame("}".to_owned()));
    }
    lines
}

fn show_item(item: &Item<'_>) -> String {
    if let Some(label) = &item.label {
        return format!(".{}:", label.0);
    }
    let dest = item.dest.iter().zip(&item.ty).map(|(dest, ty)| format!("{}: {ty} =", dest.0));
    let operands = [("", item.op.as_slice()), ("@", &item.funcs), ("", &item.args), (".", &item.labels)];
    let operands = operands.into_iter().flat_map(|(sigil, words)| words.iter().map(move |w| format!("{sigil}{}", w.0)));
    format!("  {};", dest.chain(operands).chain(item.value.as_deref().map(show_literal)).join(" "))
}

/// Whether every reader of Bril takes the literal for `c`. The text parser of brilirs fails on an apostrophe, most
/// controls have no escape, and JavaScript counts a character above U+FFFF as two.
pub(super) fn is_portable_character(c: char) -> bool {
    c != '\'' && c <= '\u{ffff}' && (!c.is_control() || ESCAPES.iter().any(|(_, escaped)| *escaped == c))
}

fn show_literal(value: &Value) -> String {
    let Value::String(text) = value else { return value.to_string() };
    match ESCAPES.iter().find(|(_, c)| text.starts_with(*c)) {
        Some((letter, _)) => format!("'\\{letter}'"),
        None => format!("'{text}'"),
    }
}
