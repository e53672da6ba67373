//! Specialises a premise to one form of statement.
//!
//! Patterns and `assigns` become equations with the slots that hold the statement's parts, negations move inwards,
//! and whatever the form decides is folded away. Each metavariable of the result is a slot.

use smallvec::SmallVec;

use super::plan::{CALLEE, FIRST_INPUT, HERE, OPERANDS, Slot, TARGET, VARIABLES};
use crate::il::{BinaryOp, Integers};
use crate::rules::{At, FactAtom, Form, Formula, Meta, MetaId, Rule, StmtPattern, Term, Type, WidthTerm};

/// The slots of one plan.
#[derive(Clone)]
pub(super) struct Clause {
    model: Integers,
    pub metas: Vec<Meta>,
    /// `None` for a one-point rule.
    pub form: Option<Form>,
    /// Whether the plan may run on a procedure with no variables, not even a spare one.
    may_lack_variables: bool,
}

pub(super) fn slot(slot: Slot) -> Term {
    Term::Meta(MetaId(slot as u32))
}

impl Clause {
    pub fn new(model: Integers, form: Option<Form>, inputs: &[Type], may_lack_variables: bool) -> Clause {
        let reserved: [Type; FIRST_INPUT] = [Type::Var, Type::Proc, Type::Node, Type::Expr, Type::Expr, Type::Int];
        let metas = reserved.iter().chain(inputs).map(|ty| Meta::new("_", *ty)).collect();
        Clause { model, metas, form, may_lack_variables }
    }

    pub fn fresh(&mut self, meta: &Meta) -> MetaId {
        self.metas.push(meta.clone());
        MetaId(self.metas.len() as u32 - 1)
    }

    /// Gives each of a rule's metavariables a slot.
    pub fn admit(&mut self, metas: &[Meta]) -> Vec<MetaId> {
        metas.iter().map(|meta| self.fresh(meta)).collect()
    }

    /// All or part of the premise of `rule`. `slots` says where each of the rule's metavariables is.
    pub fn premise(&mut self, rule: &Rule, premise: &Formula, slots: &mut [MetaId]) -> Formula {
        let has_values = self.has_values(rule.free.iter().map(|meta| slots[meta.index()]));
        all([has_values, self.formula(premise, slots)])
    }

    /// The condition that there is something for each of `metas` to stand for. Plans drop a metavariable that a case
    /// does not need, so they would not notice otherwise. Of the types, only `Var` can be empty.
    fn has_values(&self, mut metas: impl Iterator<Item = MetaId>) -> Formula {
        let must_ask = self.may_lack_variables && metas.any(|meta| self.metas[meta.index()].ty == Type::Var);
        if must_ask { Formula::Holds(slot(VARIABLES)) } else { Formula::Bool(true) }
    }

    fn formula(&mut self, formula: &Formula, slots: &mut [MetaId]) -> Formula {
        let form = self.form;
        let has_operands = form.is_none_or(|form| form.operands() > 0);
        let mut each = |parts: &[Formula]| parts.iter().map(|part| self.formula(part, slots)).collect::<Vec<_>>();
        match formula {
            Formula::And(parts) => all(each(parts)),
            Formula::Or(parts) => any(each(parts)),
            Formula::Not(inner) => not(self.formula(inner, slots)),
            Formula::Exists(metas, body) => {
                // Two quantifiers may share a metavariable, but must not share a slot.
                let mut inner = slots.to_vec();
                for meta in metas {
                    inner[meta.index()] = self.fresh(&self.metas[slots[meta.index()].index()].clone());
                }
                let body = self.formula(body, &mut inner);
                let metas: Vec<MetaId> = metas.iter().map(|meta| inner[meta.index()]).collect();
                all([self.has_values(metas.iter().copied()), self.exists(metas, body)])
            }
            Formula::Stmt(pattern) if Some(pattern.form) == form => pattern_equations(pattern, slots),
            Formula::Assigns(var) if form.is_some_and(Form::has_target) => {
                Formula::Same(Type::Var, [Term::Meta(slots[var.index()]), slot(TARGET)])
            }
            Formula::Stmt(_) | Formula::Assigns(_) => Formula::Bool(false),
            Formula::Uses(_) | Formula::Loads | Formula::Occurs(_) if !has_operands => Formula::Bool(false),
            Formula::Fact(atom) if form.is_some_and(|form| !has_edge(form, atom)) => Formula::Bool(false),
            Formula::Holds(Term::Binary(BinaryOp::Eq, sides)) => {
                renamed(&Formula::Same(Type::Int, (**sides).clone()), &|meta| slots[meta.index()])
            }
            atom => self.by_parts(renamed(atom, &|meta| slots[meta.index()])),
        }
    }

    /// Turns a question about syntax into questions about its metavariables, unless the syntax could be stuck.
    fn by_parts(&self, atom: Formula) -> Formula {
        let (Formula::Mentions(term, _) | Formula::ReadsMemory(term)) = &atom else { return atom };
        let (mut cases, mut can_stick) = (Vec::new(), false);
        term.walk(&mut |part| {
            let ty = if let Term::Meta(meta) = part { Some(self.metas[meta.index()].ty) } else { None };
            can_stick |= matches!(part, Term::AddressOf(_) | Term::Apply(..));
            cases.extend(match (&atom, ty) {
                (Formula::Mentions(_, var), Some(Type::Expr)) => Some(Formula::Mentions(part.clone(), *var)),
                (Formula::Mentions(_, var), Some(Type::Var)) => {
                    Some(Formula::Same(Type::Var, [part.clone(), Term::Meta(*var)]))
                }
                (Formula::ReadsMemory(_), Some(Type::Expr)) => Some(Formula::ReadsMemory(part.clone())),
                (Formula::ReadsMemory(_), None) => Some(Formula::Bool(matches!(part, Term::Load(..)))),
                _ => None,
            });
        });
        if can_stick {
            return atom;
        }
        // Syntax is the same as itself exactly where it is not stuck.
        let is_well_typed =
            self.may_be_ill_typed(term).then(|| Formula::Same(Type::Expr, [term.clone(), term.clone()]));
        all([renamed(&Formula::Or(cases), &|meta| meta)].into_iter().chain(is_well_typed))
    }

    fn may_be_ill_typed(&self, syntax: &Term) -> bool {
        let width = syntax.own_width().map(|width| width.value(self.model, |_| None));
        match (syntax, width) {
            (Term::Meta(meta), _) => self.model.is_mixed() && self.metas[meta.index()].ty == Type::Int,
            _ if self.model.is_mixed() => true,
            (Term::Cast(..) | Term::Defined(..), _) | (_, Some(None)) => true,
            (Term::Literal(..) | Term::Limit(..), Some(Some(width))) => syntax.constant(self.model, width).is_none(),
            _ => syntax.children().iter().any(|child| self.may_be_ill_typed(child)),
        }
    }

    /// Quantifies as little of `body` as it can, and nothing that an equation settles.
    pub fn exists(&self, mut metas: Vec<MetaId>, body: Formula) -> Formula {
        metas.retain(|meta| body.contains(*meta));
        let parts = match body {
            _ if metas.is_empty() => return body,
            Formula::Or(parts) => return any(parts.into_iter().map(|part| self.exists(metas.clone(), part))),
            Formula::And(parts) => parts,
            other => vec![other],
        };
        let alias = parts.iter().find_map(|part| {
            let Formula::Same(_, [Term::Meta(left), Term::Meta(right)]) = part else { return None };
            let alike = self.metas[left.index()].ty == self.metas[right.index()].ty;
            [(*left, *right), (*right, *left)]
                .into_iter()
                .find(|(from, to)| alike && from != to && metas.contains(from))
        });
        if let Some((from, to)) = alias {
            let body = renamed(&Formula::And(parts), &|meta| if meta == from { to } else { meta });
            return self.exists(metas, body);
        }
        let (inner, outer): (Vec<_>, Vec<_>) =
            parts.into_iter().partition(|part| metas.iter().any(|meta| part.contains(*meta)));
        all(outer.into_iter().chain([Formula::Exists(metas, Box::new(all(inner)))]))
    }
}

/// No facts enter `entry`, none follow a `return`, and only an `if` has branches.
fn has_edge(form: Form, atom: &FactAtom) -> bool {
    match atom.at {
        At::Point => true,
        At::In => form != Form::Entry,
        At::Out => !form.is_return(),
        At::Branch(_) => form == Form::If,
    }
}

fn pattern_equations(pattern: &StmtPattern, slots: &[MetaId]) -> Formula {
    let place = |meta: MetaId| slots[meta.index()];
    let target = pattern.target.map(|meta| Formula::Same(Type::Var, [Term::Meta(place(meta)), slot(TARGET)]));
    let callee = pattern.callee.map(|meta| Formula::Same(Type::Proc, [Term::Meta(place(meta)), slot(CALLEE)]));
    let operands = (pattern.operands.iter().zip(OPERANDS))
        .map(|(term, operand)| Formula::Same(Type::Expr, [renamed_term(term, &place), slot(operand)]));
    all(operands.chain(target).chain(callee))
}

pub(super) fn renamed_width(width: WidthTerm, place: &impl Fn(MetaId) -> MetaId) -> WidthTerm {
    match width {
        WidthTerm::Variable(meta) => WidthTerm::Variable(place(meta)),
        WidthTerm::Of(meta) => WidthTerm::Of(place(meta)),
        WidthTerm::Default | WidthTerm::Bits(_) => width,
    }
}

pub(super) fn renamed_term(term: &Term, place: &impl Fn(MetaId) -> MetaId) -> Term {
    fn rename(term: &mut Term, place: &impl Fn(MetaId) -> MetaId) {
        match term {
            Term::Here => *term = slot(HERE),
            Term::Meta(meta) | Term::AddressOf(meta) | Term::Apply(meta, _) => *meta = place(*meta),
            _ => {}
        }
        term.own_width_mut().into_iter().for_each(|width| *width = renamed_width(*width, place));
        term.children_mut().iter_mut().for_each(|child| rename(child, place));
    }
    let mut term = term.clone();
    rename(&mut term, place);
    term
}

/// Renames the free metavariables of a formula that has no patterns, and folds what that decides.
fn renamed(formula: &Formula, place: &impl Fn(MetaId) -> MetaId) -> Formula {
    let mut atom = match formula {
        Formula::And(parts) => return all(parts.iter().map(|part| renamed(part, place))),
        Formula::Or(parts) => return any(parts.iter().map(|part| renamed(part, place))),
        Formula::Not(inner) => return not(renamed(inner, place)),
        Formula::Exists(metas, body) => {
            return match renamed(body, place) {
                Formula::Bool(truth) => Formula::Bool(truth),
                body => Formula::Exists(metas.clone(), Box::new(body)),
            };
        }
        atom => atom.clone(),
    };
    atom.terms_mut().iter_mut().for_each(|term| *term = renamed_term(term, place));
    match &mut atom {
        Formula::Same(_, [Term::Meta(left), Term::Meta(right)]) if left == right => return Formula::Bool(true),
        Formula::Uses(meta)
        | Formula::Mentions(_, meta)
        | Formula::AddressTaken(meta)
        | Formula::IsParameter(meta)
        | Formula::IsIntegerParameter(meta) => {
            *meta = place(*meta);
        }
        Formula::Width(test) => *test = test.map(|width| renamed_width(*width, place)),
        _ => {}
    }
    atom
}

pub(super) fn all(parts: impl IntoIterator<Item = Formula>) -> Formula {
    junction(true, parts)
}

pub(super) fn any(parts: impl IntoIterator<Item = Formula>) -> Formula {
    junction(false, parts)
}

fn junction(conjunction: bool, parts: impl IntoIterator<Item = Formula>) -> Formula {
    let mut flat = Vec::new();
    for part in parts {
        match part {
            Formula::Bool(truth) if truth == conjunction => {}
            Formula::Bool(_) => return part,
            Formula::And(inner) if conjunction => flat.extend(inner),
            Formula::Or(inner) if !conjunction => flat.extend(inner),
            other => flat.push(other),
        }
    }
    match flat.len() {
        0 => Formula::Bool(conjunction),
        1 => flat.remove(0),
        _ if conjunction => Formula::And(flat),
        _ => Formula::Or(flat),
    }
}

pub(super) fn not(formula: Formula) -> Formula {
    match formula {
        Formula::Bool(truth) => Formula::Bool(!truth),
        Formula::Not(inner) => *inner,
        Formula::And(parts) => any(parts.into_iter().map(not)),
        Formula::Or(parts) => all(parts.into_iter().map(not)),
        other => other.negated(),
    }
}

/// The parts of a conjunction, with the quantifiers around them opened.
pub(super) fn conjuncts(formula: Formula) -> Vec<Formula> {
    match formula {
        Formula::And(parts) => parts.into_iter().flat_map(conjuncts).collect(),
        Formula::Exists(_, body) => conjuncts(*body),
        other => vec![other],
    }
}

pub(super) type Metas = SmallVec<[MetaId; 8]>;

/// The free metavariables of a specialised formula, with repeats.
pub(super) fn free_metas(formula: &Formula) -> Metas {
    let mut metas: Metas = formula.children().iter().flat_map(free_metas).collect();
    metas.extend(formula.terms().iter().flat_map(Term::metas));
    metas.extend(formula.direct_metas().into_iter().flatten());
    if let Formula::Exists(quantified, _) = formula {
        metas.retain(|meta| !quantified.contains(meta));
    }
    metas
}

/// Visits each fact atom, and says whether it stands under an even number of negations.
pub(super) fn polarities<'a>(formula: &'a Formula, positive: bool, visit: &mut impl FnMut(&'a FactAtom, bool)) {
    match formula {
        Formula::Fact(atom) => visit(atom, positive),
        Formula::Not(inner) => polarities(inner, !positive, visit),
        _ => formula.children().iter().for_each(|child| polarities(child, positive, visit)),
    }
}
