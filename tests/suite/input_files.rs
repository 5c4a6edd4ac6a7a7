//! Every kind of file in every form that people save it in, and the limits on input.

use std::fs;
use std::path::Path;

use crate::common::{Run, run_in};
use serde_json::{Value, json};
use tempfile::TempDir;

/// Each sample has this number where it matters, and `é` in a comment.
const NUMBER: &str = "1.25e-1";

const SPEC: &str = "# Réglé
-ksp_type richardson  ksp { -richardson_scale 1.25e-1 -max_it 900 }
-pc_type \"jacobi\"  -ksp_monitor ascii
";
const JSON: &str = r#"// Réglé
{"ksp_type": "richardson", "ksp": {"richardson_scale": 1.25e-1, "max_it": 900},
 "pc_type": "jacobi", "ksp_monitor": null, "ksp_initial_guess_nonzero": false}
"#;
const CASE: &str = r#"# Cavité
include "cavity2d-classic"
mesh { -box 1,1 -cells 2 -refine 0 }
flow { -element p2-p0 -viscosity "1.25e-1 / re" -force "-y, sin(x)" }
-boundary_top_velocity "1, 0"  -continuation_values 1:1:2
"#;
const EXPERIMENT: &str = r#"// Cavité
{"title": "Mine", "solve": "cavity2d --spec lu --re 10 -mesh_cells 2", "at": [10], "x_label": "h",
 "tables": [{"caption": "Steps", "measure": "krylov", "relative": false}],
 "rows": [{"label": "a", "options": "-mesh_refine 0", "x": 1.25e-1, "paper": {"krylov": [null]}}]}
"#;
const MESH_2: &str = r#"$MeshFormat
2.2 0 8
$EndMeshFormat
$Comments
Carré
$EndComments
$PhysicalNames
1
1 1 "The lid"
$EndPhysicalNames
$Nodes
5
1 -1 -1 0
2 1 -1 0
3 1 1 0
4 -1 1 0
5 1.25e-1 0 0
$EndNodes
$Elements
5
1 1 2 1 1 3 4
2 2 2 2 1 1 2 5
3 2 2 2 1 2 3 5
4 2 2 2 1 3 4 5
5 2 2 2 1 4 1 5
$EndElements
"#;
const MESH_4: &str = r#"$MeshFormat
4.1 0 8
$EndMeshFormat
$Comments
Carré
$EndComments
$PhysicalNames
1
1 1 "The lid"
$EndPhysicalNames
$Entities
0 1 1 0
1 -1 1 0 1 1 0 1 1 0
1 -1 -1 0 1 1 0 1 2 1 -1
$EndEntities
$Nodes
1 5 1 5
2 1 0 5
1 2 3 4 5
-1 -1 0
1 -1 0
1 1 0
-1 1 0
1.25e-1 0 0
$EndNodes
$Elements
2 5 1 5
1 1 1 1
1 3 4
2 1 2 4
2 1 2 5
3 2 3 5
4 3 4 5
5 4 1 5
$EndElements
"#;
const MATRIX: &str = "%%MatrixMarket matrix coordinate real symmetric
% Réglé
2 2 3
1 1 4
2 1 -1.25e-1
2 2 3
";
const VECTOR: &str = "%%MatrixMarket matrix array real general\n% Réglé\n2 1\n-1\n1.25e-1\n";
const COLUMN: &str = "# Réglé\n-1 \n1.25e-1\n";

/// The rest of a case whose mesh has a lid.
const LID: &str = "-boundary_the_lid_velocity 1-x^2,0 -boundary_default_velocity 0,0";
const ON_MESH: &str = "solve lid.case --spec lu -mesh_file FILE";

/// The extension, a sample, and a command that reads it as `FILE`.
const KINDS: [(&str, &str, &str); 9] = [
    ("spec", SPEC, "linsolve A.mtx --spec FILE"),
    ("json", JSON, "linsolve A.mtx --spec FILE"),
    ("case", CASE, "solve FILE --spec lu"),
    ("json", EXPERIMENT, "reproduce FILE"),
    ("msh", MESH_2, ON_MESH),
    ("msh", MESH_4, ON_MESH),
    ("mtx", MATRIX, "linsolve FILE b.mtx"),
    ("mtx", VECTOR, "linsolve A.mtx FILE"),
    ("txt", COLUMN, "linsolve A.mtx FILE"),
];

const SAVE_AS_UTF8: &str = "save the file as UTF-8";

type Form = fn(&str) -> Vec<u8>;

const FORMS: [(&str, Form); 16] = [
    ("byte-order mark", |text| format!("\u{feff}{text}").into()),
    ("UTF-16", |text| utf16(&format!("\u{feff}{}", text.replace('\n', "\r\n")), u16::to_le_bytes)),
    ("UTF-16, big-endian", |text| utf16(&format!("\u{feff}{text}"), u16::to_be_bytes)),
    ("Latin-1", latin1),
    ("CRLF", |text| text.replace('\n', "\r\n").into()),
    ("CR", |text| text.replace('\n', "\r").into()),
    ("tabs", |text| text.replace(' ', "\t").into()),
    ("no-break spaces", |text| text.replace(' ', "\u{a0}").into()),
    ("blank lines", |text| format!("\n{}", text.replace('\n', " \n\n\t\n ")).into()),
    ("no final newline", |text| text.trim_end().into()),
    ("upper case", |text| text.to_uppercase().into()),
    ("Fortran exponent", |text| text.replace(NUMBER, "125.d-3").into()),
    ("Fortran exponent, upper case", |text| text.replace(NUMBER, "0.125D+00").into()),
    ("en dashes", |text| text.replace('-', "–").into()),
    ("minus signs", |text| text.replace('-', "−").into()),
    ("curly quotes", |text| {
        let marks = ["", "“", "”"].into_iter().chain(["“", "”"].into_iter().cycle());
        marks.zip(text.split('"')).flat_map(<[&str; 2]>::from).collect::<String>().into()
    }),
];

fn latin1(text: &str) -> Vec<u8> {
    text.chars().map(|c| u8::try_from(c).unwrap()).collect()
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

/// A scratch folder with the files that the commands need beside their own.
struct Desk(TempDir);

impl Desk {
    fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        for (name, text) in [("A.mtx", MATRIX), ("b.mtx", VECTOR), ("lid.case", LID)] {
            desk.write(name, text);
        }
        desk
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        let path = self.0.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }

    /// Runs `line` on a file with these bytes.
    fn run(&self, line: &str, name: &str, bytes: impl AsRef<[u8]>) -> Run {
        self.write(name, bytes);
        let line = line.replace("FILE", &format!("'{name}'"));
        run_in(self.0.path(), None, &format!("{line} --threads 1 --report report.json"))
    }

    /// The results of such a run, which has to succeed.
    fn results(&self, what: &str, line: &str, name: &str, bytes: impl AsRef<[u8]>) -> Value {
        let run = self.run(line, name, bytes);
        assert_eq!(run.status, 0, "{what}, `{line}`:\n{}", run.stderr);
        let report = fs::read(self.0.path().join("report.json")).unwrap();
        let report: Value = serde_json::from_slice(&report).unwrap();
        let row = &report["experiments"][0]["rows"][0];
        let step = &report["steps"][0];
        let solved = &row["outcome"]["report"]["steps"][0]["quantities"];
        json!([report["residuals"], report["solution_norm"], step["quantities"], solved, row["x"]])
    }
}

#[test]
fn each_form_of_each_kind_of_text_gives_the_same_results() {
    let desk = Desk::new();
    for (extension, text, line) in KINDS {
        let name = format!("a.{extension}");
        let expected = desk.results("plain", line, &name, text);
        let other = desk.results("another number", line, &name, text.replace(NUMBER, "0.25"));
        assert_ne!(other, expected, "{line}");
        for (form, save) in FORMS {
            assert_eq!(desk.results(form, line, &name, save(text)), expected, "{form}, {line}");
        }
        let name = format!("mes données/1 é ü.{}", extension.to_uppercase());
        assert_eq!(desk.results("path", line, &name, text), expected, "{line}");
    }
}

#[test]
fn what_cannot_be_read_is_named_with_its_line() {
    let desk = Desk::new();
    for (extension, text, line) in KINDS {
        let name = format!("a.{extension}");
        let place = text.lines().position(|line| line.contains(NUMBER)).unwrap() + 1;
        for (number, cause) in
            [("0,125", "decimal comma"), ("1,25e-1", "decimal comma"), ("1.25\u{ad}", "U+00AD")]
        {
            desk.run(line, &name, text.replace(NUMBER, number))
                .ends_with(2, &[cause, &format!("{name}:{place}:")]);
        }
    }
    for (name, text) in [("a.spec", "-pc_type \"lu”"), ("a.json", "{\"pc_type\": \"lu”}")] {
        desk.run("linsolve A.mtx --spec FILE", name, text).ends_with(2, &["U+201D"]);
    }
}

#[test]
fn what_does_not_decode_is_to_be_saved_as_utf8() {
    let desk = Desk::new();
    let refuses = |line, name: &str, text: &str, word: &str, accented: &str| {
        let place = text.lines().position(|line| line.contains(word)).unwrap() + 1;
        desk.run(line, name, latin1(&text.replace(word, accented)))
            .ends_with(2, &[SAVE_AS_UTF8, &format!("{name}:{place}:")]);
    };
    for (extension, text, line) in KINDS {
        let name = format!("a.{extension}");
        refuses(line, &name, text, NUMBER, "1.25é");
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            desk.run(line, &name, utf16(text, order))
                .ends_with(2, &[SAVE_AS_UTF8, &format!("{name}:1:")]);
        }
    }
    let with_spec = "linsolve A.mtx --spec FILE";
    refuses(with_spec, "a.spec", SPEC, "-pc_type", "-pc_typé");
    refuses(with_spec, "a.spec", SPEC, "ksp {", "ksé {");
    refuses(with_spec, "a.json", JSON, "pc_type", "pc_typé");
    refuses(with_spec, "a.json", JSON, "jacobi", "jacobé");
    refuses("reproduce FILE", "a.json", EXPERIMENT, "Mine", "Miné");
    refuses(ON_MESH, "a.msh", MESH_2, "The lid", "Thé lid");
    refuses("linsolve A.mtx FILE", "a.txt", COLUMN, "-1 ", "-1° ");
    desk.write("A.bin", MATRIX);
    refuses("linsolve A.bin", "A.bin.info", "-matload_block_size 1", "1", "¹");
}

#[test]
fn an_empty_file_never_passes_in_silence() {
    for (extension, _, line) in KINDS {
        let (name, status) = (format!("a.{extension}"), if extension == "spec" { 0 } else { 2 });
        let phrase = if extension == "case" { "has no mesh" } else { &name };
        Desk::new().run(line, &name, "").ends_with(status, &[phrase]);
    }
}

#[test]
fn files_name_each_other_by_paths_with_spaces_and_accents() {
    let desk = Desk::new();
    let expected = desk.results("plain", ON_MESH, "a.msh", MESH_2);
    desk.write("mes cas/carré 1.msh", MESH_2);
    desk.write("mes cas/côtés 1.case", LID);
    let case = "-mesh_file 'carré 1.msh' include \"côtés 1.case\"";
    for (form, save) in &FORMS[..3] {
        let results = desk.results(form, "solve FILE --spec lu", "mes cas/é.case", save(case));
        assert_eq!(results, expected);
    }
    for bytes in [latin1(case), utf16(case, u16::to_le_bytes)] {
        desk.run("solve FILE --spec lu", "mes cas/è.case", bytes)
            .ends_with(2, &[SAVE_AS_UTF8, "è.case:1:"]);
    }
    let solve = "'mes cas/é.case' --spec lu --re 1";
    let experiment = EXPERIMENT.replace("cavity2d --spec lu --re 10 -mesh_cells 2", solve);
    assert_eq!(desk.results("experiment", "reproduce FILE", "a.json", experiment)[3], expected[2]);
}

#[test]
fn binary_files_are_read_from_any_path_and_refused_once_saved_as_text() {
    let data = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data");
    let resume = "solve cavity2d --spec lu -mesh_cells 2 --re 20 --output 'é 1' --resume";
    let mesh = "solve still.case --spec lu -mesh_file FILE";
    for (source, name, line, causes) in [
        ("checkpoints/v1-p2-p0.bin", "é 1/checkpoint.bin", resume, ["is damaged"; 2]),
        ("meshes/channel-22-binary.msh", "é 1.msh", mesh, ["as text"; 2]),
        ("meshes/channel-41-binary.msh", "é 1.msh", mesh, ["as text"; 2]),
        ("conformance/convdiff.petsc", "é 1.petsc", "linsolve FILE", ["neither", "PETSc binary"]),
    ] {
        let (desk, bytes) = (Desk::new(), fs::read(data.join(source)).unwrap());
        desk.write("still.case", "-boundary_default_velocity 0,0 -flow_force y,0");
        desk.run(line, name, &bytes).succeeds();
        let lines: Vec<_> = bytes.split(|&byte| byte == b'\n').collect();
        let damaged = [[b"\xef\xbb\xbf", &bytes[..]].concat(), lines.join(&b"\r\n"[..])];
        for (bytes, cause) in damaged.iter().zip(causes) {
            desk.run(line, name, bytes).ends_with(2, &[cause]);
        }
    }
}

/// Each input is such that only a limit can end it soon, and the process has 1 GiB.
#[cfg(target_os = "linux")]
mod limits {
    use std::io::Write;
    use std::process::Command;

    use super::*;

    const VIEW: &str = "view cavity2d --spec FILE";

    impl Desk {
        fn capped(&self, line: &str, name: &str, bytes: impl AsRef<[u8]>) -> Run {
            self.write(name, bytes);
            let mut command = Command::new("sh");
            command.args(["-c", r#"ulimit -v 1048576; exec "$@""#, "sh"]);
            command.arg(env!("CARGO_BIN_EXE_saddlery")).args(line.replace("FILE", name).split(' '));
            let output = command.current_dir(&self.0).env_remove("SADDLERY_OPTIONS").output();
            let output = output.unwrap();
            let [stdout, stderr] = [output.stdout, output.stderr].map(String::from_utf8);
            let status = output.status.code().unwrap_or(-1);
            Run { status, stdout: stdout.unwrap(), stderr: stderr.unwrap(), report: Value::Null }
        }
    }

    fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
        (0..count).map(|i| line(i) + "\n").collect()
    }

    #[test]
    fn nesting_is_read_up_to_its_limit_and_no_further() {
        let nested = |open: &str, inner: &str, close: &str, depth: usize| {
            [&open.repeat(depth), inner, &close.repeat(depth)].concat()
        };
        let desk = Desk::new();
        for depth in [32, 33, 10_000] {
            let chain = depth.min(40);
            (0..chain).for_each(|i| desk.write(&format!("{i}"), format!("include {}", i + 1)));
            desk.write(&format!("{chain}"), "");
            for (what, text) in [
                ("blocks nest", nested("a {", "", "}", depth)),
                ("dictionaries and brackets nest", nested("{\"a\":", "{}", "}", depth)),
                ("includes nest", "include 1".to_owned()),
                ("nests", format!("-flow_viscosity {}", nested("(", "1", ")", depth))),
            ] {
                let run = desk.capped(VIEW, "a.spec", text);
                match depth {
                    32 => run.succeeds(),
                    _ => run.ends_with(2, &[&format!("{what} more than 32 deep"), ":1:"]),
                };
            }
        }
    }

    #[test]
    fn options_that_multiply_or_never_end_are_refused() {
        let desk = Desk::new();
        for i in 0..30 {
            desk.write(&format!("{i}"), format!("include {0} include {0}", i + 1));
        }
        desk.write("30", "");
        desk.write("back", "include ./a.spec");
        desk.write("large", "#".repeat(1 << 18));
        fs::File::create(desk.0.path().join("huge")).unwrap().set_len(2 << 30).unwrap();
        let doubled = |first: &str| {
            let double = |i| format!("a{} = {{'a': a{i}, 'b': a{i}}}", i + 1);
            format!("a0 = {first}\n{}", lines(30, double))
        };
        for (text, cause) in [
            ("include 0".to_owned(), "more than 1000 files"),
            ("include back".to_owned(), "include cycle"),
            ("include large\n".repeat(5), "limit of 1 MiB"),
            ("include huge".to_owned(), "limit of 1 MiB"),
            ("include /dev/zero".to_owned(), "limit of 1 MiB"),
            ("-a\n".repeat(100_001), "more than 100000 options"),
            (doubled("{}"), "more than 100000 options"),
            (doubled(&format!("{{'a': '{}'}}", "a".repeat(100_000))), "more than 1 MiB"),
            (format!("{{\"{}\n}}", "\\\"".repeat(200_000)), "not closed"),
            (format!("-{}", "a".repeat(1001)), "longer than 1000"),
            ("}".repeat(10_000), "stopped at 20 errors"),
            (lines(5000, |i| format!("-ksp_rtol x{i}")), "4900 more errors"),
            ("-ksp_gmres_restart 5 -ksp_type cg\n".repeat(5000), "more than 1000 options"),
            (format!("-flow_viscosity {}re", "re^".repeat(10_000)), "more than 64 results"),
            ("-continuation_values 1:1:100001".to_owned(), "more than 100000 values"),
            ("-continuation_values 1:1e-300:2".to_owned(), "more than 100000 values"),
            (format!("-continuation_values 1{}", ",1:1:99999".repeat(9999)), "100000 values"),
        ] {
            desk.capped(VIEW, "a.spec", text).ends_with(2, &[cause]);
        }
        desk.capped(VIEW, "a.spec", "-continuation_values 1:1:100000").succeeds();
        for (line, text, cause) in [
            ("reproduce FILE", "{\"rows\":".repeat(10_000), "nest more than 32"),
            ("reproduce FILE", "[".repeat(10_000), "nest more than 32"),
            ("reproduce huge", String::new(), "limit of 1 MiB"),
            ("linsolve /dev/zero", String::new(), "does not end within 256 MiB"),
        ] {
            desk.capped(&format!("{line} --threads 1"), "a.json", text).ends_with(2, &[cause]);
        }
    }

    #[test]
    fn solver_trees_that_are_too_large_are_refused_once() {
        let recursive = |prefix: &str, kind: &str| {
            lines(60, |depth| format!("-{}pc_type {kind}", prefix.repeat(depth)))
        };
        let wide = format!("-pc_type composite -pc_composite_pcs none{}", ",none".repeat(99_999));
        for (text, cause) in [
            (recursive("ksp_", "ksp"), "nests more than 48 deep"),
            // Each level of each multigrid is another multigrid.
            (recursive("mg_levels_", "mg") + "-mesh_refine 3", "too large"),
            (wide, "more than 5000 nodes"),
        ] {
            let run = Desk::new().capped(VIEW, "a.spec", text).ends_with(2, &[cause, "a.spec:"]);
            assert_eq!(run.stderr.matches("too large").count(), 1);
        }
    }

    #[test]
    fn counts_that_the_file_cannot_back_are_refused() {
        const MANY: i32 = 2_000_000_000;
        let market = |rest: &str| format!("%%MatrixMarket matrix {rest}\n1 1 1\n").into_bytes();
        let petsc = |items: &[i32]| items.iter().flat_map(|i| i.to_be_bytes()).collect::<Vec<_>>();
        let mesh = |text: &str, from: &str, to: String| text.replacen(from, &to, 1).into_bytes();
        let binary =
            [b"$MeshFormat\n4.1 1 8\n\x01\0\0\0\n$EndMeshFormat\n$Nodes\n", &[0x7f; 99][..]];
        let checkpoint = {
            let bytes = [*b"SADDLERY", 1u64.to_le_bytes(), (1u64 << 40).to_le_bytes()].concat();
            let mut checksum = flate2::Crc::new();
            checksum.update(&bytes);
            [&bytes[..], &checksum.sum().to_le_bytes()].concat()
        };
        let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
        packed.write_all(&vec![b' '; 1 << 20]).unwrap();

        let (matrix, rhs) = ("linsolve FILE", "linsolve A.mtx FILE");
        let resume = "solve cavity2d --spec lu -mesh_cells 1 --output out --resume";
        for (line, bytes, cause) in [
            (matrix, market(&format!("coordinate\n9 9 {MANY}")), "too short for 2000000000"),
            (matrix, market(&format!("coordinate\n{MANY} {MANY} 1")), "cannot fill"),
            (matrix, market(&format!("array\n{MANY} {MANY}")), "too short"),
            (rhs, market(&format!("coordinate\n{MANY} 1 1")), "too short for 2000000000"),
            (matrix, packed.finish().unwrap().repeat(2000), "more than 100 times"),
            (matrix, petsc(&[1_211_216, MANY, MANY, 1]), "truncated in the row lengths"),
            (matrix, petsc(&[1_211_216, 1, 1, MANY, MANY]), "truncated in the column indices"),
            (matrix, petsc(&[1_211_216, MANY, MANY, -1]), "truncated in the values"),
            (rhs, petsc(&[1_211_214, MANY]), "truncated in the values"),
            (ON_MESH, mesh(MESH_2, "$Nodes\n5", format!("$Nodes\n{MANY}")), "2000000000 nodes"),
            (ON_MESH, mesh(MESH_2, "1 1 2 1", format!("1 1 {MANY} 1")), "2000000000 tags"),
            (ON_MESH, mesh(MESH_4, "2 1 0 5", format!("2 1 0 {MANY}")), "2000000000 nodes"),
            (ON_MESH, mesh(MESH_4, "2 1 2 4", format!("2 1 2 {MANY}")), "2000000000 elements"),
            (ON_MESH, binary.concat(), "too short"),
            (resume, checkpoint, "cut short"),
        ] {
            let name = if line == resume { "out/checkpoint.bin" } else { "file" };
            Desk::new().capped(&format!("{line} --threads 1"), name, bytes).ends_with(2, &[cause]);
        }
    }
}
