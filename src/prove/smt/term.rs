//! Shared terms. The constructors fold what is plainly true or false, so an impossible case never reaches Z3.

use std::cell::RefCell;
use std::ops::{BitAnd, BitOr, Not};
use std::rc::Rc;

use num_bigint::BigInt;
use num_traits::Euclid;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Sort {
    Bool,
    Int,
    BitVec(u32),
    Uninterpreted(&'static str),
}

impl Sort {
    /// The narrowest bit vector that can tell `count` things apart.
    pub const fn numbering(count: usize) -> Sort {
        Sort::BitVec(if count <= 2 { 1 } else { count.next_power_of_two().ilog2() })
    }
}

/// The sorts whose values a model gives.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) enum ValueSort {
    Bool,
    Int,
    BitVec(u32),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Head {
    Bool(bool),
    /// A bit vector is held unsigned.
    Numeral(BigInt),
    /// An uninterpreted constant or function.
    Symbol(Rc<str>),
    Bound(u32),
    /// An operator of SMT-LIB, as it is written.
    Theory(Rc<str>),
    /// The operands are the bound variable and the body.
    Exists,
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) struct Node {
    pub head: Head,
    pub operands: SmallVec<[Term; 3]>,
    pub sort: Sort,
    /// The bound variables that are free in it, sorted.
    pub open: SmallVec<[Term; 2]>,
}

/// A term of the innermost [`scope`] on this thread, or of one around it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Term(u32);

type Pool = indexmap::IndexSet<Rc<Node>, rustc_hash::FxBuildHasher>;

thread_local! {
    static POOL: RefCell<Pool> = RefCell::new([false, true].into_iter().map(|truth| {
        Rc::new(Node { head: Head::Bool(truth), operands: SmallVec::new(), sort: Sort::Bool, open: SmallVec::new() })
    }).collect());
}

/// Runs `work`, then frees the terms that it made. Its result must hold none of them.
pub(crate) fn scope<T>(work: impl FnOnce() -> T) -> T {
    let before = POOL.with_borrow(Pool::len);
    let result = work();
    POOL.with_borrow_mut(|pool| pool.truncate(before));
    result
}

impl Term {
    pub const FALSE: Term = Term(0);
    pub const TRUE: Term = Term(1);

    pub(super) fn node(self) -> Rc<Node> {
        POOL.with_borrow(|pool| pool[self.0 as usize].clone())
    }

    fn make(head: Head, operands: &[Term], sort: Sort) -> Term {
        POOL.with_borrow_mut(|pool| {
            let open_in = |operand: &Term| match &*pool[operand.0 as usize] {
                Node { head: Head::Bound(_), .. } => SmallVec::from_slice(&[*operand]),
                node => node.open.clone(),
            };
            let mut open: SmallVec<[Term; 2]> = operands.iter().flat_map(open_in).collect();
            open.retain(|variable| head != Head::Exists || *variable != operands[0]);
            open.sort();
            open.dedup();
            let node = Node { head, operands: operands.into(), sort, open };
            Term(pool.get_index_of(&node).unwrap_or_else(|| pool.insert_full(Rc::new(node)).0) as u32)
        })
    }

    pub fn sort(self) -> Sort {
        self.node().sort
    }

    /// Whether no bound variable is free in it.
    pub fn is_ground(self) -> bool {
        let node = self.node();
        node.open.is_empty() && !matches!(node.head, Head::Bound(_))
    }

    pub fn operands(self) -> SmallVec<[Term; 3]> {
        self.node().operands.clone()
    }

    /// The name of the uninterpreted function that it applies.
    pub fn symbol(self) -> Option<Rc<str>> {
        if let Head::Symbol(name) = &self.node().head { Some(name.clone()) } else { None }
    }

    /// The name of the function or the operator that it applies.
    pub fn head_name(self) -> Option<Rc<str>> {
        if let Head::Symbol(name) | Head::Theory(name) = &self.node().head { Some(name.clone()) } else { None }
    }

    pub fn is_quantifier(self) -> bool {
        self.node().head == Head::Exists
    }

    /// The same function or operator, applied to other operands of the same sorts.
    pub fn with_operands(self, operands: &[Term]) -> Term {
        let node = self.node();
        Term::make(node.head.clone(), operands, node.sort)
    }

    /// Every part of `roots`, once, operands first.
    pub fn subterms(roots: &[Term]) -> Vec<Term> {
        fn visit(term: Term, seen: &mut rustc_hash::FxHashSet<Term>, parts: &mut Vec<Term>) {
            if seen.insert(term) {
                term.operands().into_iter().for_each(|operand| visit(operand, seen, parts));
                parts.push(term);
            }
        }
        let (mut seen, mut parts) = (Default::default(), Vec::new());
        roots.iter().for_each(|root| visit(*root, &mut seen, &mut parts));
        parts
    }

    /// `roots` with each part replaced by what `replace` makes of it once its operands have been.
    pub fn rewrite(roots: &[Term], mut replace: impl FnMut(Term) -> Term) -> Vec<Term> {
        let mut replaced: rustc_hash::FxHashMap<Term, Term> = Default::default();
        for term in Term::subterms(roots) {
            let operands: Vec<Term> = term.operands().iter().map(|operand| replaced[operand]).collect();
            replaced.insert(term, replace(term.with_operands(&operands)));
        }
        roots.iter().map(|root| replaced[root]).collect()
    }

    pub fn bool(truth: bool) -> Term {
        if truth { Term::TRUE } else { Term::FALSE }
    }

    /// For a bit vector, `value` must fit as a signed or an unsigned number. If it wrapped around, two things that are
    /// numbered apart would be equal, and a query could become unsatisfiable for that reason alone.
    pub fn numeral(value: impl Into<BigInt>, sort: Sort) -> Term {
        let mut value = value.into();
        if let Sort::BitVec(width) = sort {
            let modulus = BigInt::from(1) << width;
            assert!(value < modulus && -&value * 2 <= modulus, "{value} does not fit in {width} bits");
            value = value.rem_euclid(&modulus);
        }
        Term::make(Head::Numeral(value), &[], sort)
    }

    pub fn as_numeral(self) -> Option<BigInt> {
        if let Head::Numeral(value) = &self.node().head { Some(value.clone()) } else { None }
    }

    /// Applies an uninterpreted function. `name` is a plain SMT-LIB symbol, and always has the same signature.
    pub fn apply(name: &str, operands: &[Term], sort: Sort) -> Term {
        Term::make(Head::Symbol(name.into()), operands, sort)
    }

    /// Applies an operator of SMT-LIB, such as `bvadd` or `(_ extract 3 0)`.
    pub fn theory(operator: &str, operands: &[Term], sort: Sort) -> Term {
        Term::make(Head::Theory(operator.into()), operands, sort)
    }

    /// A variable for [`Term::exists`]. Each quantifier needs its own `number`.
    pub fn bound(number: u32, sort: Sort) -> Term {
        Term::make(Head::Bound(number), &[], sort)
    }

    pub fn exists(variable: Term, body: Term) -> Term {
        let occurs = body == variable || body.node().open.contains(&variable);
        if occurs { Term::make(Head::Exists, &[variable, body], Sort::Bool) } else { body }
    }

    /// Quantifies every free bound variable universally.
    pub fn closure(self) -> Term {
        !self.node().open.iter().fold(!self, |body, variable| Term::exists(*variable, body))
    }

    /// Its operands, if it applies this operator of SMT-LIB.
    pub fn operands_of(self, operator: &str) -> Option<SmallVec<[Term; 3]>> {
        let node = self.node();
        matches!(&node.head, Head::Theory(head) if **head == *operator).then(|| node.operands.clone())
    }

    /// `and` with `neutral` true, or `or` with `neutral` false.
    fn connect(operator: &str, neutral: Term, parts: impl IntoIterator<Item = Term>) -> Term {
        let mut kept = indexmap::IndexSet::<Term, rustc_hash::FxBuildHasher>::default();
        for part in parts {
            if part == !neutral {
                return part;
            }
            match part.operands_of(operator) {
                Some(inner) => kept.extend(inner),
                None => kept.extend((part != neutral).then_some(part)),
            }
        }
        let kept_both_ways = |part: &Term| part.operands_of("not").is_some_and(|inner| kept.contains(&inner[0]));
        match kept.len() {
            0 => neutral,
            1 => kept[0],
            _ if kept.iter().any(kept_both_ways) => !neutral,
            _ => Term::theory(operator, &Vec::from_iter(kept), Sort::Bool),
        }
    }

    /// Stops taking `parts` at the first that is plainly false.
    pub fn all(parts: impl IntoIterator<Item = Term>) -> Term {
        Term::connect("and", Term::TRUE, parts)
    }

    /// Stops taking `parts` at the first that is plainly true.
    pub fn any(parts: impl IntoIterator<Item = Term>) -> Term {
        Term::connect("or", Term::FALSE, parts)
    }

    pub fn implies(self, consequence: Term) -> Term {
        !self | consequence
    }

    pub fn equals(self, other: Term) -> Term {
        let is_numeral = |term: Term| matches!(term.node().head, Head::Numeral(_));
        match (self, other) {
            _ if self == other => Term::TRUE,
            (Term::TRUE, term) | (term, Term::TRUE) => term,
            (Term::FALSE, term) | (term, Term::FALSE) => !term,
            _ if is_numeral(self) && is_numeral(other) => Term::FALSE,
            // A comparison that is used as a condition becomes the comparison again.
            _ => match self.operands_of("ite").as_deref() {
                Some(&[test, then, otherwise]) if [then, otherwise, other].into_iter().all(is_numeral) => {
                    test.select(then.equals(other), otherwise.equals(other))
                }
                _ => Term::theory("=", &[self, other], Sort::Bool),
            },
        }
    }

    /// `if self then .. else ..`
    pub fn select(self, then: Term, otherwise: Term) -> Term {
        match (self, then, otherwise) {
            (Term::TRUE, ..) => then,
            (Term::FALSE, ..) => otherwise,
            _ if then == otherwise => then,
            (_, Term::TRUE, _) => self | otherwise,
            (_, Term::FALSE, _) => !self & otherwise,
            (_, _, Term::TRUE) => !self | then,
            (_, _, Term::FALSE) => self & then,
            // A choice between two truths that are held as 0 or 1 becomes one truth again.
            _ => match then
                .as_flag()
                .zip(otherwise.as_flag())
                .filter(|_| then.as_numeral().and(otherwise.as_numeral()).is_none())
            {
                Some((first, second)) => {
                    self.select(first, second).select(Term::numeral(1, then.sort()), Term::numeral(0, then.sort()))
                }
                None => Term::theory("ite", &[self, then, otherwise], then.sort()),
            },
        }
    }

    /// Where it is 1, if it is plainly 0 or 1.
    fn as_flag(self) -> Option<Term> {
        let truth =
            |term: Term| u8::try_from(term.as_numeral()?).ok().filter(|bit| *bit < 2).map(|bit| Term::bool(bit == 1));
        match self.operands_of("ite").as_deref() {
            Some(&[test, then, otherwise]) => Some(test.select(truth(then)?, truth(otherwise)?)),
            _ => truth(self),
        }
    }
}

impl Not for Term {
    type Output = Term;

    fn not(self) -> Term {
        match self {
            Term::TRUE => Term::FALSE,
            Term::FALSE => Term::TRUE,
            _ => self.operands_of("not").map_or_else(|| Term::theory("not", &[self], Sort::Bool), |inner| inner[0]),
        }
    }
}

impl BitAnd for Term {
    type Output = Term;

    fn bitand(self, other: Term) -> Term {
        Term::all([self, other])
    }
}

impl BitOr for Term {
    type Output = Term;

    fn bitor(self, other: Term) -> Term {
        Term::any([self, other])
    }
}
