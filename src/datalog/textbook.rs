//! The notation of Nielson and Nielson, "Program Analysis: An Appetizer": `PRED p(2)/1 VAR u v` and clauses with `<-`.

use rustc_hash::FxHashSet;

use super::ast::{
    Atom, Clause, ClauseSink, Comparison, Declarations, Expr, Form, Io, Literal, MAX_ARITY, Relation, Sort,
};
use super::lexer::{DatalogLexicon, Lexer};
use crate::source::{Problem, TokenKind};

pub(super) fn is_textbook(text: &str) -> bool {
    Lexer::with_lexicon(DatalogLexicon::TEXTBOOK, text)
        .is_ok_and(|lexer| lexer.peek() == "PRED" && lexer.peek_second_text() != "(")
}

pub(super) fn parse(text: &str, sink: ClauseSink) -> Result<Declarations, Problem> {
    let mut lexer = Lexer::with_lexicon(DatalogLexicon::TEXTBOOK, text)?;
    lexer.expect("PRED")?;
    let mut program = Declarations { textbook: true, ..Declarations::default() };
    while lexer.kind() == TokenKind::Word && lexer.peek() != "VAR" {
        program.relations.push(declaration(&mut lexer)?);
        while lexer.eat(",")? || lexer.eat(";")? {}
    }
    lexer.expect("VAR")?;
    let mut variables = FxHashSet::default();
    while lexer.kind() == TokenKind::Word && lexer.peek_second_text() != "(" {
        variables.insert(lexer.advance()?.text);
        while lexer.eat(",")? || lexer.eat(";")? {}
    }
    while lexer.kind() != TokenKind::End {
        let tokens_before = lexer.lexicon.rule_tokens;
        let clause = clause(&mut lexer, &variables)?;
        while lexer.eat(".")? || lexer.eat(";")? {}
        if clause.body.is_empty() && clause.head.is_ground() {
            lexer.lexicon.rule_tokens = tokens_before;
        }
        sink(clause)?;
    }
    Ok(program)
}

/// Rank 0 is read, and every other rank is written.
fn declaration(lexer: &mut Lexer) -> Result<Relation, Problem> {
    let name = lexer.name("a predicate")?;
    let mut number_after = |token: &str| {
        let number = if lexer.eat(token)? { lexer.peek().parse::<u32>().ok() } else { None };
        let expected = || {
            let problem = Problem::new(name.span, "expected `name(arity)/rank`");
            problem.help("the declarations end at `VAR`, which lists the variables")
        };
        let number = number.ok_or_else(expected)?;
        lexer.advance()?;
        if token == "(" { lexer.expect(")").map(|()| number) } else { Ok(number) }
    };
    let (arity, rank) = (number_after("(")?, number_after("/")?);
    if arity as usize > MAX_ARITY {
        return Err(Problem::new(name.span, format!("a predicate takes at most {MAX_ARITY} arguments")));
    }
    let io = |wanted: bool, extension: &str| Vec::from_iter(wanted.then(|| Io::file(name.text, extension)));
    lexer.lexicon.rule_tokens += arity as usize;
    let columns = (1..=arity).map(|column| (column.to_string(), Sort::Symbol)).collect();
    Ok(Relation {
        inputs: io(rank == 0, "facts"),
        outputs: io(rank > 0, "csv"),
        ..Relation::new(name, columns, Some(rank))
    })
}

fn clause<'a>(lexer: &mut Lexer<'a>, variables: &FxHashSet<&str>) -> Result<Clause<'a>, Problem> {
    let head = atom(lexer, variables)?;
    let mut body = Vec::new();
    if !matches!(lexer.peek(), "." | ";") {
        lexer.expect("<-")?;
    }
    // Nothing ends a clause, so an empty body shows only in the arrow after the next head.
    let mut ahead = lexer.clone();
    let is_empty =
        matches!(lexer.peek(), "" | "." | ";") || atom(&mut ahead, variables).is_ok() && ahead.peek() == "<-";
    while !is_empty && (body.is_empty() || lexer.eat(",")?) {
        body.push(literal(lexer, variables)?);
    }
    Ok(Clause { head, body })
}

fn literal<'a>(lexer: &mut Lexer<'a>, variables: &FxHashSet<&str>) -> Result<Literal<'a>, Problem> {
    let negated = lexer.eat("!")?;
    if negated || lexer.peek_second_text() == "(" {
        return Ok(Literal::Atom { atom: atom(lexer, variables)?, negated });
    }
    let left = term(lexer, variables)?;
    let comparison = match lexer.peek() {
        "=" => Comparison::Equal,
        "!=" => Comparison::Unequal,
        _ => return Err(lexer.unexpected("`(`, `=` or `!=`")),
    };
    lexer.advance()?;
    Ok(Literal::Compare(comparison, [left, term(lexer, variables)?]))
}

fn atom<'a>(lexer: &mut Lexer<'a>, variables: &FxHashSet<&str>) -> Result<Atom<'a>, Problem> {
    let name = lexer.name("a predicate")?;
    let arguments = lexer.list(|lexer| term(lexer, variables))?;
    Ok(Atom { name, arguments, span: lexer.since(name.span) })
}

fn term<'a>(lexer: &mut Lexer<'a>, variables: &FxHashSet<&str>) -> Result<Expr<'a>, Problem> {
    let form = match (lexer.kind(), lexer.peek()) {
        (TokenKind::Word, name) if variables.contains(name) => Form::Variable(name),
        (TokenKind::Word, "_") => Form::Wildcard,
        (TokenKind::Word, name) => Form::Symbol(name.to_owned()),
        (TokenKind::Quoted, _) => {
            return Ok(Expr { span: lexer.span(), form: Form::Symbol(lexer.string()?), height: 1 });
        }
        _ => return Err(lexer.unexpected("a variable or a constant")),
    };
    Ok(Expr { form, span: lexer.advance()?.span, height: 1 })
}
