//! Writes parts of a rule much as its author would.

use itertools::Itertools;

use super::{At, Formula, GhostRead, Meta, MetaId, RuleSet, StmtPattern, Term, WidthTerm, WidthTest};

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

    fn formula(&self, formula: &Formula) -> String {
        let operand = |part: &Formula| match part {
            Formula::And(_) | Formula::Or(_) | Formula::Same(..) | Formula::Holds(_) => {
                format!("({})", self.formula(part))
            }
            _ => self.formula(part),
        };
        let applied = |name: &str| format!("{name}({})", self.terms(formula.terms()));
        match formula {
            Formula::Bool(truth) => truth.to_string(),
            Formula::Not(inner) => format!("!{}", operand(inner)),
            Formula::And(parts) => parts.iter().map(operand).join(" && "),
            Formula::Or(parts) => parts.iter().map(operand).join(" || "),
            Formula::Exists(metas, body) if metas.iter().all(|meta| self.name(meta) == "_") => operand(body),
            Formula::Exists(metas, body) => {
                format!("(exists {} . {})", metas.iter().map(|meta| self.name(meta)).join(", "), self.formula(body))
            }
            Formula::Holds(term) => self.term(term),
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
    fn statement(&self, pattern: &StmtPattern) -> String {
        let mut operands = pattern.operands.iter().map(|term| self.term(term));
        let fill = |word: &str| match word {
            "x" => pattern.target.iter().map(|target| self.name(target)).join(""),
            "e" | "*e" => word.replace('e', &operands.next().unwrap_or_default()),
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

    fn term(&self, term: &Term) -> String {
        let operand = |part: &Term| match part {
            Term::Binary(op, _) if op.precedence().is_some() => format!("({})", self.term(part)),
            Term::Conditional(_) => format!("({})", self.term(part)),
            _ => self.term(part),
        };
        let applied = |name: &str| format!("{name}({})", self.terms(term.children()));
        match term {
            Term::Literal(value, _) => value.to_string(),
            Term::Limit(limit, _) => limit.name().to_owned(),
            Term::Cast(cast, to, _) => applied(&format!("{}<{}>", cast.spelling(), self.width(*to))),
            Term::Defined(operator, ..) => applied(&operator.name),
            Term::Meta(meta) => self.name(meta).to_owned(),
            Term::AddressOf(meta) => format!("&{}", self.name(meta)),
            Term::Load(address, _) => format!("*{}", operand(address)),
            Term::Offset(parts) => format!("&{}[{}]", operand(&parts[0]), self.term(&parts[1])),
            Term::Binary(op, parts) if op.precedence().is_some() => {
                format!("{} {} {}", operand(&parts[0]), op.spelling(), operand(&parts[1]))
            }
            Term::Binary(op, _) => applied(op.spelling()),
            Term::Unary(op, _) => applied(op.spelling()),
            Term::Apply(op, _) => applied(self.name(op)),
            Term::Conditional(parts) => {
                format!("{} ? {} : {}", operand(&parts[0]), operand(&parts[1]), operand(&parts[2]))
            }
            Term::Here => "here".to_owned(),
            Term::Ghost(GhostRead { ghost, .. }) => applied(&self.rules.ghost(*ghost).name),
        }
    }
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
