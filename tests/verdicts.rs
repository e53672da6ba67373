//! Rule files with known verdicts, and the standard library with its proof records.

mod support;

use std::collections::BTreeMap;
use std::path::Path;

use support::{ROOT, files_under, rhodite};

/// A comment `// expect VERDICT: name ...` sets a verdict. Everything else must be proved.
fn check_expectations(file: &Path) -> usize {
    let text = std::fs::read_to_string(file).unwrap();
    let listed = text.lines().filter_map(|line| line.strip_prefix("// expect ")?.split_once(": "));
    let mut expected: BTreeMap<&str, &str> =
        listed.flat_map(|(verdict, names)| names.split(' ').map(move |name| (name, verdict))).collect();
    let report = rhodite(&["check", file.to_str().unwrap(), "--format", "json", "--timeout", "120"]).json();
    let results = report["rules"].as_array().unwrap();
    for result in results {
        let verdict = expected.remove(result["name"].as_str().unwrap()).unwrap_or("proved");
        assert_eq!(result["verdict"], verdict, "{result:#}");
        assert_eq!(result["counterexample"]["replayed"] == true, verdict == "refuted", "{result:#}");
    }
    assert!(expected.is_empty(), "{} has no {expected:?}", file.display());
    results.len()
}

#[test]
fn the_corpus_gets_its_verdicts() {
    let count = |folder: &str| {
        files_under(folder, "rules")
            .iter()
            .filter(|file| file.parent().unwrap().ends_with(folder))
            .map(|file| check_expectations(file))
            .sum::<usize>()
    };
    assert_eq!((count("tests/corpus"), count("tests/corpus/hard")), (165, 5));
}

#[test]
fn ghost_state_operators_and_traps_get_their_verdicts() {
    for file in files_under("tests/rules", "rules") {
        assert!(check_expectations(&file) > 0);
    }
}

/// The binary runs its built-in library without proving it, so this test is what stands behind it.
#[test]
fn the_library_is_proved_and_its_records_are_current() {
    let fresh = tempfile::tempdir().unwrap();
    rhodite(&["check", "rules", "--record", fresh.path().to_str().unwrap(), "--timeout", "120"]).expect_status(0);
    let records = |folder: &Path| -> BTreeMap<_, _> {
        let read =
            |path: &Path| (path.strip_prefix(folder).unwrap().to_owned(), std::fs::read_to_string(path).unwrap());
        files_under(folder, "proof").iter().map(|path| read(path)).collect()
    };
    let (stored, current) = (records(&Path::new(ROOT).join("proofs")), records(fresh.path()));
    let stale: Vec<_> =
        stored.keys().chain(current.keys()).filter(|name| stored.get(*name) != current.get(*name)).collect();
    assert!(stale.is_empty(), "run `rhodite check rules --record proofs`; these differ: {stale:?}");
    assert_eq!(current.len(), files_under("rules", "rules").len());
}

#[test]
fn the_built_in_library_is_the_one_in_the_folder() {
    let (built_in, on_disk) = (tempfile::tempdir().unwrap(), Path::new(ROOT).join("proofs/constants.proof"));
    rhodite(&["check", "std.constants", "--record", built_in.path().to_str().unwrap()]).expect_status(0);
    assert_eq!(
        std::fs::read_to_string(built_in.path().join("constants.proof")).unwrap(),
        std::fs::read_to_string(on_disk).unwrap()
    );
}
