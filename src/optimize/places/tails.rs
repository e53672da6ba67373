//! Jumps that a copy of their target can replace. At the end of a loop, this moves the test to the bottom.
//!
//! ```text
//! before                            after
//! l: if i < n goto b else e;        l: if i < n goto b else e;
//! b: i := i + 1;                    b: i := i + 1;
//!    goto l;                           if i < n goto b else e;
//! ```

use super::{Duplication, Setting};
use crate::optimize::flow::Flow;
use crate::optimize::graph::{Edge, Link};
use crate::optimize::vertex_id::VertexId;

const LONGEST_TAIL: usize = 60;

pub(in crate::optimize) fn tails(flow: &Flow<'_>, setting: Setting) -> Vec<Duplication> {
    let graph = flow.graph;
    let jumps =
        |from: &VertexId| matches!(graph[*from].links[..], [Link { falls: false, to, .. }] if to != graph.exit());
    let mut sources: Vec<VertexId> = flow.reverse_postorder().filter(jumps).collect();
    // Room goes to inner loops first.
    sources.sort_by_key(|from| std::cmp::Reverse(flow.depth[*from]));
    let mut room = setting.room;
    let mut tail = |from: VertexId| {
        let next = |at: &VertexId| if let [link] = graph[*at].links[..] { Some(link.to) } else { None };
        let line = std::iter::successors(next(&from), next).take_while(|at| *at != graph.exit());
        let region: Vec<VertexId> = line.take(LONGEST_TAIL + 1).collect();
        // Only one statement can fall off the end. A copy of it would trade the jump for a `ret`.
        let falls_off = matches!(graph[*region.last()?].links[..], [Link { falls: true, .. }]);
        room = room.checked_sub(region.len()).filter(|_| region.len() <= LONGEST_TAIL && !falls_off)?;
        Some(Duplication { region, edges: vec![Edge { from, index: 0 }], times: 1 })
    };
    sources.into_iter().filter_map(&mut tail).collect()
}
