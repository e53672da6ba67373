use std::io::Write;
use std::process::Command;

use fastrand::Rng;
use itertools::Itertools;

use crate::graph::AttributedGraph;
use crate::il::arbitrary::pick;

/// Prints a line for each graph, in the form of [`summary`] but unsorted.
const GVPR_SUMMARY: &str = r#"
    N { printf("%s=%s ", $.name, aget($, "uses")); }
    E {
        string kind = aget($, "kind");
        if (kind == "") kind = aget($, "label");
        if (kind == "") kind = "flow";
        printf("%s>%s:%s ", $.tail.name, $.head.name, kind);
        if (!isDirect($G) && $.tail != $.head) printf("%s>%s:%s ", $.head.name, $.tail.name, kind);
    }
    END_G { printf("\n"); }"#;

/// Each node as `name=uses`, and each edge as `from>to:kind`.
fn summary(text: &str) -> String {
    let graph = AttributedGraph::from_dot("g.dot", text).unwrap();
    let uses = |node: &String| graph.attributes.get("uses")?.get(node)?.as_str();
    let nodes = graph.nodes.iter().map(|node| format!("{node}={}", uses(node).unwrap_or("")));
    let edges = graph.edges.iter().chain(&graph.labelled).flat_map(|(kind, edges)| {
        edges.iter().map(|&(from, to)| format!("{}>{}:{}", graph.nodes[from], graph.nodes[to], kind.clone()))
    });
    nodes.chain(edges).sorted().join(" ")
}

#[test]
fn a_strict_graph_has_one_edge_between_two_nodes() {
    assert_eq!(summary("strict digraph { a -> b; a -> b [kind=call] }"), "a= a>b:call b=");
    assert_eq!(summary("strict digraph { a -> b; edge [kind=call]; a -> b -> a }"), "a= a>b:flow b= b>a:call");
    assert_eq!(summary("strict graph { a -- b [kind=x]; b -- a [kind=y] }"), "a= a>b:y b= b>a:y");
    assert_eq!(summary("strict digraph { a -> b [kind=x]; a -> b [key=k, kind=y] }"), "a= a>b:x b=");
}

#[test]
fn a_key_names_one_of_several_edges() {
    assert_eq!(summary("digraph { a -> b [key=k]; a -> b; a -> b [key=k, kind=x] }"), "a= a>b:flow a>b:x b=");
}

#[test]
fn a_reopened_subgraph_keeps_its_nodes_and_defaults() {
    assert_eq!(
        summary("digraph { subgraph s { node [uses=x]; a } subgraph s { b } t -> subgraph s { c } }"),
        "a=x b=x c=x t= t>a:flow t>b:flow t>c:flow"
    );
    assert_eq!(summary("digraph { node [uses=x]; subgraph s { a } node [uses=y]; subgraph s { b } }"), "a=x b=y");
    assert_eq!(summary("digraph { subgraph o { subgraph s { a } } t -> subgraph s { b } }"), "a= b= t= t>b:flow");
}

#[test]
fn attributes_reach_a_list_of_nodes_and_not_a_subgraph() {
    assert_eq!(summary("digraph { a, b [uses=x]; { c d } [uses=x]; subgraph s { e } [uses=x] }"), "a=x b=x c= d= e=");
}

fn random_statements(rng: &mut Rng, operator: &str, has_keys: bool, depth: usize) -> String {
    let group = |rng: &mut Rng| match rng.u8(..if depth < 3 { 6 } else { 4 }) {
        0..=2 => pick(rng, &["a", "b", "c", "d", "e:port", "\"f\""]).to_owned(),
        3 => format!("{}, {}", rng.char('a'..='f'), rng.char('a'..='f')),
        _ => {
            let head = pick(rng, &["", "subgraph", "subgraph s", "subgraph s", "subgraph t"]);
            format!("{head} {{ {} }}", random_statements(rng, operator, has_keys, depth + 1))
        }
    };
    let statement = |rng: &mut Rng| {
        let value = pick(rng, &["x", "y", "z", "\"\""]);
        let kind = pick(rng, &["kind", "label", "color"]);
        let key = if has_keys { pick(rng, &["", "key=k", "key=l"]) } else { "" };
        match rng.u8(..8) {
            0 => format!("node [uses={value}]"),
            1 => format!("edge [{kind}={value} {key}]"),
            2 => group(rng),
            3 => format!("{} [uses={value}]", group(rng)),
            4 => format!("{} {operator} {} {operator} {}", group(rng), group(rng), group(rng)),
            _ => format!("{} {operator} {} [{kind}={value} {key}]", group(rng), group(rng)),
        }
    };
    (0..rng.usize(..6 - depth)).map(|_| statement(rng)).join("; ")
}

#[test]
fn random_graphs_read_as_graphviz_reads_them() {
    let mut rng = Rng::with_seed(1);
    let mut random_graph = || {
        let (is_strict, (word, operator)) = (rng.bool(), pick(&mut rng, &[("digraph", "->"), ("graph", "--")]));
        // With keys, Graphviz lets some second edges into a strict graph, against its own definition.
        let statements = random_statements(&mut rng, operator, !is_strict, 0);
        format!("{} {word} {{ {statements} }}", if is_strict { "strict" } else { "" })
    };
    let graphs: Vec<String> = (0..500).map(|_| random_graph()).collect();
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, graphs.join("\n")).unwrap();
    let Ok(output) = Command::new("gvpr").args(["-q", GVPR_SUMMARY]).arg(file.path()).output() else {
        assert!(std::env::var_os("RHODITE_REQUIRE_TOOLS").is_none(), "Graphviz's gvpr is not installed");
        // Unlike `eprintln!`, this is not captured by the test runner.
        let _ = writeln!(std::io::stderr(), "skipped: Graphviz's gvpr is not installed");
        return;
    };
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    for (graph, line) in graphs.iter().zip_eq(String::from_utf8(output.stdout).unwrap().lines()) {
        assert_eq!(summary(graph), line.split_whitespace().sorted().join(" "), "{graph}");
    }
}
