//! Jump threading and loop unrolling: finds the branches that would be decided in a copy of the code before them.
//! The copy is for one way into a join, or for each iteration of a loop that runs a known number of times.
//!
//! ```text
//! before                            after
//!    i := 0;                        print 0;
//! l: print i;                       print 1;
//!    i := i + 1;
//!    if i < 2 goto l else e;
//! ```

use rustc_hash::FxHashMap;

use super::{Duplication, Setting, disjoint};
use crate::il::{Expr, Stmt, VarId};
use crate::optimize::flow::{Flow, Loop};
use crate::optimize::graph::Edge;
use crate::optimize::vertex_id::VertexId;

const LONGEST_THREAD: usize = 12;
const MOST_ITERATIONS: usize = 32;
/// The most operators and leaves that a symbolic value may have.
const LARGEST_VALUE: usize = 12;

/// Simplifies an expression by what is known on an edge.
pub(in crate::optimize) type Simplifier<'a> = &'a dyn Fn(Edge, &Expr) -> Option<Expr>;

/// Symbolic execution from an edge on.
struct SymbolicRun<'a> {
    simplifier: Simplifier<'a>,
    start: Edge,
    /// What has been assigned since, in terms of the values at the start. `None` is unknown.
    values: FxHashMap<VarId, Option<Expr>>,
}

impl<'a> SymbolicRun<'a> {
    fn new(simplifier: Simplifier<'a>, start: Edge) -> SymbolicRun<'a> {
        SymbolicRun { simplifier, start, values: FxHashMap::default() }
    }

    fn value(&self, expr: &Expr) -> Option<Expr> {
        let is_unknown = |part: &Expr| match part {
            Expr::Var(var) => self.values.get(var) == Some(&None),
            _ => matches!(part, Expr::Load(..)),
        };
        let value = (!expr.any(&is_unknown)).then(|| self.substitute(expr))?;
        let mut size = 0;
        value.walk(&mut |_| size += 1);
        (self.simplifier)(self.start, &(size <= LARGEST_VALUE).then_some(value)?)
    }

    fn substitute(&self, expr: &Expr) -> Expr {
        let assigned = if let Expr::Var(var) = expr { self.values.get(var).cloned().flatten() } else { None };
        assigned.unwrap_or_else(|| expr.map_children(|child| self.substitute(child)))
    }

    /// Returns the index of the link that a decided `if` takes.
    fn step(&mut self, stmt: &Stmt) -> Option<usize> {
        let value = match stmt {
            Stmt::Assign(_, expr) | Stmt::If(expr) => self.value(expr),
            _ => None,
        };
        match (stmt.target(), value) {
            (None, Some(Expr::Int(test))) => return Some(usize::from(test.is_zero())),
            (Some(var), value) => _ = self.values.insert(var, value),
            _ => {}
        }
        None
    }
}

/// Copies after which some loops are gone and some branches decided.
pub(in crate::optimize) fn decided_branches(
    flow: &Flow<'_>,
    setting: Setting,
    simplifier: Simplifier<'_>,
) -> Vec<Duplication> {
    let loops: Vec<Loop> = flow.loops().collect();
    let unrolled = loops.into_iter().rev().filter_map(|found| {
        let times = iterations(flow, &found, (setting.room / found.body.len()).min(MOST_ITERATIONS), simplifier)?;
        Some(Duplication { region: found.body, edges: found.entries, times })
    });
    let joins = flow.reverse_postorder().filter(|at| flow.incoming[*at].len() > 1 && !flow.is_head(*at));
    let mut room = setting.room;
    let mut fits =
        |copy: &Duplication| room.checked_sub(copy.region.len() * copy.times).map(|rest| room = rest).is_some();
    let mut copies = disjoint(unrolled.chain(joins.filter_map(|join| thread(flow, join, simplifier))));
    copies.retain(&mut fits);
    copies
}

/// How often the head is reached, if a decided branch leaves the loop by the `most`th time.
fn iterations(flow: &Flow<'_>, found: &Loop, most: usize, simplifier: Simplifier<'_>) -> Option<usize> {
    let head = found.body[0];
    let from_entry = |entry: &Edge| {
        let (mut run, mut at, mut times) = (SymbolicRun::new(simplifier, *entry), flow.graph.link(*entry).to, 0);
        let mut decides = true;
        for _ in 0..most * found.body.len() {
            if at == head {
                if !decides || times == most {
                    return None;
                }
                (times, decides) = (times + 1, false);
            }
            let links = &flow.graph[at].links;
            // A branch that is not decided is taken to stay in this loop, and to leave those inside it.
            let guess = || {
                links
                    .iter()
                    .map(|link| link.to)
                    .filter(|to| found.members.contains(to))
                    .min_by_key(|to| flow.depth[*to])
            };
            let decided = run.step(&flow.graph[at].stmt).map(|index| links[index].to);
            decides |= decided.is_some() && links.iter().any(|link| !found.members.contains(&link.to));
            at = decided.or_else(guess)?;
            if !found.members.contains(&at) {
                return Some(times);
            }
        }
        None
    };
    let times: Vec<usize> = found.entries.iter().map(from_entry).collect::<Option<_>>()?;
    times.into_iter().max().filter(|_| found.entries.iter().all(|entry| flow.graph.link(*entry).to == head))
}

/// The code from `join` to the next branch, for the edges on which that goes one known way.
fn thread(flow: &Flow<'_>, join: VertexId, simplifier: Simplifier<'_>) -> Option<Duplication> {
    let next = |at: &VertexId| if let [link] = flow.graph[*at].links[..] { Some(link.to) } else { None };
    let region: Vec<VertexId> = std::iter::successors(Some(join), next).take(LONGEST_THREAD).collect();
    if !matches!(flow.graph[*region.last()?].stmt, Stmt::If(_)) || region.iter().any(|at| flow.is_head(*at)) {
        return None;
    }
    let way = |edge: &Edge| {
        let mut run = SymbolicRun::new(simplifier, *edge);
        region.iter().fold(None, |_, at| run.step(&flow.graph[*at].stmt))
    };
    let ways: Vec<(Edge, usize)> = flow.incoming[join].iter().filter_map(|edge| Some((*edge, way(edge)?))).collect();
    let chosen = ways.first()?.1;
    let edges = ways.iter().filter(|(_, way)| *way == chosen).map(|(edge, _)| *edge).collect();
    Some(Duplication { region, edges, times: 1 })
}
