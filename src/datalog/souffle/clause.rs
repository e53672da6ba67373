//! Souffle's facts and rules.

use itertools::iproduct;

use crate::datalog::ast::{Atom, Clause, ClauseSink, Comparison, Expr, Form, Literal, Operator};
use crate::datalog::lexer::{Lexer, MAX_RULE_TOKENS, unsupported};
use crate::source::{MAX_NESTING, Problem, Span, TokenKind, too_deep};

/// The most clauses that one rule's disjunctions may multiply out to.
const MAX_ALTERNATIVES: usize = 4096;

const FUNCTORS: &str =
    "cat ord strlen substr to_number to_string to_float to_unsigned range autoinc as recursive_iteration_cnt";

/// How tightly unary operators bind: less than `^`, and more than the rest.
const UNARY: u8 = 10;

/// A disjunction of conjunctions.
struct Alternatives<'a> {
    bodies: Vec<Vec<Literal<'a>>>,
    /// How long they would be if they were written out.
    bytes: usize,
}

impl<'a> Alternatives<'a> {
    fn truth(holds: bool) -> Alternatives<'a> {
        Alternatives { bodies: vec![Vec::new(); usize::from(holds)], bytes: 0 }
    }

    fn of(literal: Literal<'a>, span: Span) -> Alternatives<'a> {
        Alternatives { bodies: vec![vec![literal]], bytes: span.range().len() }
    }

    /// The bytes of each of these joined to each of `count` others, which have `bytes` in all.
    fn bytes_with(&self, count: usize, bytes: usize) -> usize {
        self.bytes.saturating_mul(count).saturating_add(bytes.saturating_mul(self.bodies.len()))
    }
}

/// Multiplying out copies atoms. Each byte that is copied counts as a token.
fn count_copies(lexer: &mut Lexer, start: Span, bytes: usize) -> Result<(), Problem> {
    lexer.lexicon.rule_tokens = lexer.lexicon.rule_tokens.saturating_add(bytes);
    if bytes > 0 && lexer.lexicon.rule_tokens > MAX_RULE_TOKENS {
        let message = format!("disjunctions and heads multiply out to more than {MAX_RULE_TOKENS} tokens");
        return Err(Problem::new(lexer.since(start), message).help("give a disjunction a relation of its own"));
    }
    Ok(())
}

/// A fact, or a rule with its `.plan`.
pub(super) fn parse(lexer: &mut Lexer, sink: ClauseSink) -> Result<(), Problem> {
    let (start, tokens_before) = (lexer.span(), lexer.lexicon.rule_tokens);
    let mut heads = vec![atom(lexer)?];
    while lexer.eat(",")? {
        heads.push(atom(lexer)?);
    }
    match (lexer.peek(), lexer.peek_second_text()) {
        ("<=", _) => return Err(unsupported(lexer.span(), "subsumption (`<=`)")),
        ("<", "-") => {
            return Err(lexer.unexpected("`:-`").help("a program in the textbook's notation starts with `PRED`"));
        }
        _ => {}
    }
    let head_bytes = lexer.since(start).range().len();
    let is_rule = lexer.eat(":-")?;
    let is_tuple = !is_rule && matches!(&heads[..], [head] if head.is_ground());
    let body = if is_rule { formula(lexer, false)? } else { Alternatives::truth(true) };
    count_copies(lexer, start, body.bytes_with(heads.len(), head_bytes).saturating_sub(body.bytes + head_bytes))?;
    lexer.end_clause()?;
    if is_tuple {
        lexer.lexicon.rule_tokens = tokens_before;
    }
    if is_rule && lexer.peek() == "." && lexer.peek_second_text() == "plan" {
        lexer.expect(".")?;
        lexer.expect("plan")?;
        super::hints::plan(lexer)?;
    }
    iproduct!(heads, body.bodies).try_for_each(|(head, body)| sink(Clause { head, body }))
}

/// A formula, or its negation.
fn formula<'a>(lexer: &mut Lexer<'a>, negated: bool) -> Result<Alternatives<'a>, Problem> {
    connected(lexer, ";", negated, |lexer| connected(lexer, ",", !negated, |lexer| item(lexer, negated)))
}

fn connected<'a>(
    lexer: &mut Lexer<'a>,
    separator: &str,
    is_conjunction: bool,
    part: impl Fn(&mut Lexer<'a>) -> Result<Alternatives<'a>, Problem>,
) -> Result<Alternatives<'a>, Problem> {
    let start = lexer.span();
    let mut all = part(lexer)?;
    while lexer.eat(separator)? {
        let next = part(lexer)?;
        let (count, bytes) = if is_conjunction {
            (all.bodies.len() * next.bodies.len(), all.bytes_with(next.bodies.len(), next.bytes))
        } else {
            (all.bodies.len() + next.bodies.len(), all.bytes + next.bytes)
        };
        if count > MAX_ALTERNATIVES {
            let problem =
                Problem::new(lexer.since(start), format!("this has more than {MAX_ALTERNATIVES} alternatives"));
            return Err(problem.help("give a disjunction a relation of its own"));
        }
        count_copies(lexer, start, bytes.saturating_sub(all.bytes + next.bytes))?;
        all.bytes = bytes;
        match &next.bodies[..] {
            _ if !is_conjunction => all.bodies.extend(next.bodies),
            [only] => all.bodies.iter_mut().for_each(|left| left.extend_from_slice(only)),
            rights => {
                all.bodies = iproduct!(&all.bodies, rights).map(|(left, right)| [&left[..], right].concat()).collect()
            }
        }
    }
    Ok(all)
}

fn item<'a>(lexer: &mut Lexer<'a>, negated: bool) -> Result<Alternatives<'a>, Problem> {
    if lexer.eat("!")? {
        return lexer.nested(|lexer| item(lexer, !negated));
    }
    let start = lexer.span();
    let opens_operand =
        || after_parentheses(lexer).is_some_and(|next| comparison(next).is_some() || infix(next).is_some());
    match (lexer.peek(), lexer.peek_second_text()) {
        ("(", _) if !opens_operand() => {
            lexer.advance()?;
            let inner = lexer.nested(|lexer| formula(lexer, negated))?;
            lexer.expect(")").map(|()| inner)
        }
        (truth @ ("true" | "false"), next) if next != "(" => {
            lexer.advance()?;
            Ok(Alternatives::truth((truth == "true") != negated))
        }
        (_, next) if lexer.kind() == TokenKind::Word && (next == "(" && !opens_operand() || next == ".") => {
            Ok(Alternatives::of(Literal::Atom { atom: atom(lexer)?, negated }, lexer.since(start)))
        }
        _ => {
            let left = expr(lexer, 0)?;
            let found = comparison(lexer.peek()).ok_or_else(|| lexer.unexpected("a comparison"))?;
            lexer.advance()?;
            let literal = Literal::Compare(if negated { found.negated() } else { found }, [left, expr(lexer, 0)?]);
            Ok(Alternatives::of(literal, lexer.since(start)))
        }
    }
}

/// The token that follows the next pair of matching parentheses.
fn after_parentheses<'a>(lexer: &Lexer<'a>) -> Option<&'a str> {
    let (mut ahead, mut depth) = (lexer.clone(), 0);
    // The parser refuses anything deeper, and would otherwise look through it once for each level.
    while ahead.kind() != TokenKind::End && depth <= MAX_NESTING {
        match ahead.advance().ok()?.text {
            "(" => depth += 1,
            ")" if depth == 1 => return Some(ahead.peek()),
            ")" => depth -= 1,
            _ => {}
        }
    }
    None
}

fn atom<'a>(lexer: &mut Lexer<'a>) -> Result<Atom<'a>, Problem> {
    let name = lexer.name("a relation")?;
    if lexer.peek() == "."
        && lexer.span().start == name.span.end
        && lexer.peek_second_text().starts_with(char::is_alphabetic)
    {
        return Err(unsupported(name.span.to(lexer.span()), "the qualified names of components"));
    }
    let arguments = lexer.list(|lexer| expr(lexer, 0))?;
    Ok(Atom { name, arguments, span: lexer.since(name.span) })
}

fn comparison(token: &str) -> Option<Comparison> {
    Some(match token {
        "=" => Comparison::Equal,
        "!=" => Comparison::Unequal,
        "<" => Comparison::Less,
        "<=" => Comparison::AtMost,
        ">" => Comparison::Greater,
        ">=" => Comparison::AtLeast,
        _ => return None,
    })
}

/// The operator, and how tightly it binds.
fn infix(token: &str) -> Option<(Operator, u8)> {
    Some(match token {
        "lor" => (Operator::Or, 1),
        "lxor" => (Operator::Xor, 2),
        "land" => (Operator::And, 3),
        "bor" => (Operator::BitOr, 4),
        "bxor" => (Operator::BitXor, 5),
        "band" => (Operator::BitAnd, 6),
        "bshl" => (Operator::ShiftLeft, 7),
        "bshr" => (Operator::ShiftRight, 7),
        "bshru" => (Operator::ShiftRightUnsigned, 7),
        "+" => (Operator::Add, 8),
        "-" => (Operator::Subtract, 8),
        "*" => (Operator::Multiply, 9),
        "/" => (Operator::Divide, 9),
        "%" => (Operator::Remainder, 9),
        "^" => (Operator::Power, UNARY + 1),
        _ => return None,
    })
}

fn apply<'a>(lexer: &Lexer, start: Span, operator: Operator, operands: [Expr<'a>; 2]) -> Result<Expr<'a>, Problem> {
    let height = 1 + operands[0].height.max(operands[1].height);
    if height > MAX_NESTING {
        return Err(too_deep(lexer.span()));
    }
    Ok(Expr { form: Form::Arithmetic(operator, Box::new(operands)), span: lexer.since(start), height })
}

fn expr<'a>(lexer: &mut Lexer<'a>, above: u8) -> Result<Expr<'a>, Problem> {
    lexer.nested(|lexer| {
        let start = lexer.span();
        let mut left = operand(lexer)?;
        while let Some((operator, level)) = infix(lexer.peek()).filter(|(_, level)| *level > above) {
            lexer.advance()?;
            let right = expr(lexer, level - u8::from(operator == Operator::Power))?;
            left = apply(lexer, start, operator, [left, right])?;
        }
        Ok(left)
    })
}

fn operand<'a>(lexer: &mut Lexer<'a>) -> Result<Expr<'a>, Problem> {
    let (span, text, next) = (lexer.span(), lexer.peek(), lexer.peek_second_text());
    let constant = |number: i64| Expr { form: Form::Number(number), span, height: 1 };
    let ends_operand = matches!(next, "," | ")" | "." | ";") || comparison(next).is_some() || infix(next).is_some();
    let form = match (lexer.kind(), text) {
        (TokenKind::Number, _) => Form::Number(number(text, span)?),
        (TokenKind::Quoted, _) => return Ok(Expr { form: Form::Symbol(lexer.string()?), span, height: 1 }),
        (_, "(") => {
            lexer.advance()?;
            let inner = expr(lexer, 0)?;
            return lexer.expect(")").map(|()| inner);
        }
        (_, "-") if next == "9223372036854775808" => {
            lexer.advance()?;
            Form::Number(i64::MIN)
        }
        (_, "-" | "bnot" | "lnot") => {
            lexer.advance()?;
            let (operator, left) = match text {
                "-" => (Operator::Subtract, 0),
                "bnot" => (Operator::BitXor, -1),
                _ => (Operator::Xor, 1),
            };
            let right = expr(lexer, UNARY)?;
            return apply(lexer, span, operator, [constant(left), right]);
        }
        (_, "min" | "max") if next == "(" && after_parentheses(lexer) != Some(":") => {
            lexer.advance()?;
            let operator = if text == "min" { Operator::Min } else { Operator::Max };
            let mut operands = lexer.list(|lexer| expr(lexer, 0))?.into_iter();
            let first = operands.next().ok_or_else(|| Problem::new(span, format!("`{text}` needs arguments")))?;
            return operands.try_fold(first, |left, right| apply(lexer, span, operator, [left, right]));
        }
        (_, "count" | "sum" | "min" | "max" | "mean") if !ends_operand => {
            return Err(unsupported(span, &format!("aggregates (`{text}`)")));
        }
        (_, "[" | "nil") => return Err(unsupported(span, "records")),
        (_, "$") if ends_operand => return Err(unsupported(span, "the counter `$` (`autoinc`)")),
        (_, "$") => return Err(unsupported(span, "algebraic data types (ADTs)")),
        (_, "__FILE__" | "__LINE__" | "__INCL__") => return Err(unsupported(span, &format!("the macro `{text}`"))),
        (_, "@") if next == "@" => return Err(unsupported(span, "user-defined aggregates (`@@`)")),
        (_, "@") => return Err(unsupported(span, &format!("user-defined functors (`@{next}`)"))),
        (TokenKind::Word, _) if next == "(" && FUNCTORS.split(' ').any(|functor| functor == text) => {
            return Err(unsupported(span, &format!("the functor `{text}`")));
        }
        (TokenKind::Word, _) if next == "(" => return Err(Problem::new(span, format!("unknown functor `{text}`"))),
        (TokenKind::Word, "_") => Form::Wildcard,
        (TokenKind::Word, _) => Form::Variable(text),
        _ => return Err(lexer.unexpected("a variable or a constant")),
    };
    Ok(Expr { form, span: span.to(lexer.advance()?.span), height: 1 })
}

fn number(text: &str, span: Span) -> Result<i64, Problem> {
    if text.ends_with('u') {
        return Err(unsupported(span, "`unsigned` numbers"));
    }
    crate::datalog::cells::parse_number(text)
        .ok_or_else(|| Problem::new(span, format!("`{text}` is not an integer of 64 bits")))
}
