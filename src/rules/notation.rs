//! Writes parts of a rule much as its author would, with brackets wherever a reader could doubt the precedence.

use itertools::Itertools;

use super::{At, Formula, GhostRead, Meta, MetaId, RuleSet, StmtPattern, Term, Type, WidthTerm, WidthTest};
use crate::il::{BinaryOp, Int, UnaryOp};

pub(crate) struct Notation<'a> {
    pub rules: &'a RuleSet,
    pub metas: &'a [Meta],
}

impl Notation<'_> {
    pub fn change(&self, old: &Formula, new: &Formula) -> String {
        let mut pairs = old.children().iter().enumerate();
        match pairs.find(|(index, part)| new.children().get(*index) != Some(part)) {
            Some((_, dropped)) if std::mem::discriminant(old) == std::mem::discriminant(new) => {
                format!("drops `{}`", self.formula(dropped))
            }
            _ => format!("has `{}` for `{}`", self.formula(new), self.formula(old)),
        }
    }

    fn name(&self, meta: &MetaId) -> &str {
        &self.metas[meta.index()].name
    }

    pub fn formula(&self, formula: &Formula) -> String {
        let operand = |part: &Formula| match part {
            Formula::And(parts) | Formula::Or(parts) if parts.len() > 1 => format!("({})", self.formula(part)),
            Formula::Holds(term) => self.operand(term, Place::Test),
            _ => self.formula(part),
        };
        let applied = |name: &str| format!("{name}({})", self.terms(formula.terms()));
        match formula {
            Formula::Bool(truth) => truth.to_string(),
            Formula::Not(inner) => match &**inner {
                Formula::Holds(term) => format!("!{}", self.operand(term, Place::Prefix)),
                Formula::Same(Type::Block, _) => format!("!{}", self.formula(inner)),
                Formula::Same(..) | Formula::And(_) | Formula::Or(_) => format!("!({})", self.formula(inner)),
                _ => format!("!{}", self.formula(inner)),
            },
            Formula::And(parts) => parts.iter().map(operand).join(" && "),
            Formula::Or(parts) => parts.iter().map(operand).join(" || "),
            Formula::Exists(metas, body) if metas.iter().all(|meta| self.name(meta) == "_") => match &**body {
                Formula::Same(..) | Formula::Holds(_) => format!("({})", self.formula(body)),
                _ => operand(body),
            },
            Formula::Exists(metas, body) => {
                format!("(exists {} . {})", metas.iter().map(|meta| self.name(meta)).join(", "), self.formula(body))
            }
            Formula::Holds(term) => self.term(term),
            Formula::Same(Type::Block, _) => applied("sameBlock"),
            Formula::Same(_, [left, right]) => format!("{} == {}", self.term(left), self.term(right)),
            Formula::Stmt(pattern) => format!("stmt[{}]", self.statement(pattern)),
            Formula::Fact(atom) => applied(&self.rules.fact(atom.fact).name) + at_suffix(atom.at),
            Formula::Assigns(var) => format!("assigns({})", self.name(var)),
            Formula::Uses(var) => format!("uses({})", self.name(var)),
            Formula::AddressTaken(var) => format!("addressTaken({})", self.name(var)),
            Formula::IsParameter(var) => format!("isParameter({})", self.name(var)),
            Formula::IsIntegerParameter(var) => format!("isIntegerParameter({})", self.name(var)),
            Formula::Width(test) => match test.map(|width| self.width(*width)) {
                WidthTest::Same([first, second]) => format!("{first} is {second}"),
                WidthTest::Narrower([first, second]) => format!("{first} is below {second}"),
                WidthTest::Among(width, range) => format!("{width} is one of {}", range.widths().iter().join(", ")),
                WidthTest::AtLeast(width, bits) => format!("{width} is at least i{bits}"),
            },
            Formula::Mentions(term, var) => format!("mentions({}, {})", self.term(term), self.name(var)),
            Formula::Loads => applied("loads"),
            Formula::Occurs(_) => applied("occurs"),
            Formula::ReadsMemory(_) => applied("readsMemory"),
            Formula::Defined(_) => applied("defined"),
            Formula::IsInt(_) => applied("isInt"),
            Formula::IsPointer(_) => applied("isPointer"),
            Formula::Writes(_) => applied("writes"),
            Formula::Allocates(_) => applied("allocates"),
            Formula::Ghost(read) => applied(&self.rules.ghost(read.ghost).name),
        }
    }

    /// The form's outline, with its `x` and each `e` filled in.
    pub fn statement(&self, pattern: &StmtPattern) -> String {
        let mut operands = pattern.operands.iter();
        let fill = |word: &str| match word {
            "x" => pattern.target.iter().map(|target| self.name(target)).join(""),
            "e" => operands.next().map_or(String::new(), |operand| self.term(operand)),
            "*e" => operands.next().map_or(String::new(), |address| self.load(address)),
            _ => word.to_owned(),
        };
        pattern.form.outline().trim_end_matches(" f(...)").split(' ').map(fill).join(" ")
    }

    fn width(&self, width: WidthTerm) -> String {
        match width {
            WidthTerm::Default => "the width of pointers".to_owned(),
            WidthTerm::Bits(named) => named.to_string(),
            WidthTerm::Variable(meta) => self.name(&meta).to_owned(),
            WidthTerm::Of(meta) => format!("the width of {}", self.name(&meta)),
        }
    }

    fn terms(&self, terms: &[Term]) -> String {
        terms.iter().map(|term| self.term(term)).join(", ")
    }

    /// `term` where ` = ` follows it.
    pub fn side_of_equation(&self, term: &Term) -> String {
        self.operand(term, Place::Equation)
    }

    fn operand(&self, term: &Term, place: Place) -> String {
        let text = self.term(term);
        let is_clear = match (infix(term), place) {
            (Some(op), _) => place.admits(op),
            (None, _) if matches!(term, Term::Conditional(_)) => negated(term).is_some(),
            (None, Place::Prefix) => !text.starts_with(['-', '&']),
            (None, Place::Postfix) => !text.starts_with(['-', '~', '*', '&']),
            (None, _) => true,
        };
        if is_clear { text } else { format!("({text})") }
    }

    fn load(&self, address: &Term) -> String {
        match address {
            Term::Offset(parts) => self.element(parts),
            Term::AddressOf(_) => format!("*{}", self.term(address)),
            _ => format!("*{}", self.operand(address, Place::Prefix)),
        }
    }

    fn element(&self, [pointer, index]: &[Term; 2]) -> String {
        format!("{}[{}]", self.operand(pointer, Place::Postfix), self.term(index))
    }

    /// In a term, `!`, `&&` and `||` are held as `?:`. This writes them as they were.
    fn conditional(&self, term: &Term, [test, then, otherwise]: &[Term; 3]) -> String {
        let joined = |parts: Vec<&Term>, sign| parts.iter().map(|part| self.operand(part, Place::Test)).join(sign);
        if let Some(test) = negated(term) {
            format!("!{}", self.operand(test, Place::Prefix))
        } else if let Some(parts) = chain(term, false) {
            joined(parts, " && ")
        } else if let Some(parts) = chain(term, true) {
            joined(parts, " || ")
        } else {
            let [then, otherwise] = [then, otherwise].map(|arm| self.operand(arm, Place::Arm));
            format!("{} ? {then} : {otherwise}", self.operand(test, Place::Test))
        }
    }

    pub fn term(&self, term: &Term) -> String {
        let applied = |name: &str| format!("{name}({})", self.terms(term.children()));
        match term {
            Term::Literal(value, _) => value.to_string(),
            Term::Limit(limit, _) => limit.name().to_owned(),
            Term::Cast(cast, to, _) => applied(&format!("{}<{}>", cast.spelling(), self.width(*to))),
            Term::Defined(operator, ..) => applied(&operator.name),
            Term::Meta(meta) => self.name(meta).to_owned(),
            Term::AddressOf(meta) => format!("&{}", self.name(meta)),
            Term::Load(address, _) => self.load(address),
            Term::Offset(parts) => format!("&{}", self.element(parts)),
            Term::Binary(op, parts) if op.precedence().is_some() => {
                let (left, right) =
                    (self.operand(&parts[0], Place::Left(*op)), self.operand(&parts[1], Place::Right(*op)));
                format!("{left} {} {right}", op.spelling())
            }
            Term::Binary(op, _) => applied(op.spelling()),
            Term::Unary(op @ (UnaryOp::Neg | UnaryOp::Not), operand) => {
                format!("{}{}", op.spelling(), self.operand(operand, Place::Prefix))
            }
            Term::Unary(op, _) => applied(op.spelling()),
            Term::Apply(op, _) => applied(self.name(op)),
            Term::Conditional(parts) => self.conditional(term, parts),
            Term::Here => "here".to_owned(),
            Term::Ghost(GhostRead { ghost, .. }) => applied(&self.rules.ghost(*ghost).name),
        }
    }
}

/// Where an operand stands, which decides whether it gets brackets.
#[derive(Clone, Copy)]
enum Place {
    Prefix,
    Postfix,
    Left(BinaryOp),
    Right(BinaryOp),
    /// Before `?`, or beside `&&` or `||`.
    Test,
    /// After `?` or `:`.
    Arm,
    /// Before ` = `.
    Equation,
}

impl Place {
    /// Whether an operand with `op` at its top is clear without brackets. Only the precedence of school arithmetic is
    /// taken as known: languages disagree on `&` beside `==`, and few readers are sure of `<<` beside `+`.
    fn admits(self, op: BinaryOp) -> bool {
        use BinaryOp::*;
        let is_arithmetic = matches!(op, Add | Sub | Mul | Div | Rem);
        match self {
            Place::Prefix | Place::Postfix => false,
            Place::Left(outer) | Place::Right(outer) if is_comparison(outer) => is_arithmetic,
            Place::Left(Add | Sub) => is_arithmetic,
            Place::Right(Add | Sub) => matches!(op, Mul | Div | Rem),
            Place::Left(outer @ (Mul | And | Or | Xor)) => op == outer,
            Place::Left(_) | Place::Right(_) => false,
            Place::Test => is_arithmetic || is_comparison(op),
            Place::Arm => is_arithmetic,
            Place::Equation => !is_comparison(op),
        }
    }
}

fn is_comparison(op: BinaryOp) -> bool {
    op.precedence() == Some(BinaryOp::COMPARISON)
}

/// The operator at the top of `term`, if it is written between its operands.
fn infix(term: &Term) -> Option<BinaryOp> {
    if let Term::Binary(op, _) = term { op.precedence().map(|_| *op) } else { None }
}

fn is_flag(term: &Term, truth: bool) -> bool {
    matches!(term, Term::Literal(value, _) if *value == Int::from(truth))
}

/// The `a` of `a ? 0 : 1`. Where that is a comparison, the author is likelier to have written the `?:`.
fn negated(term: &Term) -> Option<&Term> {
    let Term::Conditional(parts) = term else { return None };
    (is_flag(&parts[1], false) && is_flag(&parts[2], true) && infix(&parts[0]).is_none()).then_some(&parts[0])
}

/// The operands of `a && b`, which is `a ? (b ? 1 : 0) : 0`. If `is_or`, those of `a || b`, which is `a ? 1 : (b ? 1 : 0)`.
fn chain(mut term: &Term, is_or: bool) -> Option<Vec<&Term>> {
    let (decided, rest) = if is_or { (1, 2) } else { (2, 1) };
    let mut operands = Vec::new();
    while let Term::Conditional(parts) = term
        && is_flag(&parts[decided], is_or)
    {
        operands.push(&parts[0]);
        term = &parts[rest];
    }
    (operands.len() > 1 && is_flag(term, !is_or)).then_some(operands)
}

pub(crate) fn at_suffix(at: At) -> &'static str {
    match at {
        At::Point => "",
        At::In => "@in",
        At::Out => "@out",
        At::Branch(true) => "@out[true]",
        At::Branch(false) => "@out[false]",
    }
}
