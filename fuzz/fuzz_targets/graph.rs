//! Graphs, as DOT and as JSON.
#![no_main]

use rhodite::AttributedGraph;
use rhodite_parser_fuzz::accepted;

libfuzzer_sys::fuzz_target!(|text: &str| {
    accepted(AttributedGraph::from_dot("input", text));
    accepted(AttributedGraph::from_json("input", text));
});
