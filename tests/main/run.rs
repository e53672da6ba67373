//! `rhodite run`.

use std::collections::BTreeSet;
use std::process::Stdio;

use rhodite::{Ending, Program, RunOptions};

use crate::support::cases::bril_benchmarks;
use crate::support::{self, Workspace};

#[test]
fn standard_input_may_hold_a_program_in_any_format() {
    let json = r#"{"functions": [{"name": "main", "args": [{"name": "n", "type": "int"}],
                   "instrs": [{"op": "print", "args": ["n"]}]}]}"#;
    for program in ["proc main(n) { print n; }", "# ARGS: 1\n@main(n: int) { print n; }", json] {
        assert_eq!(Workspace::with(&[]).run_with_input(&["run", "-", "-5"], program).expect_status(0).stdout, "-5\n");
    }
}

#[test]
fn the_seed_decides_free_choices() {
    let workspace = Workspace::with(&[("coin.il", "proc main() { goto a, b; a: print 1; return; b: print 2; }")]);
    let toss = |seed: u32| workspace.run(&["run", "coin.il", "--seed", &seed.to_string()]).expect_status(0).stdout;
    let tosses: Vec<String> = (0..8).map(toss).collect();
    assert_eq!(tosses.iter().collect::<BTreeSet<_>>().len(), 2);
    assert_eq!(tosses, (0..8).map(toss).collect::<Vec<_>>());
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let workspace = Workspace::with(&[("yes.il", "proc main() { l: print 1; goto l; }")]);
    let mut command = support::command(workspace.path(), &["run", "yes.il"]);
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]));
}

#[test]
fn bril_benchmarks_give_their_output_and_count_also_when_written_back() {
    for benchmark in bril_benchmarks() {
        let name = benchmark.path.display();
        let program = Program::load(&benchmark.path).unwrap();
        for text in [program.to_source(), program.to_bril_json()] {
            let rewritten = Program::parse_bril("rewritten", &text.unwrap()).unwrap();
            assert_eq!(rewritten.to_string(), program.to_string(), "{name}");
        }
        let (mut options, mut output) = (RunOptions::default(), Vec::new());
        options.arguments = benchmark.arguments;
        let run = program.run(&options, std::io::empty(), &mut output).unwrap();
        assert!(matches!(run.ending, Ending::Returned), "{name}: {:?}", run.ending);
        assert_eq!(String::from_utf8(output).unwrap(), benchmark.output, "{name}");
        assert_eq!(run.instructions, benchmark.instructions, "{name}");
    }
}

#[test]
fn faults_in_brils_json_are_named() {
    let deep = format!(r#"{{"functions": [{{"name": "main", "type": {}"#, r#"{"ptr": "#.repeat(100_000));
    for (json, message) in [
        ("{“functions”: []}", "curly quote"),
        (r#"{"functions": [{"name": "main", "instrs": [{"value": −1}]}]}"#, "Unicode minus"),
        (&deep, "nested more deeply"),
    ] {
        let stderr = Workspace::with(&[("p.json", json)]).run(&["run", "p.json"]).expect_status(2).stderr;
        assert!(stderr.contains(message) && stderr.contains("p.json:1"), "{stderr}");
    }
}
