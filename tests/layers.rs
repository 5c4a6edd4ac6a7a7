//! Each layer of the source uses only those below it.

use std::path::Path;

/// From the bottom up. The names in one entry may use each other.
const LAYERS: [&[&str]; 8] = [
    &["input"],
    &["error"],
    &["parallel"],
    &["linalg"],
    &["options"],
    &["solver"],
    &["mesh", "fem"],
    &["flow"],
];

fn sources(path: &Path) -> Vec<(String, String)> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) => Vec::from_iter(
            std::fs::read_to_string(path).map(|text| (path.display().to_string(), text)),
        ),
    }
}

#[test]
fn no_layer_reaches_upwards() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for (height, layer) in LAYERS.iter().enumerate() {
        let above = [&LAYERS[height + 1..].concat()[..], &["cli", "library"]].concat();
        let paths =
            layer.iter().flat_map(|name| [root.join(name), root.join(format!("{name}.rs"))]);
        let files: Vec<_> = paths.flat_map(|path| sources(&path)).collect();
        assert!(!files.is_empty(), "{layer:?}");
        for (file, text) in files {
            for name in &above {
                assert!(!text.contains(&format!("crate::{name}")), "{file} uses {name}");
            }
        }
    }
}
