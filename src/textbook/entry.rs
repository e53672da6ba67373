//! Arranges the facts at one node as an entry of the textbook's table.

use std::collections::BTreeMap;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::Table;
use crate::frontend::language::{Printer, ProgramGraph, Role, Slot};
use crate::il::{Expr, Int, NodeId, Program, VarId};
use crate::rules::{Arg, FactInstance, RuleSet};

/// An array that is longer than this shows only its known entries.
const MOST_ENTRIES_LISTED: i64 = 128;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Entry {
    /// No path leads here.
    Bottom,
    Set(Vec<String>),
    /// An abstract value for each name.
    Map(Vec<(String, String)>),
}

/// The variables and arrays, in alphabetical order.
pub(super) fn named_variables(graph: &ProgramGraph) -> Vec<(VarId, &Slot)> {
    let all = graph.variables.iter().enumerate().map(|(index, slot)| (VarId(index as u32), slot));
    all.filter(|(_, slot)| slot.is_named()).sorted_by_key(|(_, slot)| &slot.name).collect()
}

pub(super) struct Arranger<'a> {
    /// Without one, facts are listed as they are.
    table: Option<Table>,
    rules: &'a RuleSet,
    program: &'a Program,
    graph: &'a ProgramGraph,
    names: Vec<(VarId, &'a Slot)>,
    edge_of: FxHashMap<NodeId, usize>,
}

/// The remaining arguments of each fact, by its name and its first argument.
struct Index<'f>(BTreeMap<(&'f str, &'f Arg), Vec<&'f [Arg]>>);

impl Index<'_> {
    fn about(&self, fact: &str, var: VarId) -> Vec<Vec<Arg>> {
        self.0.get(&(fact, &Arg::Var(var))).into_iter().flatten().map(|rest| rest.to_vec()).collect()
    }

    fn integers(&self, fact: &str, var: VarId) -> Vec<Int> {
        let integer = |rest: Vec<Arg>| if let Some(Arg::Int(value)) = rest.last() { Some(value.clone()) } else { None };
        self.about(fact, var).into_iter().filter_map(integer).collect()
    }
}

fn braces(members: impl IntoIterator<Item = &'static str>) -> String {
    format!("{{{}}}", members.into_iter().join(","))
}

/// The signs that pass `has`, each given as -1, 0 or 1.
pub(super) fn show_signs(has: impl Fn(i64) -> bool) -> String {
    braces([(-1, "-"), (0, "0"), (1, "+")].into_iter().filter(|(sign, _)| has(*sign)).map(|(_, shown)| shown))
}

impl<'a> Arranger<'a> {
    pub fn new(
        table: Option<Table>,
        rules: &'a RuleSet,
        program: &'a Program,
        graph: &'a ProgramGraph,
    ) -> Arranger<'a> {
        let edges = graph.edges.iter().enumerate();
        let edge_of = edges.flat_map(|(at, edge)| edge.own_nodes.clone().map(move |node| (NodeId(node), at))).collect();
        Arranger { table, rules, program, graph, names: named_variables(graph), edge_of }
    }

    pub fn entry(&self, facts: Option<&[FactInstance]>) -> Entry {
        let Some(facts) = facts else { return Entry::Bottom };
        let Some(table) = self.table else {
            let procedure = self.program.procedure(self.graph.procedure);
            return Entry::Set(facts.iter().map(|fact| fact.show(self.rules, self.program, procedure)).collect());
        };
        let mut index = Index(BTreeMap::new());
        for FactInstance { fact, arguments } in facts {
            if let [first, rest @ ..] = &arguments[..] {
                index.0.entry((&*self.rules.fact(*fact).name, first)).or_default().push(rest);
            }
        }
        let those = |fact: &str, holds: bool| {
            let chosen = self.names.iter().filter(|(var, _)| index.about(fact, *var).is_empty() != holds);
            Entry::Set(chosen.map(|(_, slot)| slot.name.clone()).collect())
        };
        match table {
            Table::ReachingDefinitions => self.definitions(&index),
            Table::LiveVariables => those("live", true),
            Table::DangerousVariables => those("dangerous", true),
            Table::StronglyLiveVariables => those("stronglyLive", true),
            Table::FaintVariables => those("stronglyLive", false),
            Table::AvailableExpressions | Table::VeryBusyExpressions => self.expressions(&index),
            _ => {
                let value = |(var, slot): &(VarId, &Slot)| (slot.name.clone(), value(table, &index, *var, slot.role));
                Entry::Map(self.names.iter().map(value).collect())
            }
        }
    }

    fn definitions(&self, index: &Index<'_>) -> Entry {
        let node = |at: usize| &self.graph.nodes[at].name;
        let mut shown = Vec::new();
        for (var, Slot { name, .. }) in &self.names {
            let places = ["reaches", "storeReaches"].into_iter().flat_map(|fact| index.about(fact, *var).concat());
            // What comes before the initial node belongs to no edge.
            let edges = places.map(|place| if let Arg::Node(at) = place { self.edge_of.get(&at) } else { None });
            let ends = edges.sorted().map(|edge| edge.map(|at| (self.graph.edges[*at].from, self.graph.edges[*at].to)));
            shown.extend(ends.unique().map(|ends| match ends {
                Some((from, to)) => format!("({name},{},{})", node(from), node(to)),
                None => format!("({name},?,{})", node(0)),
            }));
        }
        Entry::Set(shown)
    }

    fn expressions(&self, index: &Index<'_>) -> Entry {
        let variables = &self.graph.variables;
        let is_hidden = |part: &Expr| matches!(part, Expr::Var(var) if variables[var.index()].role == Role::Temporary);
        let shown = index.0.keys().filter_map(|(_, first)| match first {
            // The book's notation has no widths, so two loads might look alike in it.
            Arg::Expr(expr) if self.program.is_mixed() => {
                Some(self.program.procedure(self.graph.procedure).show_expr(expr))
            }
            Arg::Expr(expr) if !expr.any(&is_hidden) => Some(Printer(variables).value(expr)),
            _ => None,
        });
        Entry::Set(shown.sorted().collect())
    }
}

fn value(table: Table, index: &Index<'_>, var: VarId, role: Role) -> String {
    let of = |scalar: &str, array: &str| index.integers(if role == Role::Array { array } else { scalar }, var);
    match table {
        Table::Parity => {
            let known = of("parity", "entriesParity");
            let possible =
                [(1, "even"), (0, "odd")].into_iter().filter(|(other, _)| !known.contains(&Int::from(*other)));
            braces(possible.map(|(_, name)| name))
        }
        Table::Intervals => {
            let lows = [of("atLeast", "entriesAtLeast"), of("lowest", "lowestEntry")].concat();
            let highs = [of("atMost", "entriesAtMost"), of("highest", "highestEntry")].concat();
            match (lows.iter().max(), highs.iter().min()) {
                (Some(low), Some(high)) if low > high => "bot".to_owned(),
                (low, high) => {
                    let end = |bound: Option<&Int>, open: &str| bound.map_or(open.to_owned(), Int::to_string);
                    format!("[{},{}]", end(low, "-inf"), end(high, "+inf"))
                }
            }
        }
        Table::Constants if role == Role::Array => constant_entries(index, var),
        Table::Constants => index.integers("constant", var).first().map_or("top".to_owned(), Int::to_string),
        _ => {
            let lacking = of("lacksSign", "entriesLackSign");
            show_signs(|sign| !lacking.contains(&Int::from(sign)))
        }
    }
}

fn constant_entries(index: &Index<'_>, array: VarId) -> String {
    let pair = |rest: Vec<Arg>| match &rest[..] {
        [Arg::Int(position), Arg::Int(value)] => Some((position.clone(), value.to_string())),
        _ => None,
    };
    let known: BTreeMap<Int, String> = index.about("entryIs", array).into_iter().filter_map(pair).collect();
    let entries: Vec<String> = match index.integers("endsAt", array).first().and_then(Int::small) {
        Some(length @ ..=MOST_ENTRIES_LISTED) => {
            (0..length).map(|at| known.get(&Int::from(at)).map_or("top", |value| value).to_owned()).collect()
        }
        _ => known.iter().map(|(at, value)| format!("{at}:{value}")).chain(["top...".to_owned()]).collect(),
    };
    format!("[{}]", entries.join(","))
}
