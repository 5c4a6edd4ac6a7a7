use saddlery_engine::input::files::{Kind, Location, read_bytes, shipped};
use std::path::Path;

#[test]
fn every_shipped_file_is_found_by_name() {
    for kind in [Kind::Case, Kind::Spec, Kind::Experiment] {
        for (name, text) in shipped(kind) {
            assert_eq!(Location::find(name, kind).unwrap().read().unwrap(), text.as_bytes());
        }
    }
}

#[test]
fn shipped_cases_reach_shipped_meshes() {
    let case = Location::Shipped("cases/any.case".into());
    assert!(case.sibling("../meshes/README.md").exists());
}

#[test]
fn failures_name_their_cause() {
    let folder = tempfile::tempdir().unwrap();
    let cause = |path: &Path| read_bytes(path).unwrap_err().to_string();
    assert!(cause(folder.path()).contains("directory"));
    assert!(cause(&folder.path().join("absent")).contains("no such file"));
}
