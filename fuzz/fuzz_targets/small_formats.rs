//! The formats of a line or a few: policies, proof records, `--set`, `--explain`, and tables of facts.
#![no_main]

use std::sync::LazyLock;

use rhodite::{Analysis, AnalysisOptions, CheckedRules, Datalog, Program, private_parsers};
use rhodite_parser_fuzz::accepted;

const PROGRAM: &str = "proc main(n) { x := 1; p := &x; head: x := x + n; if x < 9 goto head else end; end: return x; }";
const RELATION: &str = ".decl edge(from: symbol, weight: number)\n.input edge";

thread_local! {
    static ANALYSIS: Analysis<'static> = {
        let program = Box::leak(Box::new(Program::parse("program", PROGRAM).expect("it is well formed")));
        let rules = Box::leak(Box::new(CheckedRules::library().expect("it is built in")));
        rules.analyze(program, &AnalysisOptions::default()).expect("the library runs")
    };
    static DATALOG: Datalog = Datalog::parse("relation", RELATION).expect("it is well formed");
}
static FOLDER: LazyLock<tempfile::TempDir> = LazyLock::new(|| tempfile::tempdir().expect("there is room"));

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // Going through a file also covers the decoders.
    std::fs::write(FOLDER.path().join("edge.facts"), bytes).expect("there is room");
    DATALOG.with(|datalog| accepted(datalog.facts().read_folder(FOLDER.path())));
    let text = String::from_utf8_lossy(bytes);
    ANALYSIS.with(|analysis| accepted(analysis.explain(&text, "head")));
    accepted(private_parsers::policy(&text));
    accepted(private_parsers::proof_record(&text));
    private_parsers::setting(&text);
});
