//! The standard library is proved, and its proof records are current.

use std::collections::BTreeMap;
use std::path::Path;

use crate::support::{ROOT, files_under, rhodite};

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
