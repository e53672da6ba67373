//! Ghost variables. On the side of a step that their definition reads, they are unknown; on the other, they are defined.

use super::{Encoder, Env, Scene, Sign, State, Sym};
use crate::prove::smt::{Sort, Term};
use crate::rules::{Direction, Form, Ghost, GhostDefinition, GhostId, GhostRead, Type};

/// Which values of the ghost variables a scene has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::prove) enum Ghosts {
    /// Any values: history before the step, the future after it, or either at a point with no step.
    Given,
    /// What the definitions make of the given ones: history after the step, or the future before it.
    Derived,
}

/// A given value that some formula reads, with no bound variable in it.
pub(in crate::prove) struct GhostReading {
    pub ghost: GhostId,
    pub keys: Vec<Sym>,
    pub value: Term,
}

impl Encoder<'_> {
    /// The value, which is a truth or a node, and the condition that no key is stuck.
    pub(super) fn ghost(&mut self, read: &GhostRead, env: &Env<'_>, scene: &Scene<'_>, sign: Sign) -> (Term, Term) {
        let ghost = self.rules.ghost(read.ghost);
        let (keys, defined) = self.arguments(&ghost.metas, &read.keys, env, scene);
        let default =
            if matches!(ghost.definition, GhostDefinition::Bool(_)) { Term::FALSE } else { self.entry_node() };
        let forward = ghost.direction == Direction::Forward;
        let (value, state) = match (scene.step, scene.ghosts) {
            (None, _) => (self.given(read.ghost, &keys, default.sort()), scene.state),
            (Some(step), Ghosts::Given) => {
                let form = step.statement.form;
                let at_boundary = if forward { form == Form::Entry } else { form.is_return() };
                let value = if at_boundary { default } else { self.given(read.ghost, &keys, default.sort()) };
                (value, if forward { &step.before } else { &step.after })
            }
            (Some(step), Ghosts::Derived) => {
                let value = self.definition(ghost, &keys, &Scene::before(step, Ghosts::Given), sign);
                (value, if forward { &step.after } else { &step.before })
            }
        };
        (self.has_keys_in(ghost, &keys, state).select(value, default), defined)
    }

    fn given(&mut self, ghost: GhostId, keys: &[Sym], sort: Sort) -> Term {
        let inputs: Vec<Term> = keys.iter().flat_map(|key| self.terms_of(key)).collect();
        let value = Term::apply(&self.function("ghost", ghost.0, &self.rules.ghost(ghost).name), &inputs, sort);
        if value.is_ground() {
            self.ghost_readings.push(GhostReading { ghost, keys: keys.to_vec(), value });
        }
        value
    }

    fn definition(&mut self, ghost: &Ghost, keys: &[Sym], scene: &Scene<'_>, sign: Sign) -> Term {
        let env = Env::with(&ghost.metas, keys);
        match &ghost.definition {
            GhostDefinition::Bool(formula) => self.formula(formula, &env, scene, sign),
            GhostDefinition::Node(choice) => {
                let node = |encoder: &mut Self, term| {
                    let (node, defined) = encoder.argument(Type::Node, term, &env, scene);
                    defined.select(encoder.terms_of(&node)[0], encoder.entry_node())
                };
                let otherwise = node(self, &choice.otherwise);
                choice.cases.iter().rev().fold(otherwise, |later, (test, result)| {
                    self.formula(test, &env, scene, Sign::Either).select(node(self, result), later)
                })
            }
        }
    }

    fn has_keys_in(&self, ghost: &Ghost, keys: &[Sym], state: &State) -> Term {
        Term::all(ghost.metas.iter().zip(keys).map(|(meta, key)| match key {
            Sym::Pointer(pointer) => self.is_in(state, meta.ty, *pointer),
            _ => Term::TRUE,
        }))
    }
}
