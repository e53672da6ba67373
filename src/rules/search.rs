//! Finds the values of metavariables that make a formula true, for the direct evaluator.

use super::{Arg, Bindings, Evaluator, Formula, MetaId, Term, Type, WidthTerm};
use crate::il::{BinaryOp, Expr, Int, Operator, Width};
use crate::interp::Pointer;

impl Evaluator<'_> {
    /// Every way to bind those of `metas` that are unbound so that `formula` holds.
    pub fn solutions<'r>(&self, metas: &[MetaId], formula: &Formula, bindings: &Bindings<'r>) -> Vec<Bindings<'r>> {
        let mut found = Vec::new();
        self.search(metas, formula, &mut bindings.clone(), &mut |solution| {
            found.push(solution.clone());
            false
        });
        found
    }

    /// Offers solutions to `accept` until it takes one, and tells whether it did.
    pub(super) fn search<'r>(
        &self,
        metas: &[MetaId],
        formula: &Formula,
        bindings: &mut Bindings<'r>,
        accept: &mut dyn FnMut(&Bindings<'r>) -> bool,
    ) -> bool {
        let unbound = || metas.iter().copied().filter(|meta| bindings.get(*meta).is_none());
        let type_of = |meta: MetaId| bindings.metas[meta.index()].ty;
        let pinned = unbound().find_map(|meta| Some((meta, self.candidates(meta, formula, bindings)?)));
        // Trying the types with few values first may pin down the others.
        let ranging = || {
            unbound().min_by_key(|meta| {
                (type_of(*meta) != Type::Width, matches!(type_of(*meta), Type::Int | Type::Expr | Type::Op))
            })
        };
        let Some((meta, mut values)) = pinned.or_else(|| ranging().map(|meta| (meta, self.tried(meta, bindings))))
        else {
            return self.holds(formula, bindings) && accept(bindings);
        };
        values.sort();
        values.dedup();
        let accepted = values.into_iter().any(|value| {
            bindings.values[meta.index()] = Some(value);
            self.search(metas, formula, bindings, accept)
        });
        bindings.values[meta.index()] = None;
        accepted
    }

    /// The values to try for a metavariable that nothing pins down.
    fn tried(&self, meta: MetaId, bindings: &Bindings<'_>) -> Vec<Arg> {
        let ty = bindings.metas[meta.index()].ty;
        let mut values = self.domain(ty);
        let widths = self.possible_widths(meta, bindings).into_iter();
        // There are integers and expressions even where the procedure has none, and a case may hold for any.
        let lacking =
            widths.clone().filter(|width| values.iter().all(|value| value.width(self.site.procedure) != Some(*width)));
        let zeros: Vec<Int> = lacking.map(Int::zero).collect();
        match ty {
            Type::Width => values = widths.map(Arg::Width).collect(),
            Type::Int => values.extend(zeros.into_iter().map(Arg::Int)),
            Type::Expr => values.extend(zeros.into_iter().map(|zero| Arg::Expr(Expr::Int(zero)))),
            _ => {}
        }
        values
    }

    /// The widths that an unbound metavariable may come to have, or to be.
    pub fn possible_widths(&self, meta: MetaId, bindings: &Bindings<'_>) -> Vec<Width> {
        let (model, own) = (self.site.program.model, &bindings.metas[meta.index()]);
        match own.width.filter(|_| model.is_mixed() && own.ty != Type::Width) {
            None => own.range.widths_in(model),
            Some(width) => match (self.site.width(width, bindings), width) {
                (None, WidthTerm::Variable(other) | WidthTerm::Of(other)) => self.possible_widths(other, bindings),
                (known, _) => known.into_iter().collect(),
            },
        }
    }

    /// Values among which `meta` must be for `formula` to hold. `None` if no pattern, fact or equation says.
    fn candidates(&self, meta: MetaId, formula: &Formula, bindings: &Bindings<'_>) -> Option<Vec<Arg>> {
        let matched = |matches: &dyn Fn(&mut Bindings<'_>) -> bool| {
            let mut trial = bindings.clone();
            if matches(&mut trial) { trial.values[meta.index()].take() } else { None }
        };
        let equation = |ty: Type, [left, right]: &[Term; 2]| {
            let closed = |term: &Term| !term.any_meta(&|other| bindings.get(other).is_none());
            let (pattern, known) = [(left, right), (right, left)]
                .into_iter()
                .find(|(pattern, known)| binds(ty, pattern, meta) && closed(known))?;
            let value_with = |bindings: &Bindings<'_>| {
                let known = self.argument(ty, known, bindings)?;
                matched(&|trial| self.matches_argument(pattern, &known, trial))
            };
            // In `C == 1`, the literal has the width of C, which is not known yet.
            let Some(anchor) = known.anchors().into_iter().find(|anchor| bindings.get(*anchor).is_none()) else {
                return Some(value_with(bindings).into_iter().collect());
            };
            let at_width = |width: Width| {
                let mut assumed = bindings.clone();
                assumed.values[anchor.index()] = Some(Arg::Width(width));
                value_with(&assumed)
            };
            Some(self.possible_widths(anchor, bindings).into_iter().filter_map(at_width).collect())
        };
        match formula {
            Formula::And(parts) => parts.iter().find_map(|part| self.candidates(meta, part, bindings)),
            Formula::Or(parts) => Some(
                parts.iter().map(|part| self.candidates(meta, part, bindings)).collect::<Option<Vec<_>>>()?.concat(),
            ),
            Formula::Exists(_, body) => self.candidates(meta, body, bindings),
            Formula::Stmt(pattern) if formula.contains(meta) => {
                Some(matched(&|trial| self.site.matches_stmt(pattern, trial)).into_iter().collect())
            }
            Formula::Assigns(var) if *var == meta => Some(self.site.stmt.target().map(Arg::Var).into_iter().collect()),
            Formula::Occurs(term) if term.contains(meta) => {
                let mut found = Vec::new();
                for operand in self.site.stmt.operands() {
                    operand.walk(&mut |part| found.extend(matched(&|trial| self.site.matches(term, part, trial))));
                }
                Some(found)
            }
            // Being in one block does not make two cells the same.
            Formula::Same(ty, sides) if !ty.is_dynamic() => equation(*ty, sides),
            Formula::Holds(Term::Binary(BinaryOp::Eq, sides)) if bindings.metas[meta.index()].ty == Type::Int => {
                equation(Type::Int, sides)
            }
            Formula::Fact(atom) => {
                let parameters = self.rules.fact(atom.fact).parameters();
                let position = parameters
                    .iter()
                    .zip(&atom.arguments)
                    .position(|(parameter, term)| binds(parameter.ty, term, meta))?;
                let instances = self.facts.map(|facts| facts.instances(atom.at, atom.fact)).unwrap_or_default();
                let value_in = |tuple: &Vec<Arg>| {
                    matched(&|trial| self.matches_argument(&atom.arguments[position], &tuple[position], trial))
                };
                Some(instances.iter().filter_map(value_in).collect())
            }
            _ => None,
        }
    }

    /// Whether `value` can be what `term` stands for. Binds what is unbound in syntax, and in a lone metavariable.
    pub fn matches_argument(&self, term: &Term, value: &Arg, bindings: &mut Bindings<'_>) -> bool {
        match (term, value) {
            (_, Arg::Expr(expr)) => self.site.matches(term, expr, bindings),
            (Term::Meta(meta), _) => bindings.unify(*meta, value.clone()),
            _ => true,
        }
    }

    /// What a metavariable that nothing pins down ranges over. For `Int` and `Expr`, those in the procedure.
    pub fn domain(&self, ty: Type) -> Vec<Arg> {
        let (program, procedure) = (self.site.program, self.site.procedure);
        let memory = self.state.map(|state| state.memory);
        let in_procedure = |select: fn(&Expr) -> Option<Arg>| {
            let mut found = Vec::new();
            for operand in procedure.nodes.iter().flat_map(|node| node.stmt.operands()) {
                operand.walk(&mut |part| found.extend(select(part)));
            }
            found
        };
        match ty {
            Type::Var => procedure.variable_ids().map(Arg::Var).collect(),
            Type::Node => procedure.node_ids().map(Arg::Node).collect(),
            Type::Proc => program.procedure_ids().map(Arg::Proc).collect(),
            Type::Op => Operator::all().filter(|op| op.exists_in(program.model)).map(Arg::Op).collect(),
            Type::Width => program.model.widths().iter().copied().map(Arg::Width).collect(),
            Type::Int => {
                in_procedure(|part| if let Expr::Int(value) = part { Some(Arg::Int(value.clone())) } else { None })
            }
            Type::Expr => {
                let variables = procedure.variable_ids().map(|var| Arg::Expr(Expr::Var(var)));
                variables.chain(in_procedure(|part| Some(Arg::Expr(part.clone())))).collect()
            }
            Type::Cell => memory.iter().flat_map(|memory| memory.cells()).map(|(cell, _)| Arg::Pointer(cell)).collect(),
            Type::Block => memory
                .iter()
                .flat_map(|memory| memory.block_ids())
                .map(|block| Arg::Pointer(Pointer::start_of(block)))
                .collect(),
        }
    }
}

/// Whether knowing what `term` stands for, as a `ty`, determines `meta`.
fn binds(ty: Type, term: &Term, meta: MetaId) -> bool {
    if ty == Type::Expr { term.contains(meta) } else { *term == Term::Meta(meta) }
}
