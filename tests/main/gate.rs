//! `rhodite check` as a gate: it passes nothing that it did not check, and CI gets a report whatever goes wrong.

use serde_json::{Value, json};

use crate::support::Workspace;

const SOUND: &str = "meta E: Expr; rewrite same: E + 0 => E;";
const UNSOUND: &str = "meta E: Expr;\nrewrite wrong: E + 1 => E;";

#[test]
fn a_folder_gives_up_its_rule_files_however_they_are_spelled() {
    for name in ["A.RULES", "b.Rules", ".rules", ".hidden/c.rules", "d.rules/e.rules"] {
        let workspace = Workspace::with(&[("rules/sound.rules", SOUND), (&format!("rules/{name}"), UNSOUND)]);
        assert!(
            workspace.run(&["check", "rules"]).expect_status(1).stdout.ends_with("1 proved, 1 refuted\n"),
            "{name}"
        );
    }
}

#[cfg(unix)]
#[test]
fn what_a_walk_cannot_check_is_named() {
    let misnamed = ["rules/a.rule", "rules/b.rules.txt", "rules/c.rules "];
    let workspace = Workspace::with(&[("rules/sound.rules", SOUND), ("rules/notes.txt", ""), ("rules/a.rules~", "")]);
    misnamed.iter().for_each(|name| workspace.write(name, UNSOUND));
    workspace.link("../gone", "rules/more");
    let stderr = workspace.run(&["check", "rules"]).expect_status(0).stderr;
    for name in misnamed.iter().chain(&["rules/more"]) {
        assert!(stderr.contains(&format!("`{name}` is skipped")), "{stderr}");
    }
    assert_eq!(stderr.matches("warning").count(), 4);
    for target in ["gone", "/dev/null"] {
        workspace.link(target, "rules/linked.rules");
        assert!(
            workspace.run(&["check", "rules"]).expect_status(2).stderr.contains("cannot read `rules/linked.rules`")
        );
        std::fs::remove_file(workspace.path().join("rules/linked.rules")).unwrap();
    }
}

#[test]
fn bad_input_gets_a_report_in_every_format() {
    let workspace = Workspace::with(&[
        ("sound.rules", SOUND),
        ("syntax/a.rules", "meta A: Expr;\nrewrite broken: A + => A;"),
        ("types.rules", "\n\nrewrite r: B => B;"),
        ("import.rules", "\nuse \"gone.rules\";"),
        ("empty.rules", ""),
        ("huge/a.rules", &" ".repeat(5 << 20)),
    ]);
    for (arguments, file, line, cause) in [
        (&["./syntax"][..], "syntax/a.rules", 2, "expected"),
        (&["types.rules"], "types.rules", 3, "unknown name"),
        (&["import.rules"], "import.rules", 2, "cannot read"),
        (&["sound.rules", "gone.rules"], "gone.rules", 1, "cannot read"),
        (&["sound.rules", "empty.rules"], "empty.rules", 1, "holds no rules"),
        (&["huge"], "huge/a.rules", 1, "4 MiB"),
        (&["std.nothing"], "std.nothing", 1, "standard library"),
        (&["sound.rules", "--record", "empty.rules"], "sound.rules", 1, "cannot write"),
    ] {
        let report = |format| workspace.run(&[&["check", "--format", format], arguments].concat()).expect_status(2);
        let github = report("github");
        assert!(github.stdout.starts_with(&format!("::error file={file},line={line},")), "{github:?}");
        assert!(github.stdout.contains(cause) && github.stderr.contains(cause), "{github:?}");

        let run = &report("sarif").json()["runs"][0];
        let place = &run["results"][0]["locations"][0]["physicalLocation"];
        assert_eq!((&place["artifactLocation"]["uri"], &place["region"]["startLine"]), (&file.into(), &line.into()));
        assert_eq!(run["invocations"][0]["executionSuccessful"], false);

        let junit = report("junit").stdout;
        assert!(
            junit.contains(&format!("file=\"{file}\" line=\"{line}\">\n      <error type=\"bad-input\"")),
            "{junit}"
        );
        assert!(junit.lines().nth(1).unwrap().ends_with("errors=\"1\">") && junit.ends_with("</testsuites>\n"));

        let json = report("json").json();
        assert!(json["errors"][0]["file"] == file && json["errors"][0]["message"].as_str().unwrap().contains(cause));
        assert_eq!(json.get("rules").is_some(), arguments.contains(&"--record"));
    }
}

#[test]
fn sarif_has_what_code_scanning_requires() {
    let rules = "meta X: Var;\nfact one(X) means X == 1;
  rule größe: if one(X)@in && stmt[call] && !assigns(X)\nthen one(X)@out;";
    let workspace = Workspace::with(&[("a.rules", rules), ("b.rules", rules)]);
    let run = || workspace.run(&["check", ".", "--format", "sarif"]).expect_status(1).json()["runs"][0].clone();
    let (first, fingerprint) =
        (run(), |result: &Value| result["partialFingerprints"]["primaryLocationLineHash"].clone());
    let result = &first["results"][0];
    let kind = &first["tool"]["driver"]["rules"][result["ruleIndex"].as_u64().unwrap() as usize];
    assert_eq!(kind["id"], result["ruleId"]);
    assert!(["shortDescription", "fullDescription", "help"].iter().all(|key| kind[key]["text"].is_string()));
    assert!(result["message"]["text"].as_str().unwrap().contains("proc f(p) {{ *p := 0; }}"), "{result}");
    assert_eq!(
        result["locations"][0]["physicalLocation"]["region"],
        json!({"startLine": 3, "startColumn": 3, "endLine": 4, "endColumn": 16})
    );
    assert_ne!(fingerprint(result), fingerprint(&first["results"][1]));
    workspace.write("a.rules", format!("\n\n{rules}"));
    assert_eq!(fingerprint(&run()["results"][0]), fingerprint(result));
}

#[cfg(unix)]
#[test]
fn an_import_is_named_by_a_direct_path_to_the_right_file() {
    let top = "use \"./../lib/base.rules\";";
    let workspace = Workspace::with(&[
        ("rules/top.rules", top),
        ("lib/base.rules", UNSOUND),
        ("far/rules/top.rules", top),
        ("far/lib/base.rules", UNSOUND),
    ]);
    workspace.link("far/rules", "near");
    for (folder, file) in [("rules", "lib/base.rules"), ("near", "far/lib/base.rules")] {
        for format in ["text", "json", "sarif", "junit", "github"] {
            let stdout = workspace.run(&["check", folder, "--format", format]).expect_status(1).stdout;
            assert!([' ', '"', '='].iter().any(|before| stdout.contains(&format!("{before}{file}"))), "{stdout}");
        }
    }
}

#[cfg(unix)]
#[test]
fn a_file_that_is_linked_into_two_folders_is_proved_with_the_imports_of_each() {
    let workspace = Workspace::with(&[
        ("shared.rules", "use \"defs.rules\"; meta C: Int; rewrite r: C => 0 if isZero(C);"),
        ("a/defs.rules", "meta C: Int; def isZero(C) = C == 0;"),
        ("b/defs.rules", "meta C: Int; def isZero(C) = C <= 0;"),
    ]);
    for folder in ["a", "b"] {
        workspace.link("../shared.rules", &format!("{folder}/r.rules"));
    }
    assert!(workspace.run(&["check", "a", "b"]).expect_status(1).stdout.ends_with("1 proved, 1 refuted\n"));
    assert_eq!(workspace.run(&["check", "a", "./a/r.rules"]).expect_status(0).stdout, "1 proved\n");
    std::fs::rename(workspace.path().join("shared.rules"), workspace.path().join("a/r.rules")).unwrap();
    std::fs::remove_file(workspace.path().join("b/r.rules")).unwrap();
    workspace.link("../a/r.rules", "b/r.rules");
    workspace.run(&["check", ".", "--record", "records"]).expect_status(1);
    assert!(workspace.read("records/b/r.proof").contains("refuted r"));
}

#[cfg(unix)]
#[test]
fn links_to_a_file_that_lead_to_the_same_imports_are_one_file() {
    let workspace = Workspace::with(&[
        ("top.rules", "use \"a/r.rules\"; use \"b/r.rules\"; meta C: Int; rewrite r: C => 0 if isNothing(C);"),
        ("a/r.rules", "use \"../defs.rules\"; meta C: Int; def isNothing(C) = isZero(C);"),
        ("b/notes.txt", ""),
        ("defs.rules", "meta C: Int; def isZero(C) = C == 0;"),
    ]);
    workspace.link("../a/r.rules", "b/r.rules");
    workspace.run(&["check", "top.rules"]).expect_status(0);
}

#[test]
fn a_comment_that_seems_to_end_before_a_rule_gets_a_warning() {
    for separator in ['\u{2028}', '\u{85}', '\u{c}', '\u{202e}'] {
        let workspace =
            Workspace::with(&[("a.rules", &format!("{SOUND}\n\u{c}\n// note{separator}rewrite hidden: 1 => 2;"))]);
        let stderr = workspace.run(&["check", "a.rules"]).expect_status(0).stderr;
        assert!(
            stderr.contains(&format!("U+{:04X} can make", u32::from(separator))) && stderr.contains(":8\n"),
            "{stderr}"
        );
    }
}

/// Checks `rules` whole and in three shards, and expects `merge` to end as the whole check does.
#[track_caller]
fn assert_merge_agrees(workspace: &Workspace, flags: &[&str], status: i32) {
    let check = |more: &[&str]| workspace.run(&[&["check", "rules"], flags, more].concat());
    let whole = check(&[]).expect_status(status);
    for part in ["1", "2", "3"] {
        check(&["--shard", &format!("{part}/3"), "--record", part]);
    }
    let merged = workspace.run(&["merge", "1", "2", "3", "-o", "merged"]).expect_status(status);
    assert_eq!(merged.stdout.lines().last(), whole.stdout.lines().last());
}

#[test]
fn merge_counts_imports_from_outside_the_folder() {
    let workspace = Workspace::with(&[
        ("rules/base.rules", "use \"../lib/base.rules\"; use \"../more/base.rules\";"),
        ("rules/imported/base.rules", SOUND),
        ("lib/base.rules", UNSOUND),
        ("more/base.rules", SOUND),
    ]);
    assert_merge_agrees(&workspace, &[], 1);
    workspace.run(&["merge", "merged", "-o", "again"]).expect_status(1);
}

#[test]
fn merge_counts_an_imported_rule_of_the_library_that_is_undecided() {
    let workspace = Workspace::with(&[("rules/top.rules", "use std.copies;")]);
    assert_merge_agrees(&workspace, &["--no-cache", "--timeout", "0.000001"], 3);
    for part in ["1", "2", "3"] {
        let _ = std::fs::remove_dir_all(workspace.path().join(part).join("imported"));
    }
    workspace.run(&["merge", "1", "2", "3", "-o", "partial"]).expect_status(2);
    assert_merge_agrees(&workspace, &["--no-cache", "--timeout", "0.000001"], 3);
    assert_merge_agrees(&workspace, &[], 0);
}

#[test]
fn merge_takes_nothing_from_an_earlier_run() {
    let workspace = Workspace::with(&[("rules/a.rules", SOUND), ("rules/b.rules", UNSOUND)]);
    assert_merge_agrees(&workspace, &[], 1);
    std::fs::remove_file(workspace.path().join("rules/b.rules")).unwrap();
    assert_merge_agrees(&workspace, &[], 0);
    // One rule leaves two shards without work, and those are needed too.
    for [first, second] in [["1", "2"], ["1", "3"], ["2", "3"]] {
        let outcome = workspace.run(&["merge", first, second, "-o", "partial"]).expect_status(2);
        assert!(outcome.stderr.contains("a shard is missing"));
    }
    workspace.write("rules/c.rules", "rewrite broken");
    assert_merge_agrees(&workspace, &[], 2);
}

#[test]
fn records_that_name_no_shard_still_merge() {
    let record =
        |verdict: &str| format!("rhodite proof record, format 1\nsource 00\nintegers i8\nclaims 2\n{verdict}\n");
    let workspace = Workspace::with(&[("1/a.proof", &record("proved a")), ("2/a.proof", &record("vacuous b"))]);
    assert_eq!(workspace.run(&["merge", "1", "2", "-o", "whole"]).expect_status(1).stdout, "1 proved, 1 vacuous\n");
    workspace.run(&["merge", "1", "-o", "partial"]).expect_status(2);
    workspace.write("1/a.proof", "rhodite proof record, format 1\nsource 00\n");
    workspace.run(&["merge", "1", "-o", "partial"]).expect_status(2);
}

#[test]
fn merge_refuses_shards_that_stopped_between_two_records() {
    let workspace = Workspace::with(&[("rules/a.rules", SOUND), ("rules/b.rules", UNSOUND)]);
    assert_merge_agrees(&workspace, &[], 1);
    for part in ["1", "2", "3"] {
        std::fs::remove_file(workspace.path().join(part).join("b.proof")).unwrap();
    }
    let outcome = workspace.run(&["merge", "1", "2", "3", "-o", "partial"]).expect_status(2);
    assert!(outcome.stderr.contains("has 1 of its 2 records"), "{}", outcome.stderr);
}
