//! The direct evaluator: what a premise, a meaning or a ghost definition says of concrete things.
//!
//! It is plain and slow on purpose. It replays counterexamples, and is what the fuzzer and the engine's tests trust.

use fixedbitset::FixedBitSet;

use super::{
    Arg, At, Bindings, FactAtom, FactId, FactInstance, Formula, GhostDefinition, GhostId, GhostRead, Meaning, RuleSet,
    Term, Type,
};
use crate::il::{NodeId, Operator, Procedure, Program, Stmt};
use crate::interp::{Memory, Pointer, Scope, Value, defined, operators};

/// A statement in its procedure.
#[derive(Clone, Copy)]
pub(crate) struct Site<'a> {
    pub program: &'a Program,
    pub procedure: &'a Procedure,
    pub address_taken: &'a FixedBitSet,
    pub node: NodeId,
    /// The node's own statement, or a replacement for it.
    pub stmt: &'a Stmt,
}

/// The facts around a statement.
pub(crate) trait Facts {
    fn contains(&self, at: At, instance: &FactInstance) -> bool;

    /// The argument tuples with which `fact` is present.
    fn instances(&self, at: At, fact: FactId) -> Vec<Vec<Arg>>;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum GhostValue {
    Bool(bool),
    Node(NodeId),
}

/// The ghost variables at one point of a run.
pub(crate) trait Ghosts {
    /// A `Block` key has offset 0. The implementation gives the defaults that [`super::Ghost`] describes.
    fn value(&self, ghost: GhostId, keys: &[Arg]) -> GhostValue;
}

/// An atom that needs a part which is `None` is false.
#[derive(Clone, Copy)]
pub(crate) struct Evaluator<'a> {
    pub rules: &'a RuleSet,
    pub site: Site<'a>,
    pub facts: Option<&'a dyn Facts>,
    /// The state that a meaning speaks of. For a ghost definition, the one before the statement.
    pub state: Option<Scope<'a>>,
    /// For a history definition, those before the statement; for a future one, those after it.
    pub ghosts: Option<&'a dyn Ghosts>,
    /// The memory after the statement, for `writes` and `allocates`.
    pub after: Option<&'a Memory>,
}

impl<'a> Evaluator<'a> {
    pub fn new(rules: &'a RuleSet, site: Site<'a>) -> Evaluator<'a> {
        Evaluator { rules, site, facts: None, state: None, ghosts: None, after: None }
    }

    /// Every metavariable that is free in `formula` must be bound. Those that it quantifies are left unbound.
    pub fn holds(&self, formula: &Formula, bindings: &mut Bindings<'_>) -> bool {
        match formula {
            Formula::Bool(truth) => *truth,
            Formula::Not(inner) => !self.holds(inner, bindings),
            Formula::And(parts) => parts.iter().all(|part| self.holds(part, bindings)),
            Formula::Or(parts) => parts.iter().any(|part| self.holds(part, bindings)),
            Formula::Exists(metas, body) => self.search(metas, body, bindings, &mut |_| true),
            Formula::Stmt(pattern) => self.site.matches_stmt(pattern, bindings),
            atom => self.atom(atom, bindings).unwrap_or(false),
        }
    }

    /// `None` where a term is stuck.
    fn atom(&self, atom: &Formula, bindings: &Bindings<'_>) -> Option<bool> {
        let Site { stmt, procedure, address_taken, .. } = self.site;
        let syntax = |term: &Term| self.site.syntax(term, bindings);
        let value = |term: &Term| self.value(term, bindings);
        Some(match atom {
            Formula::Holds(term) => !value(term)?.into_int().ok()?.is_zero(),
            Formula::Same(ty, [left, right]) => {
                self.argument(*ty, left, bindings)? == self.argument(*ty, right, bindings)?
            }
            Formula::Fact(atom) => self.facts?.contains(atom.at, &self.instance(atom, bindings)?),
            Formula::Assigns(var) => stmt.target()? == bindings.var(*var)?,
            Formula::Uses(var) => {
                bindings.var(*var).is_some_and(|var| stmt.operands().iter().any(|operand| operand.mentions(var)))
            }
            Formula::Loads => stmt.operands().iter().any(|operand| operand.reads_memory()),
            Formula::Occurs(term) => syntax(term)
                .is_some_and(|expr| stmt.operands().iter().any(|operand| operand.any(&|part| *part == expr))),
            Formula::Mentions(term, var) => syntax(term)?.mentions(bindings.var(*var)?),
            Formula::ReadsMemory(term) => syntax(term)?.reads_memory(),
            Formula::AddressTaken(var) => address_taken.contains(bindings.var(*var)?.index()),
            Formula::IsParameter(var) => bindings.var(*var)?.index() < procedure.arity,
            Formula::IsIntegerParameter(var) => {
                procedure.variables[..procedure.arity].get(bindings.var(*var)?.index())?.takes_only_integers()
            }
            Formula::Width(test) => self.site.passes(test, bindings),
            Formula::Defined(term) => value(term).is_some(),
            Formula::IsInt(term) => matches!(value(term)?, Value::Int(_)),
            Formula::IsPointer(term) => matches!(value(term)?, Value::Pointer(_)),
            Formula::Ghost(read) => self.ghost(read, bindings)? == GhostValue::Bool(true),
            Formula::Writes(term) => self.writes(&value(term)?.into_pointer().ok()?)?,
            Formula::Allocates(term) => {
                let new_blocks = self.state?.memory.blocks().len()..self.after?.blocks().len();
                new_blocks.contains(&value(term)?.into_pointer().ok()?.block.index())
            }
            Formula::Bool(_)
            | Formula::Not(_)
            | Formula::And(_)
            | Formula::Or(_)
            | Formula::Exists(..)
            | Formula::Stmt(_) => return None,
        })
    }

    fn writes(&self, cell: &Pointer) -> Option<bool> {
        let (state, stmt) = (self.state?, self.site.stmt);
        Some(match stmt {
            _ if stmt.target().is_some_and(|target| state.address_of(target) == *cell) => true,
            Stmt::Store([address, _]) => state.eval(address).ok()? == Value::Pointer(cell.clone()),
            Stmt::Call { .. } => self.after?.load(cell).is_ok_and(|after| state.memory.load(cell).ok() != Some(after)),
            _ => false,
        })
    }

    /// A computed term, or the value of a term in the state. `None` where it is stuck.
    pub fn value(&self, term: &Term, bindings: &Bindings<'_>) -> Option<Value> {
        let model = self.site.program.model;
        let child = |term: &Term| self.value(term, bindings);
        let integer = |term: &Term| child(term)?.into_int().ok();
        let width = |width| self.site.width(width, bindings);
        let apply = |op: Operator, operands: &[Term]| match (op, operands) {
            (Operator::Unary(op), [operand]) => operators::unary(model, op, &integer(operand)?).ok().map(Value::Int),
            (Operator::Binary(op), [left, right]) => Value::binary(model, op, child(left)?, child(right)?).ok(),
            _ => None,
        };
        match term {
            Term::Literal(_, own) | Term::Limit(_, own) => term.constant(model, width(*own)?).map(Value::Int),
            Term::Cast(cast, to, operand) => {
                operators::cast(*cast, width(*to)?, &integer(operand)?).ok().map(Value::Int)
            }
            Term::Defined(operator, result, operands) => {
                let operands = operands.iter().map(integer).collect::<Option<Vec<_>>>()?;
                let widths: Vec<_> = operands.iter().map(|operand| operand.width()).collect();
                defined::apply(model, &*operator.definition(model, &widths, width(*result)?)?, &operands)
                    .ok()
                    .map(Value::Int)
            }
            Term::Meta(meta) => match bindings.get(*meta)? {
                Arg::Int(value) => Some(Value::Int(value.clone())),
                Arg::Var(var) => self.state?.variable(*var).ok(),
                Arg::Expr(expr) => self.state?.eval(expr).ok(),
                Arg::Pointer(pointer) => Some(Value::Pointer(pointer.clone())),
                Arg::Node(_) | Arg::Proc(_) | Arg::Op(_) | Arg::Width(_) => None,
            },
            Term::AddressOf(meta) => Some(Value::Pointer(self.state?.address_of(bindings.var(*meta)?))),
            Term::Load(address, own) => {
                self.state?.memory.load_at(&child(address)?.into_pointer().ok()?, width(*own)?).ok()
            }
            Term::Offset(parts) => Value::offset(model, child(&parts[0])?, child(&parts[1])?).ok(),
            Term::Unary(op, _) => apply(Operator::Unary(*op), term.children()),
            Term::Binary(op, _) => apply(Operator::Binary(*op), term.children()),
            Term::Apply(op, operands) => {
                if let Arg::Op(op) = bindings.get(*op)? {
                    apply(*op, operands)
                } else {
                    None
                }
            }
            Term::Conditional(parts) => child(&parts[if child(&parts[0])?.into_int().ok()?.is_zero() { 2 } else { 1 }]),
            Term::Here | Term::Ghost(_) => None,
        }
    }

    /// What `term` stands for where a `ty` is wanted. `None` where it is stuck.
    pub fn argument(&self, ty: Type, term: &Term, bindings: &Bindings<'_>) -> Option<Arg> {
        let pointer = || self.value(term, bindings)?.into_pointer().ok();
        match (ty, term) {
            (Type::Expr, _) => self.site.syntax(term, bindings).map(Arg::Expr),
            (Type::Int, _) => self.value(term, bindings)?.into_int().ok().map(Arg::Int),
            (Type::Cell, _) => pointer().map(Arg::Pointer),
            (Type::Block, _) => Some(Arg::Pointer(Pointer::start_of(pointer()?.block))),
            (_, Term::Here) => Some(Arg::Node(self.site.node)),
            (_, Term::Ghost(read)) => {
                if let GhostValue::Node(node) = self.ghost(read, bindings)? {
                    Some(Arg::Node(node))
                } else {
                    None
                }
            }
            (_, Term::Meta(meta)) => bindings.get(*meta).cloned(),
            _ => None,
        }
    }

    /// The fact that an atom names. `None` where an argument is stuck.
    pub fn instance(&self, atom: &FactAtom, bindings: &Bindings<'_>) -> Option<FactInstance> {
        let typed = self.rules.fact(atom.fact).metas.iter().zip(&atom.arguments);
        let arguments =
            typed.map(|(parameter, term)| self.argument(parameter.ty, term, bindings)).collect::<Option<_>>()?;
        Some(FactInstance { fact: atom.fact, arguments })
    }

    fn ghost(&self, read: &GhostRead, bindings: &Bindings<'_>) -> Option<GhostValue> {
        let typed = self.rules.ghost(read.ghost).metas.iter().zip(&read.keys);
        let keys = typed.map(|(key, term)| self.argument(key.ty, term, bindings)).collect::<Option<Vec<_>>>()?;
        Some(self.ghosts?.value(read.ghost, &keys))
    }

    /// Whether the meaning of a fact holds in the state. An `unobserved` fact says nothing of one state: it is true.
    pub fn means(&self, instance: &FactInstance) -> bool {
        let fact = self.rules.fact(instance.fact);
        let mut bindings = Bindings::new(&fact.metas, &instance.arguments);
        fact.typing.iter().all(|test| self.site.passes(test, &bindings))
            && fact.meaning.formula().is_none_or(|meaning| self.holds(meaning, &mut bindings))
    }

    /// The live cell that an `unobserved` fact speaks of in the state, if there is one.
    pub fn unobserved_cell(&self, instance: &FactInstance) -> Option<Pointer> {
        let fact = self.rules.fact(instance.fact);
        let Meaning::Unobserved(pointer) = &fact.meaning else { return None };
        let cell = self.value(pointer, &Bindings::new(&fact.metas, &instance.arguments))?.into_pointer().ok()?;
        self.state?.memory.cell(&cell).is_ok().then_some(cell)
    }

    /// A ghost variable on the far side of the statement: after it for history, before it for the future.
    /// `memory` is the memory on that side.
    pub fn ghost_across(&self, id: GhostId, keys: &[Arg], memory: &Memory) -> GhostValue {
        let ghost = self.rules.ghost(id);
        let mut bindings = Bindings::new(&ghost.metas, keys);
        match &ghost.definition {
            _ if !ghost.has_keys_in(keys, memory) => ghost.default_value(),
            GhostDefinition::Bool(formula) => GhostValue::Bool(self.holds(formula, &mut bindings)),
            GhostDefinition::Node(choice) => {
                let case = choice.cases.iter().find(|(test, _)| self.holds(test, &mut bindings));
                match self.argument(Type::Node, case.map_or(&choice.otherwise, |(_, result)| result), &bindings) {
                    Some(Arg::Node(node)) => GhostValue::Node(node),
                    _ => ghost.default_value(),
                }
            }
        }
    }
}

impl super::Ghost {
    pub fn default_value(&self) -> GhostValue {
        match self.definition {
            GhostDefinition::Bool(_) => GhostValue::Bool(false),
            GhostDefinition::Node(_) => GhostValue::Node(NodeId::ENTRY),
        }
    }

    /// Whether each `Cell` key is live in `memory`, and each `Block` key exists.
    pub fn has_keys_in(&self, keys: &[Arg], memory: &Memory) -> bool {
        self.metas.iter().zip(keys).all(|(meta, key)| match (meta.ty, key) {
            (Type::Cell, Arg::Pointer(cell)) => memory.cell(cell).is_ok(),
            (_, Arg::Pointer(start)) => start.block.index() < memory.blocks().len(),
            _ => true,
        })
    }
}
