use fastrand::Rng;
use itertools::{Itertools, iproduct};
use serde_json::{Value as Json, json};
use strum::VariantArray;

use super::*;
use crate::il::arbitrary::{check_property, pick};

fn solve(text: &str, graph: &Json, options: &EquationOptions) -> Result<EquationSolution, Diagnostic> {
    let equations = Equations::parse("test.eq", text).unwrap_or_else(|error| panic!("{error}"));
    equations.solve(&AttributedGraph::from_json("test.json", &graph.to_string()).unwrap(), options)
}

fn values(solution: &EquationSolution) -> Vec<String> {
    solution.outputs().flat_map(OutputView::rows).map(|(_, read, value)| format!("{read} = {}", value.text())).collect()
}

fn random_graph(rng: &mut Rng) -> Json {
    let len = rng.usize(1..8);
    let node = |rng: &mut Rng| json!({"seed": [rng.usize(..len), rng.usize(..len)], "flag": rng.bool(), "next": rng.usize(..len)});
    let nodes: Json = (0..len).map(|name| (name.to_string(), node(rng))).collect();
    let mut edges =
        || -> Json { (0..rng.usize(..2 * len)).map(|_| json!([rng.usize(..len), rng.usize(..len)])).collect() };
    json!({"nodes": nodes, "edges": {"r": edges(), "s": edges()}})
}

/// Writes sets of nodes that move in a chosen direction while the unknowns `u0`, `u1`, .. are solved.
struct Writer<'a> {
    rng: &'a mut Rng,
    /// Whether each unknown grows.
    grows: Vec<bool>,
    /// Whether index sets may read the unknowns.
    moving_edges: bool,
}

impl Writer<'_> {
    fn atom(&mut self, in_fold: bool) -> &'static str {
        pick(self.rng, if in_fold { &["w", "w", "w", "x", "next(w)"][..] } else { &["x", "x", "next(x)"] })
    }

    fn constant(&mut self, in_fold: bool) -> String {
        let form = pick(self.rng, &["r(@)", "^r(@)", "s(@)", "^s(@)", "{@}", "seed(@)", "twice(@)", "^twice(@)"]);
        form.replace('@', self.atom(in_fold))
    }

    fn set(&mut self, grows: bool, depth: u32, in_fold: bool) -> String {
        let part = |writer: &mut Self, grows: bool| writer.set(grows, depth - 1, in_fold);
        match if depth == 0 { self.rng.u32(..3) } else { self.rng.u32(..11) } {
            0 => self.constant(in_fold),
            1 | 2 => {
                let unknown = self.rng.usize(..self.grows.len());
                let read =
                    pick(self.rng, &["u#(@)", "u#(@)", "u#(@)", "u#(@)", "^u#(@)", "^u#(@)", "dom(u#)", "rng(u#)"]);
                let read = read.replace('#', &unknown.to_string()).replace('@', self.atom(in_fold));
                if self.grows[unknown] == grows { read } else { format!("~{read}") }
            }
            3 => format!("({} | {})", part(self, grows), part(self, grows)),
            4 => format!("({} & {})", part(self, grows), part(self, grows)),
            5 => format!("({} - {})", part(self, grows), part(self, !grows)),
            6 => format!("(if flag({}) then {} else {})", self.atom(in_fold), part(self, grows), part(self, grows)),
            _ if in_fold => part(self, grows),
            _ => {
                let joins = self.rng.bool();
                let moves = self.moving_edges && self.rng.bool();
                let index = if moves { part(self, grows == joins) } else { self.constant(false) };
                format!("({} w in {index} . {})", if joins { "join" } else { "meet" }, self.set(grows, depth - 1, true))
            }
        }
    }
}

#[test]
fn the_three_solvers_agree_on_monotone_systems() {
    check_property(1500, |rng| {
        let (graph, worklist, moving_edges) = (random_graph(rng), pick(rng, Strategy::VARIANTS), rng.bool());
        let domain = pick(rng, &["Node", "Node", "base(r)"]);
        let grows: Vec<bool> = (0..rng.usize(1..4)).map(|_| rng.bool()).collect();
        let mut writer = Writer { rng, grows: grows.clone(), moving_edges };
        let constraints = grows.iter().enumerate().map(|(unknown, &grows)| {
            format!("u{unknown}(x): Set(Node) {} {};", if grows { ">=" } else { "<=" }, writer.set(grows, 3, false))
        });
        let text = format!(
            "edge r, s; attribute seed: Set(Node); attribute flag: Bool; attribute next: Node;
             def twice(n: Node): Set(Node) = r(next(n)); for x in {domain} {{\n{}\n}}",
            constraints.format("\n")
        );
        let by = |solver| solve(&text, &graph, &EquationOptions { solver, worklist, ..EquationOptions::default() });
        let expected = by(EquationSolver::Chaotic).unwrap();
        assert!(expected.warnings().is_empty(), "{:?}", expected.warnings());
        assert_eq!(values(&by(EquationSolver::Hybrid).unwrap()), values(&expected), "{text}\n{graph}");
        match by(EquationSolver::Static) {
            Ok(solution) => assert_eq!(values(&solution), values(&expected), "{text}\n{graph}"),
            Err(refusal) => assert!(moving_edges && refusal.message().contains("cannot unroll"), "{refusal}"),
        }
    });
}

/// An expression over `v: (Set(Letter), Flat(Letter), Map(Letter, Bool))`, of the type that the letter names.
fn any_expression(rng: &mut Rng, ty: char, depth: u32) -> String {
    let forms: &[&str] = match (ty, depth) {
        ('S', 0) => &["v.0", "v.0", "only"],
        ('F', 0) => &["v.1", "v.1", "one", "unknown"],
        ('M', 0) => &["v.2"],
        (_, 0) => &["v.2[\"a\"]", "\"a\" in v.0"],
        ('S', _) => &["S | S", "S & S", "S - S", "~S", "if B then S else S", "if B then S | only else only", "S"],
        ('F', _) => &["F | F", "F & F", "if B then F else F", "F"],
        ('M', _) => &["M | M", "M & M", "M[S := B]", "M"],
        _ => &[
            "!B",
            "B && B",
            "S <= S",
            "F == F",
            "F <= F",
            "M == M",
            "size(S) > 1",
            "(size(S) - 3) / 2 == 0",
            "M[\"b\"]",
        ],
    };
    let form = pick(rng, forms);
    let expand = |c: char| if "SFMB".contains(c) { any_expression(rng, c, depth - 1) } else { c.to_string() };
    format!("({})", form.chars().map(expand).join(""))
}

#[test]
fn a_warning_is_given_exactly_when_a_search_of_all_pairs_finds_a_violation() {
    check_property(40, |rng| {
        let sets = [json!([]), json!(["a"]), json!(["b"]), json!(["a", "b"])];
        let flats = [json!(null), json!("a"), json!("b"), json!({"top": true})];
        let all =
            iproduct!(sets, flats, [false, true], [false, true]).map(|(s, f, a, b)| json!([s, f, {"a": a, "b": b}]));
        let nodes: Json = all.enumerate().map(|(name, value)| (name.to_string(), json!({"at": value}))).collect();
        let mut parts = ["v.0", "v.1", "v.2"].map(str::to_owned);
        let changed = rng.usize(..3);
        parts[changed] = any_expression(rng, ['S', 'F', 'M'][changed], 3);
        let text = format!(
            "set Letter = {{\"a\", \"b\"}}; lattice L = (Set(Letter), Flat(Letter), Map(Letter, Bool)); attribute at: L;
             def only: Set(Letter) = {{\"a\"}}; def one: Flat(Letter) = \"b\"; def unknown: Flat(Letter) = top;
             def f(v: L): L = ({});
             solve {{ u: L {} f(u); }}
             for n in Node {{ bad(n): Bool >= exists m in Node . at(n) <= at(m) && !(f(at(n)) <= f(at(m))); }}
             def violated = !empty(dom(bad)); output violated;",
            parts.join(", "),
            pick(rng, &[">=", "<="]),
        );
        let solution = solve(&text, &json!({"nodes": nodes}), &EquationOptions::default()).unwrap();
        let warnings: Vec<&str> = solution.warnings().iter().map(Diagnostic::message).collect();
        let violated = solution.value("violated", "").unwrap() == "true";
        assert_eq!(warnings, Vec::from_iter(violated.then_some("the right side of `u` is not monotone")), "{text}");
    });
}

#[test]
fn damaged_specifications_and_graphs_never_panic() {
    check_property(1500, |rng| {
        let (spec, dot) = pick(
            rng,
            &[
                (include_str!("../../examples/equations/ordering.eq"), include_str!("../../examples/graphs/tasks.dot")),
                (
                    include_str!("../../examples/equations/must_kill.eq"),
                    include_str!("../../examples/graphs/summary.dot"),
                ),
                (
                    include_str!("../../examples/equations/pre_tuple.eq"),
                    "digraph { 1 [isEntry=1, expressions=e]; 1 -> 2 -> 1 }",
                ),
                (
                    include_str!("../../examples/equations/constants.eq"),
                    "digraph { 1 [isStart=1, target=x, value=x]; 1 -> 2 }",
                ),
            ],
        );
        let damage = |rng: &mut Rng, text: &str| {
            let code = text.lines().map(|line| line.split("//").next().unwrap_or("")).join("\n");
            let mut words: Vec<&str> = code.split_inclusive([' ', '(', ')', '[']).collect();
            let (from, to) = (rng.usize(..words.len()), rng.usize(..words.len()));
            words[to] = pick(rng, &[words[from], words[from], "", "top ", "é"]);
            words.concat()
        };
        let (spec, dot) =
            if rng.u8(..4) == 0 { (spec.to_owned(), damage(rng, dot)) } else { (damage(rng, spec), dot.to_owned()) };
        let solved = AttributedGraph::from_dot("g", &dot)
            .and_then(|graph| Equations::parse("s", &spec)?.solve(&graph, &EquationOptions::default()));
        match solved {
            Ok(solution) => assert!(solution.outputs().flat_map(OutputView::rows).all(|row| !row.2.text().is_empty())),
            Err(error) => assert!(error.location().is_some() && error.to_string().contains("-->"), "{error}"),
        }
    });
}
