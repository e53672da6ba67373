//! Terms that exist only to be printed.
//!
//! A counterexample mixes a rule's terms, a meaning's terms, the program's expressions and values in one text. A phrase is
//! such a mixture: a [`Term`] whose metavariables are pieces of finished text. So [`Notation`] places all the brackets.

use std::cell::RefCell;

use crate::rules::{Formula, Meta, MetaId, Notation, RuleSet, StmtPattern, Term, Type};

/// A phrase that is too long is cut at this depth, or nearer to its top.
const DEEPEST_CUT: usize = 8;

pub(super) struct Phrases<'r> {
    rules: &'r RuleSet,
    words: RefCell<Vec<Meta>>,
}

impl<'r> Phrases<'r> {
    pub fn new(rules: &'r RuleSet) -> Phrases<'r> {
        Phrases { rules, words: RefCell::default() }
    }

    pub fn name(&self, text: &str) -> MetaId {
        let mut words = self.words.borrow_mut();
        words.push(Meta::new(text, Type::Expr));
        MetaId(words.len() as u32 - 1)
    }

    pub fn word(&self, text: &str) -> Term {
        Term::Meta(self.name(text))
    }

    /// `name(operands)`
    pub fn call(&self, name: &str, operands: Vec<Term>) -> Term {
        Term::Apply(self.name(name), operands)
    }

    fn write(&self, write: impl FnOnce(Notation<'_>) -> String) -> String {
        write(Notation { rules: self.rules, metas: &self.words.borrow() })
    }

    pub fn text(&self, phrase: &Term) -> String {
        self.write(|notation| notation.term(phrase))
    }

    pub fn formula(&self, phrase: &Formula) -> String {
        self.write(|notation| notation.formula(phrase))
    }

    pub fn statement(&self, phrase: &StmtPattern) -> String {
        self.write(|notation| notation.statement(phrase))
    }

    /// Its text, fit to stand before ` = `. To keep within `length`, its deepest parts give way to `...`.
    pub fn subject(&self, phrase: &Term, length: usize) -> String {
        let write = |phrase: &Term| self.write(|notation| notation.side_of_equation(phrase));
        let (mut text, mut shortened) = (write(phrase), phrase.clone());
        for depth in (1..=DEEPEST_CUT).rev() {
            if text.len() <= length {
                break;
            }
            self.cut(&mut shortened, depth);
            text = write(&shortened);
        }
        text
    }

    fn cut(&self, phrase: &mut Term, depth: usize) {
        match depth.checked_sub(1) {
            Some(below) => phrase.children_mut().iter_mut().for_each(|child| self.cut(child, below)),
            None if phrase.children().is_empty() => {}
            None => *phrase = self.word("..."),
        }
    }
}
