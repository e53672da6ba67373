//! The result of a solve.

use itertools::Itertools;
use serde_json::Value as Json;

use super::atom_set::Atom;
use super::atoms::Atoms;
use super::contextual::{ByContext, Context, Contextual};
use super::points::Role;
use super::solver::Effort;
use super::system::Tag;
use super::value::{Type, Value};
use crate::source::Diagnostic;

/// The values that solve a specification on one graph. They are not proved against any semantics.
#[derive(Debug)]
pub struct EquationSolution {
    pub(super) atoms: Atoms,
    pub(super) outputs: Vec<Output>,
    pub(super) warnings: Vec<Diagnostic>,
    pub(crate) efforts: Vec<Effort>,
}

#[derive(Debug)]
pub(super) struct Output {
    pub name: String,
    pub ty: Type,
    /// Sorted by atom.
    pub values: Vec<(Atom, Value)>,
    pub contextual: Option<Contextual>,
}

/// One output, for a report.
#[derive(Clone, Copy)]
pub(crate) struct OutputView<'a> {
    atoms: &'a Atoms,
    output: &'a Output,
}

/// One value, for a report.
#[derive(Clone, Copy)]
pub(crate) struct ValueView<'a> {
    of: OutputView<'a>,
    value: &'a Value,
}

/// Values by calling context. A context is its call points, or the number of a summary.
pub(crate) type ContextViews<'a> = Vec<(Vec<String>, ValueView<'a>)>;

/// A point of a short-form analysis.
pub(crate) struct PointView<'a> {
    pub name: String,
    pub node: &'a str,
    pub entering: ContextViews<'a>,
    /// The target, the tag, and what is sent there.
    pub leaving: Vec<(String, &'static str, ContextViews<'a>)>,
}

impl EquationSolution {
    /// An output's value at an atom, as the command prints it. For an output without an argument, `atom` is empty.
    /// For an `analysis` it is the value on entering the node, merged over all contexts.
    pub fn value(&self, output: &str, atom: &str) -> Option<String> {
        let output = self.outputs.iter().find(|candidate| candidate.name == output)?;
        let atom = if atom.is_empty() { Atom::UNIT } else { self.atoms.find(atom)? };
        let found = output.values.binary_search_by_key(&atom, |entry| entry.0).ok()?;
        Some(self.atoms.show(&output.values[found].1, &output.ty))
    }

    /// Equations that are not monotone, and edges or attributes that the graph lacks.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// How many times a right side or a transfer function was evaluated.
    pub fn evaluations(&self) -> u64 {
        self.efforts.iter().map(|effort| effort.evaluations).sum()
    }

    pub(crate) fn outputs(&self) -> impl Iterator<Item = OutputView<'_>> {
        self.outputs.iter().map(|output| OutputView { atoms: &self.atoms, output })
    }
}

impl<'a> OutputView<'a> {
    pub fn name(self) -> &'a str {
        &self.output.name
    }

    /// For each key in order: the key unless there is no argument, the text `name(key)`, and the value.
    pub fn rows(self) -> impl Iterator<Item = (Option<&'a str>, String, ValueView<'a>)> {
        self.atoms.sorted_entries(&self.output.values).map(move |(key, value)| {
            let name = (*key != Atom::UNIT).then(|| self.atoms.name(*key));
            (name, self.atoms.show_read(self.name(), *key), ValueView { of: self, value })
        })
    }

    /// `None` unless this is a short-form analysis.
    pub fn points(self) -> Option<impl Iterator<Item = PointView<'a>>> {
        let solved = self.output.contextual.as_ref()?;
        let node = move |point: usize| self.atoms.name(self.atoms.nodes[solved.points.points[point].node]);
        let name = move |point: usize| match solved.points.points[point].role {
            Role::Whole => node(point).to_owned(),
            Role::Call => format!("{}c", node(point)),
            Role::Return => format!("{}r", node(point)),
        };
        let contexts = move |values: &'a ByContext| -> ContextViews<'a> {
            let sites = |context: &Context| match *context {
                Context::Calls(string) => (None, solved.strings.sites(string)),
                Context::Summary(_, number) => (Some(number + 1), &[][..]),
            };
            let sorted = values.iter().map(|(context, value)| (sites(context), value)).sorted_by_key(|entry| entry.0);
            let views = sorted.map(|((summary, sites), value)| {
                let summary = summary.map(|number| format!("#{number}"));
                (
                    summary.into_iter().chain(sites.iter().map(|&site| name(site))).collect(),
                    ValueView { of: self, value },
                )
            });
            views.collect()
        };
        Some((0..solved.entering.len()).map(move |point| {
            let leaving = solved.points.leaving(point).map(|index| {
                let flow = solved.points.flows[index];
                (flow.to.map_or("end".to_owned(), name), Tag::NAMES[flow.tag as usize], contexts(&solved.sent[index]))
            });
            let entering = contexts(&solved.entering[point]);
            PointView { name: name(point), node: node(point), entering, leaving: leaving.collect() }
        }))
    }
}

impl ValueView<'_> {
    /// Whether it is a set or a map with more than `count` members.
    pub fn has_more_members_than(self, count: usize) -> bool {
        self.value.entries().len() > count || self.value.members().iter().nth(count).is_some()
    }

    pub fn text(self) -> String {
        self.of.atoms.show(self.value, &self.of.output.ty)
    }

    pub fn json(self) -> Json {
        self.of.atoms.to_json(self.value, &self.of.output.ty)
    }
}
