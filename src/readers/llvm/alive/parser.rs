//! Reads the lines of one rule.

use super::Draft;
use super::lexer::{Alive, Tokens};
use super::syntax::{
    Condition, Count, Expr, Instruction, Kind, Operand, Operation, Predicate, Property, Rule, Test, Type,
};
use crate::il::{BinaryOp, Cast, Int, UnaryOp, Width};
use crate::readers::llvm::instruction::{Flag, Opcode, predicate};
use crate::readers::llvm::{Refusal, malformed, unmodelled, unmodelled_type, unsupported};
use crate::source::{Name, Problem, Span, TokenKind};

/// From the loosest to the tightest.
const LEVELS: [&[(&str, BinaryOp)]; 6] = {
    use BinaryOp::*;
    [
        &[("|", Or)],
        &[("^", Xor)],
        &[("&", And)],
        &[("<<", Shl), (">>", Shr), ("u>>", Lshr)],
        &[("+", Add), ("-", Sub)],
        &[("*", Mul), ("/", Div), ("/u", Udiv), ("%", Rem), ("%u", Urem)],
    ]
};

const COMPARISONS: [(&str, BinaryOp); 10] = {
    use BinaryOp::*;
    [
        ("==", Eq),
        ("!=", Ne),
        ("<", Lt),
        ("<=", Le),
        (">", Gt),
        (">=", Ge),
        ("u<", Ult),
        ("u<=", Ule),
        ("u>", Ugt),
        ("u>=", Uge),
    ]
};

/// With the number of its operands.
fn test_named(name: &str) -> Option<(Test, usize)> {
    let overflow = || {
        let rest = name.strip_prefix("WillNotOverflow")?;
        let (is_signed, op) =
            rest.strip_prefix("Signed").map_or((false, rest.strip_prefix("Unsigned")), |op| (true, Some(op)));
        let ops = [("Add", BinaryOp::Add), ("Sub", BinaryOp::Sub), ("Mul", BinaryOp::Mul), ("Shl", BinaryOp::Shl)];
        ops.into_iter().find(|(own, _)| Some(*own) == op).map(|(_, op)| Test::WillNotOverflow { op, is_signed })
    };
    Some(match name {
        "isPowerOf2" => (Test::IsPowerOf2, 1),
        "isPowerOf2OrZero" => (Test::IsPowerOf2OrZero, 1),
        "isSignBit" => (Test::IsSignBit, 1),
        "isShiftedMask" => (Test::IsShiftedMask, 1),
        "MaskedValueIsZero" => (Test::MaskedValueIsZero, 2),
        _ => (overflow()?, 2),
    })
}

fn property_named(name: &str) -> Option<Property> {
    Some(match name {
        "hasOneUse" => Property::HasOneUse,
        "isConstant" => Property::IsConstant,
        "hasNSW" => Property::Has(Flag::Nsw),
        "hasNUW" => Property::Has(Flag::Nuw),
        "isExact" => Property::Has(Flag::Exact),
        _ => return None,
    })
}

struct Parser<'a> {
    tokens: Tokens<'a>,
}

pub(super) fn parse<'a>(text: &'a str, draft: &Draft) -> Result<Rule<'a>, Refusal> {
    fn whole<'a, T>(text: &'a str, line: Span, read: fn(&mut Parser<'a>) -> Result<T, Refusal>) -> Result<T, Refusal> {
        let mut parser = Parser { tokens: Tokens::with_lexicon(Alive { line }, text)? };
        let read = read(&mut parser)?;
        if parser.tokens.kind() == TokenKind::End {
            Ok(read)
        } else {
            Err(parser.tokens.unexpected("the end of the line").into())
        }
    }
    let instructions =
        |lines: &[Span]| lines.iter().map(|line| whole(text, *line, Parser::instruction)).collect::<Result<_, _>>();
    // An instruction that is not modelled is the likelier reason to give for a rule about memory.
    let (source, target) = (instructions(&draft.source)?, instructions(&draft.target)?);
    let after_heading = |line: Span| Span { start: line.start + "Pre:".len() as u32, ..line };
    let precondition = draft.precondition.map(|line| whole(text, after_heading(line), Parser::any_of)).transpose()?;
    Ok(Rule { precondition, source, target })
}

impl<'a> Parser<'a> {
    fn instruction(&mut self) -> Result<Instruction<'a>, Refusal> {
        let (start, first) = (self.tokens.span(), self.tokens.peek());
        if ["br", "ret", "skip", "unreachable"].contains(&first) || self.tokens.peek_second().1 == ":" {
            return unsupported(start, format!("control flow (`{first}`)"));
        }
        if let Some(construct) = unmodelled(first) {
            return unsupported(start, construct);
        }
        if !first.starts_with(['%', 'C']) {
            return Err(self.tokens.unexpected("an instruction such as `%r = add %a, %b`").into());
        }
        let name = self.tokens.name("a register")?;
        self.tokens.expect("=")?;
        let (opcode, mut flags) = (self.tokens.peek(), Vec::new());
        let operation = self.operation(name, &mut flags)?;
        if first.starts_with('C')
            && !matches!(&operation, Operation::Copy(operand) if !matches!(operand.value.kind, Kind::Register(_) | Kind::Poison))
        {
            return malformed(self.tokens.since(start), "only a constant can define a constant");
        }
        let takes_type = !matches!(operation, Operation::Binary(..) | Operation::Compare(..) | Operation::Select(_));
        let result_type = if takes_type && self.tokens.eat("to")? { Some(self.ty()?) } else { None };
        Ok(Instruction { name, opcode, span: self.tokens.since(start), flags, operation, result_type })
    }

    fn operation(&mut self, name: Name<'a>, flags: &mut Vec<Flag>) -> Result<Operation<'a>, Refusal> {
        let (word, span) = (self.tokens.peek(), self.tokens.span());
        if let Some(construct) = unmodelled(word).or((word == "call" || word == "phi").then(|| format!("`{word}`"))) {
            return unsupported(span, construct);
        }
        let known = Opcode::named(word);
        // `zext(C)` is a constant, where `zext (C)` is an instruction.
        if self.tokens.rest().starts_with('(')
            || known.is_none() && !["select", "freeze", "bitcast", "ZExtOrTrunc"].contains(&word)
        {
            let is_type = Width::is_name(word) || unmodelled_type(word).is_some();
            if word.starts_with(char::is_lowercase) && !is_type && self.is_at_name_before_operand() {
                return Err(Problem::new(span, format!("unknown instruction `{word}`"))
                    .suggest(word, Opcode::names().chain(["select"]))
                    .into());
            }
            return Ok(Operation::Copy(self.operand()?));
        }
        self.tokens.advance()?;
        while let Some(flag) = Flag::named(self.tokens.peek()) {
            let written = self.tokens.advance()?;
            if !known.is_some_and(|(_, allowed)| allowed.contains(&flag)) {
                return malformed(written.span, format!("`{word}` cannot be `{}`", written.text));
            }
            flags.push(flag);
        }
        Ok(match (known, word) {
            (Some((Opcode::Binary(op), _)), _) => Operation::Binary(op, [self.operand()?, self.next_operand()?]),
            (Some((Opcode::Convert(cast), _)), _) => Operation::Convert(cast, self.operand()?),
            (Some((Opcode::Compare, _)), _) => {
                let written = self.tokens.peek();
                let is_named = self.is_at_name_before_operand() && !Width::is_name(written);
                let open = Predicate::Open(if is_named { written } else { name.text });
                if is_named || predicate(written).is_some() {
                    self.tokens.advance()?;
                }
                Operation::Compare(
                    predicate(written).map_or(open, Predicate::Known),
                    [self.operand()?, self.next_operand()?],
                )
            }
            (None, "select") => {
                Operation::Select(Box::new([self.operand()?, self.next_operand()?, self.next_operand()?]))
            }
            (None, "freeze") => Operation::Freeze(self.operand()?),
            (None, "bitcast") => Operation::Copy(self.operand()?),
            (None, _) => Operation::Resize(self.operand()?),
        })
    }

    /// Whether a word is next that another operand follows, as a type or a predicate is.
    fn is_at_name_before_operand(&self) -> bool {
        let (kind, second) = self.tokens.peek_second();
        let is_name = self.tokens.kind() == TokenKind::Word && !self.tokens.peek().starts_with('%');
        let is_operand = matches!(kind, TokenKind::Word | TokenKind::Number) && second != "to";
        is_name && is_operand && (second != "%u" || !self.tokens.peek().starts_with('C'))
    }

    fn ty(&mut self) -> Result<Type<'a>, Refusal> {
        if self.tokens.at("[") || self.tokens.at("<") {
            return unsupported(self.tokens.span(), "arrays or vectors");
        }
        let name = self.tokens.name("a type")?;
        match (Width::named(name.text), unmodelled_type(name.text)) {
            _ if self.tokens.at("*") => unsupported(name.span, "pointers"),
            (Some(width), _) => Ok(Type::Integer(width, name.span)),
            (_, Some(construct)) => unsupported(name.span, construct),
            _ if Width::is_name(name.text) => {
                malformed(name.span, format!("an integer has from 1 to {} bits", Width::MAX_BITS))
            }
            _ if name.text.starts_with(char::is_uppercase) => Ok(Type::Named(name)),
            _ => {
                let problem = Problem::new(name.span, format!("`{}` is neither a flag nor a type", name.text));
                Err(problem
                    .suggest(name.text, ["nsw", "nuw", "exact"])
                    .help("the name of a type starts with a capital")
                    .into())
            }
        }
    }

    fn operand(&mut self) -> Result<Operand<'a>, Refusal> {
        let word = self.tokens.peek();
        let is_named_type = word.starts_with("Ty") || self.is_at_name_before_operand();
        let has_type =
            Width::is_name(word) || unmodelled_type(word).is_some() || is_named_type || word == "[" || word == "<";
        Ok(Operand { ty: has_type.then(|| self.ty()).transpose()?, value: self.expr(0)? })
    }

    fn next_operand(&mut self) -> Result<Operand<'a>, Refusal> {
        self.tokens.expect(",")?;
        self.operand()
    }

    fn expr(&mut self, level: usize) -> Result<Expr<'a>, Refusal> {
        let Some(operators) = LEVELS.get(level) else { return self.primary() };
        let (start, mut left, mut height) = (self.tokens.span(), self.expr(level + 1)?, 0);
        while let Some((_, op)) = operators.iter().find(|(symbol, _)| self.tokens.at(symbol)) {
            self.tokens.advance()?;
            self.tokens.descend()?;
            height += 1;
            let kind = Kind::Binary(*op, Box::new([left, self.expr(level + 1)?]));
            left = Expr { span: self.tokens.since(start), kind };
        }
        (0..height).for_each(|_| self.tokens.ascend());
        Ok(left)
    }

    fn primary(&mut self) -> Result<Expr<'a>, Refusal> {
        if self.tokens.kind() == TokenKind::End {
            return Err(self.tokens.unexpected("a value").into());
        }
        self.tokens.descend()?;
        let (token_kind, Name { text, span }) = (self.tokens.kind(), self.tokens.advance()?);
        let kind = match (token_kind, text) {
            (_, "(") => {
                let inner = self.expr(0)?;
                self.tokens.expect(")")?;
                inner.kind
            }
            (_, "-") => match self.primary()? {
                Expr { kind: Kind::Literal(value), .. } => Kind::Literal(-value),
                operand => Kind::Unary(UnaryOp::Neg, Box::new(operand)),
            },
            (_, "~") => Kind::Unary(UnaryOp::Not, Box::new(self.primary()?)),
            (TokenKind::Number, _) if text.contains('.') => return unsupported(span, "floats"),
            (TokenKind::Number, _) => {
                Kind::Literal(Int::parse(text).ok_or_else(|| Problem::new(span, "this is not a number"))?.big())
            }
            (_, "true" | "false") => Kind::Boolean(text == "true"),
            (_, "poison") => Kind::Poison,
            (_, "undef") => return unsupported(span, "a literal `undef`"),
            (_, "null") => return unsupported(span, "pointers (`null`)"),
            (TokenKind::Word, _) if text.starts_with('%') => Kind::Register(text),
            (TokenKind::Word, _) if self.tokens.at("(") => self.function(Name { text, span })?,
            (TokenKind::Word, _) if text.starts_with('C') => Kind::Symbol(text),
            _ => {
                let problem = Problem::new(span, format!("expected a value, found `{text}`"));
                return Err(problem.help("a register starts with `%`, and a constant with `C`").into());
            }
        };
        self.tokens.ascend();
        Ok(Expr { span: self.tokens.since(span), kind })
    }

    fn arguments(&mut self, count: usize) -> Result<Vec<Expr<'a>>, Refusal> {
        let arguments = (0..count).map(|index| {
            self.tokens.expect(if index == 0 { "(" } else { "," })?;
            self.expr(0)
        });
        let arguments = arguments.collect::<Result<_, _>>()?;
        self.tokens.expect(")")?;
        Ok(arguments)
    }

    fn function(&mut self, name: Name<'a>) -> Result<Kind<'a>, Refusal> {
        use BinaryOp::*;
        let of_two = [("lshr", Lshr), ("ashr", Shr), ("udiv", Udiv), ("urem", Urem), ("max", Max), ("min", Min)];
        let mut of_two = of_two.into_iter().chain([("smax", Max), ("smin", Min), ("umax", Umax), ("umin", Umin)]);
        if let Some((_, op)) = of_two.find(|(own, _)| *own == name.text) {
            let mut arguments = self.arguments(2)?;
            return Ok(Kind::Binary(op, Box::new([arguments.remove(0), arguments.remove(0)])));
        }
        let make: fn(Box<Expr<'a>>) -> Kind<'a> = match name.text {
            "abs" => |of| Kind::Unary(UnaryOp::Abs, of),
            "zext" => |of| Kind::Convert(Cast::Zext, of),
            "sext" => |of| Kind::Convert(Cast::Sext, of),
            "trunc" => |of| Kind::Convert(Cast::Trunc, of),
            "width" => |of| Kind::Count(Count::Width, of),
            "log2" => |of| Kind::Count(Count::Log2, of),
            "countLeadingZeros" => |of| Kind::Count(Count::LeadingZeros, of),
            "countTrailingZeros" => |of| Kind::Count(Count::TrailingZeros, of),
            "countPopulation" => |of| Kind::Count(Count::Ones, of),
            "ComputeNumSignBits" => |of| Kind::Count(Count::SignBits, of),
            "computeKnownOneBits" => |of| Kind::KnownBits { are_ones: true, of },
            "computeKnownZeroBits" => |of| Kind::KnownBits { are_ones: false, of },
            other => return unsupported(name.span, format!("the function `{other}`")),
        };
        Ok(make(Box::new(self.arguments(1)?.remove(0))))
    }

    fn any_of(&mut self) -> Result<Condition<'a>, Refusal> {
        let mut alternatives = Vec::new();
        while alternatives.is_empty() || self.tokens.eat("||")? {
            let mut parts = Vec::new();
            while parts.is_empty() || self.tokens.eat("&&")? {
                parts.push(self.condition()?);
            }
            alternatives.push(Condition::All(parts));
        }
        Ok(Condition::Any(alternatives))
    }

    fn condition(&mut self) -> Result<Condition<'a>, Refusal> {
        self.tokens.descend()?;
        let word = self.tokens.peek();
        let condition = if self.tokens.eat("!")? {
            Condition::Not(Box::new(self.condition()?))
        } else if self.is_whole_condition()? && word == "(" {
            self.tokens.advance()?;
            let inner = self.any_of()?;
            self.tokens.expect(")")?;
            inner
        } else if self.is_whole_condition()? && (self.tokens.eat("true")? || self.tokens.eat("false")?) {
            Condition::Constant(word == "true")
        } else if let Some((test, count)) = test_named(word) {
            self.tokens.advance()?;
            Condition::Test(test, self.arguments(count)?)
        } else if let Some(property) = property_named(word) {
            self.tokens.advance()?;
            match self.arguments(1)?.remove(0) {
                Expr { kind: Kind::Register(text), span } => Condition::Is(property, Name { text, span }),
                Expr { span, .. } => return malformed(span, format!("`{word}` takes a register")),
            }
        } else {
            let left = self.expr(0)?;
            let found = COMPARISONS.into_iter().find(|(symbol, _)| self.tokens.at(symbol));
            let (_, op) = found.ok_or_else(|| self.tokens.unexpected("a comparison such as `==` or `u<`"))?;
            self.tokens.advance()?;
            Condition::Test(Test::Compare(op), vec![left, self.expr(0)?])
        };
        self.tokens.ascend();
        Ok(condition)
    }

    /// Whether the next token, or the parentheses that it opens, are all of a condition, and not the start of `(a) == b`.
    fn is_whole_condition(&self) -> Result<bool, Problem> {
        let (mut ahead, mut depth) = (self.tokens.clone(), 0);
        while ahead.kind() != TokenKind::End {
            depth += match ahead.advance()?.text {
                "(" => 1,
                ")" => -1,
                _ => 0,
            };
            if depth <= 0 {
                break;
            }
        }
        Ok(["", ")", "&&", "||"].contains(&ahead.peek()))
    }
}
