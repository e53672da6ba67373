//! Compares the instructions that a graph executes with those of the original program, on every path at once.

use super::flow::Flow;
use super::graph::{Edge, Graph};
use super::vertex_id::{PerVertex, VertexId};
use crate::il::Stmt;

/// Longest paths settle in a few more sweeps than loops are deep, unless some cycle loses.
const SWEEPS: usize = 12;

/// For each link, how many more instructions run on it and at its target than did before.
#[derive(Clone)]
pub(super) struct PathLengths(PerVertex<smallvec::SmallVec<[i64; 2]>>);

impl PathLengths {
    pub fn new(graph: &Graph) -> PathLengths {
        let is_instruction =
            |at: VertexId| at != graph.exit() && graph[at].stmt != Stmt::Skip && graph[at].style.ends_line;
        let loss = |edge: Edge| {
            let link = graph.link(edge);
            let jumps = !link.falls && !matches!(graph[edge.from].stmt, Stmt::If(_));
            i64::from(jumps) + i64::from(is_instruction(link.to)) - i64::from(link.original_length)
        };
        PathLengths(graph.vertices().ids().map(|from| graph.edges_from(from).map(loss).collect()).collect())
    }

    pub fn charge(&mut self, edge: Edge, instructions: i64) {
        self.0[edge.from][edge.index] += instructions;
    }

    /// Whether no path from the entry to a `return` has become longer.
    pub fn none_is_longer(&self, flow: &Flow<'_>) -> bool {
        let mut worst = PerVertex::filled(self.0.len(), i64::MIN / 2);
        worst[VertexId::ENTRY] = 0;
        for _ in 0..SWEEPS {
            let mut settled = true;
            for from in flow.reverse_postorder() {
                for (link, loss) in flow.graph[from].links.iter().zip(&self.0[from]) {
                    if worst[from] + loss > worst[link.to] {
                        worst[link.to] = worst[from] + loss;
                        settled &= !flow.is_back_edge(from, link.to);
                    }
                }
            }
            if settled {
                return self.0.iter().zip(worst.iter()).all(|(links, &loss)| !links.is_empty() || loss <= 0);
            }
        }
        false
    }
}
