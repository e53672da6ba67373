//! Writes terms in the rule language. A part that is used twice gets a metavariable, which an equation binds.

use num_bigint::BigInt;
use num_traits::Signed;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Bits, Node, NodeId, Terms, Truth, Word};
use crate::il::{BinaryOp, Cast, Domain, Limit, Operator, Width};

/// The operators that are never stuck, each with the one that it completes.
pub(in crate::readers) const PRELUDE: [(BinaryOp, &str, &str); 7] = [
    (BinaryOp::Udiv, "total_udiv", "b == 0 ? -1 : udiv(a, b)"),
    (BinaryOp::Urem, "total_urem", "b == 0 ? a : urem(a, b)"),
    (BinaryOp::Div, "total_sdiv", "b == 0 ? (a < 0 ? 1 : -1) : a / b"),
    (BinaryOp::Rem, "total_srem", "b == 0 ? a : a % b"),
    (BinaryOp::Shl, "total_shl", "ult(b, WIDTH) ? a << b : 0"),
    (BinaryOp::Lshr, "total_lshr", "ult(b, WIDTH) ? lshr(a, b) : 0"),
    (BinaryOp::Shr, "total_ashr", "ult(b, WIDTH) ? a >> b : a < 0 ? -1 : 0"),
];

/// A part that is higher than this gets a name, which keeps a long chain within the parser's limit on nesting.
const MAX_HEIGHT: u32 = 12;

/// Names of metavariables that differ from each other, and from all that the lowering's text could mean otherwise.
#[derive(Clone, Debug, Default)]
pub(super) struct Names {
    taken: FxHashSet<String>,
    /// For each stem, the number that was last put after it.
    copies: FxHashMap<String, u32>,
}

impl Names {
    pub fn fresh(&mut self, wanted: &str) -> String {
        const WORDS: [&str; 11] =
            ["if", "then", "else", "true", "false", "forall", "exists", "stmt", "here", "ok", "trunc"];
        let plain: String = wanted.chars().take(40).map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect();
        let plain = plain.trim_matches('_');
        let is_special = !plain.starts_with(|c: char| c.is_ascii_alphabetic())
            || plain
                .strip_prefix('N')
                .is_some_and(|digits| digits.is_empty() || digits.starts_with(|c: char| c.is_ascii_digit()))
            || plain.starts_with("total_")
            || plain.starts_with("holds")
            || WORDS.contains(&plain)
            || Width::is_name(plain)
            || Limit::named(plain).is_some()
            || Operator::function(plain).is_some();
        let stem = if is_special { format!("v{plain}") } else { plain.to_owned() };
        let (mut name, copies) = (stem.clone(), self.copies.entry(stem.clone()).or_insert(1));
        while !self.taken.insert(name.clone()) {
            *copies += 1;
            name = format!("{stem}_{copies}");
        }
        name
    }
}

/// The text of a term.
struct Text {
    text: String,
    /// Whether it needs no parentheses as an operand.
    is_atom: bool,
    /// Whether inference finds its width from it alone.
    has_width: bool,
}

impl Text {
    fn atom(text: String, has_width: bool) -> Text {
        Text { text, is_atom: true, has_width }
    }

    fn operand(&self) -> String {
        if self.is_atom { self.text.clone() } else { format!("({})", self.text) }
    }

    fn with_width(self, bits: Bits) -> Text {
        if self.has_width { self } else { Text::atom(format!("{}({})", bits.name(), self.text), true) }
    }
}

pub(in crate::readers) struct Printer<'t> {
    terms: &'t Terms,
    /// The width of a truth that is held in a metavariable.
    flag_bits: Bits,
    names: FxHashMap<NodeId, String>,
    /// The inputs whose width has been written.
    introduced: FxHashSet<NodeId>,
    /// The equations that bind the named parts, each after those that it uses.
    pub equations: Vec<String>,
    pub metavariables: Vec<String>,
    pub widths: Vec<Bits>,
    /// The operators of [`PRELUDE`] that it has used.
    pub completed: Vec<BinaryOp>,
}

impl<'t> Printer<'t> {
    /// Only `roots` may be printed afterwards.
    pub fn new(terms: &'t Terms, roots: &[Truth]) -> Printer<'t> {
        let parts = terms.parts(roots.iter().map(|root| root.0));
        let inputs = parts.iter().filter(|id| matches!(terms.node(**id), Node::Input(..)));
        // The prover has more to offer a rule that has one width, so truths borrow that of an input.
        let widest =
            inputs.filter_map(|id| terms.node(*id).bits()).min_by_key(|bits| bits.count().map(std::cmp::Reverse));
        let mut printer = Printer {
            terms,
            flag_bits: widest.unwrap_or(Bits::Fixed(Width::DEFAULT)),
            names: FxHashMap::default(),
            introduced: FxHashSet::default(),
            equations: Vec::new(),
            metavariables: Vec::new(),
            widths: widest.into_iter().collect(),
            completed: Vec::new(),
        };
        let mut uses: FxHashMap<NodeId, u32> = FxHashMap::default();
        let operands = parts.iter().flat_map(|id| terms.node(*id).operands());
        operands.chain(roots.iter().map(|root| root.0)).for_each(|id| *uses.entry(id).or_default() += 1);
        let (mut names, mut heights) = (terms.input_names.clone(), FxHashMap::<NodeId, u32>::default());
        for id in parts {
            let node = terms.node(id);
            printer.widths.extend(node.bits());
            if let Node::Input(name, _) | Node::Flag(name) = node {
                printer.metavariables.push(name.clone());
            }
            let height = node.operands().iter().map(|operand| heights[operand] + 1).max().unwrap_or(0);
            let hint = terms.hints.get(&id);
            let is_short = height == 0 || height == 1 && matches!(node, Node::Not(_));
            let is_named = !is_short && (uses[&id] > 1 || hint.is_some() || height > MAX_HEIGHT);
            heights.insert(id, if is_named { 0 } else { height });
            if is_named {
                let name = names.fresh(hint.map_or("t", String::as_str));
                let value = printer.with_own_width(id).operand();
                printer.equations.push(format!("{name} == {value}"));
                printer.metavariables.push(name.clone());
                printer.names.insert(id, name);
            }
        }
        printer
    }

    /// A term that is 0 just where `truth` is false, in a form that may stand as an argument or in a premise.
    pub fn truth(&mut self, truth: Truth) -> String {
        self.with_own_width(truth.0).text
    }

    /// The width of the term that [`Printer::truth`] gives.
    pub fn bits_of(&self, truth: Truth) -> Bits {
        self.as_test(truth.0).map_or(self.flag_bits, |(_, a, _)| a.bits)
    }

    /// The operator and the operands of a truth that is written as one test. It has the width of its operands.
    fn as_test(&self, id: NodeId) -> Option<(BinaryOp, Word, Word)> {
        match *self.terms.node(id) {
            Node::Test(op, a, b) => Some((op, a, b)),
            Node::Not(inner) if !self.names.contains_key(&inner.0) => match *self.terms.node(inner) {
                Node::Test(BinaryOp::Eq, a, b) => Some((BinaryOp::Ne, a, b)),
                _ => None,
            },
            _ => None,
        }
    }

    fn with_own_width(&mut self, id: NodeId) -> Text {
        self.text(id).with_width(self.terms.node(id).bits().unwrap_or(self.flag_bits))
    }

    fn text(&mut self, id: NodeId) -> Text {
        if let Some(name) = self.names.get(&id) {
            return Text::atom(name.clone(), true);
        }
        match *self.terms.node(id) {
            Node::Input(ref name, bits) => Text::atom(name.clone(), !self.introduced.insert(id)).with_width(bits),
            Node::Flag(ref name) => Text::atom(name.clone(), !self.introduced.insert(id)).with_width(self.flag_bits),
            Node::Literal(ref value, _) => Text { text: literal(value), is_atom: true, has_width: false },
            Node::Limit(limit, _) => Text::atom(limit.name().to_owned(), false),
            Node::Constant(truth) => Text::atom(u8::from(truth).to_string(), false),
            Node::Unary(op, a) => {
                let Text { text, has_width, .. } = self.text(a.node);
                Text::atom(format!("{}({text})", op.spelling()), has_width)
            }
            Node::Binary(op, a, b) => self.binary(op, a, b),
            Node::Cast(cast, to, a) => {
                Text::atom(format!("{}<{}>({})", cast.spelling(), to.name(), self.with_own_width(a.node).text), true)
            }
            Node::Select(test, then, otherwise) => {
                let test = self.condition(test);
                let [then, otherwise] = [then, otherwise].map(|arm| self.text(arm.node));
                let text = format!("{test} ? {} : {}", then.operand(), otherwise.operand());
                Text { text, is_atom: false, has_width: then.has_width || otherwise.has_width }
            }
            Node::Test(..) | Node::Not(_) | Node::And(..) | Node::Or(..) => match self.as_test(id) {
                Some((op, a, b)) => self.binary(op, a, b).with_width(a.bits),
                None => Text::atom(format!("({})", self.logic(Truth(id))), false),
            },
        }
    }

    fn binary(&mut self, op: BinaryOp, a: Word, b: Word) -> Text {
        let is_total = match (Operator::Binary(op).domain(), b.bits.count()) {
            (Domain::Divisor, _) => self.terms.constant(b).is_some_and(|divisor| !divisor.is_zero()),
            (Domain::ShiftCount, Some(bits)) => self.plain_maximum(b).is_some_and(|most| most < bits.into()),
            (domain, _) => matches!(domain, Domain::Integers | Domain::Values),
        };
        let [left, right] = [a, b].map(|operand| self.text(operand.node));
        let has_width = left.has_width || right.has_width;
        let name = if is_total {
            op.spelling()
        } else {
            self.completed.push(op);
            PRELUDE.iter().find(|(partial, ..)| *partial == op).expect("a word has no other partial operator").1
        };
        match op.precedence().filter(|_| is_total) {
            Some(_) => {
                Text { text: format!("{} {name} {}", left.operand(), right.operand()), is_atom: false, has_width }
            }
            None => Text::atom(format!("{name}({}, {})", left.text, right.text), has_width),
        }
    }

    /// The most that a word can be as an unsigned number, if a literal or a mask shows that.
    fn plain_maximum(&self, word: Word) -> Option<BigInt> {
        let literal = |word: Word| Some(self.terms.constant(word)?.unsigned(word.bits.count()?));
        match *self.terms.node(word) {
            Node::Binary(BinaryOp::And, a, b) => literal(a).or_else(|| literal(b)),
            Node::Cast(Cast::Zext, _, narrow) => self.plain_maximum(narrow),
            _ => literal(word),
        }
    }

    /// A truth as the operand of a connective, or as the test of a `?:`.
    fn condition(&mut self, truth: Truth) -> String {
        match self.as_test(truth.0) {
            Some(_) if !self.names.contains_key(&truth.0) => self.text(truth.0).text,
            _ => self.text(truth.0).operand(),
        }
    }

    /// A connective without parentheses around it.
    fn logic(&mut self, truth: Truth) -> String {
        let node = self.terms.node(truth);
        let mut side = |side: Truth| {
            let continues = std::mem::discriminant(self.terms.node(side)) == std::mem::discriminant(node);
            let is_bare = continues || matches!(self.terms.node(side), Node::Not(_));
            if is_bare && !self.names.contains_key(&side.0) { self.logic(side) } else { self.condition(side) }
        };
        match *node {
            Node::And(a, b) => format!("{} && {}", side(a), side(b)),
            Node::Or(a, b) => format!("{} || {}", side(a), side(b)),
            Node::Not(a) if self.as_test(truth.0).is_none() => format!("!{}", self.text(a.0).operand()),
            _ => self.condition(truth),
        }
    }
}

/// Large numbers are usually masks.
fn literal(value: &BigInt) -> String {
    match value.abs() < BigInt::from(1 << 16) {
        true => value.to_string(),
        false => format!("{}{:#x}", if value.is_negative() { "-" } else { "" }, value.abs()),
    }
}
