//! Whether one expression occurs in another. Inside an unknown expression that is the uninterpreted relation `inside`,
//! with lemmas that tie it to what the expression reads.

use super::syntax::{EXPR_SORT, mentions};
use super::{Encoder, Shape, Syntax};
use crate::prove::smt::{Sort, Term};

/// A part that some formula looks for in an unknown expression.
pub(super) struct Search {
    part: Syntax,
    whole: Syntax,
    is_argument_list: bool,
}

/// `part` is a subexpression of `whole`, other than `whole` itself.
fn is_inside(part: &Syntax, whole: Term) -> Term {
    Term::apply("inside", &[part.as_term(), whole], Sort::Bool)
}

fn has_children_inside(part: &Syntax, whole: Term) -> Term {
    let Syntax::Node { children, .. } = part else { return Term::TRUE };
    Term::all(children.iter().map(|child| is_inside(child, whole) & has_children_inside(child, whole)))
}

impl Encoder<'_> {
    /// Whether `part` is `whole` or a subexpression of it. The unknown operand of a call is an argument list: it holds
    /// the arguments, and is not itself an expression that occurs.
    pub(super) fn occurs(&mut self, part: &Syntax, whole: &Syntax, is_argument_list: bool) -> Term {
        match whole {
            Syntax::Node { children, .. } => {
                self.same_syntax(part, whole) | Term::any(children.iter().map(|child| self.occurs(part, child, false)))
            }
            Syntax::Either(test, cases) => {
                test.select(self.occurs(part, &cases[0], false), self.occurs(part, &cases[1], false))
            }
            Syntax::Unknown { .. } => {
                let search = Search { part: part.clone(), whole: whole.clone(), is_argument_list };
                let found = self.finds(&search);
                self.unknown_expressions.searches.push(search);
                found
            }
        }
    }

    fn finds(&mut self, search: &Search) -> Term {
        let inside = is_inside(&search.part, search.whole.as_term());
        if search.is_argument_list { inside } else { self.same_syntax(&search.part, &search.whole) | inside }
    }

    pub(super) fn add_occurrence_lemmas(&mut self) {
        for search in std::mem::take(&mut self.unknown_expressions.searches) {
            self.add_lemma_for_found(&search);
            self.add_lemmas_for_missing(&search);
        }
    }

    /// part occurs in whole ⇒ each of its own parts is inside whole, and whole reads all that part reads
    fn add_lemma_for_found(&mut self, search: &Search) {
        let (part, whole, variable) = (&search.part, &search.whole, self.bound(self.block_sort()));
        let is_missed = part.any_part(
            &|top, _| if top.shape == Shape::Var { !whole.mentions(top.label) } else { Term::FALSE },
            &|expr| mentions(expr, variable) & !whole.mentions(variable),
        );
        let reads_as_much = !is_missed & part.reads_memory().implies(whole.reads_memory());
        let found = part.is_well_typed() & self.finds(search);
        self.axioms.push(found.implies(has_children_inside(part, whole.as_term()) & reads_as_much));
    }

    /// whole reads the variable x ⇒ `x` occurs in it, and whole reads memory ⇒ some `*a` occurs in it
    fn add_lemmas_for_missing(&mut self, search: &Search) {
        let whole = &search.whole;
        if self.is_matched_as(&search.part, Shape::Var)
            && let Some(variable) = self.view(&search.part, Shape::Var)
        {
            let found = self.finds(search);
            let is_typed = variable.fits & self.variable_width(variable.label).equals(search.part.width());
            self.axioms.push((is_typed & whole.mentions(variable.label)).implies(found));
        }
        if self.is_matched_as(&search.part, Shape::Load) {
            let address = Term::apply("loadedAddress", &[whole.as_term()], EXPR_SORT);
            let address = Syntax::Unknown { expr: address, width: self.default_width() };
            let part =
                self.node(Shape::Load, Term::TRUE, self.unknown_width("loaded", &[whole.as_term()]), [address.clone()]);
            let is_typed = self.expression_width(address.as_term()).equals(address.width());
            let found = is_typed & self.finds(&Search { part, whole: whole.clone(), ..*search });
            self.axioms.push(whole.reads_memory().implies(found));
        }
    }

    /// Whether `syntax` has this shape, or some formula asks if it has. That only chooses which lemmas to state.
    fn is_matched_as(&self, syntax: &Syntax, wanted: Shape) -> bool {
        match syntax {
            Syntax::Node { top, .. } => top.shape == wanted,
            Syntax::Unknown { expr, .. } => {
                self.unknown_expressions.opened.iter().any(|(opened, _, shape)| (opened, *shape) == (expr, wanted))
            }
            Syntax::Either(..) => false,
        }
    }
}
