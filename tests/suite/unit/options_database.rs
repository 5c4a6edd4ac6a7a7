use std::fs;

use proptest::prelude::*;

use saddlery_engine::input::{Diagnostic, Location};
use saddlery_engine::options::database::{Entry, Options};
use saddlery_engine::options::parse::syntax::{self};

fn listing(options: &Options) -> String {
    let show = |entry: &Entry| match &entry.value {
        Some(value) => format!("{}={value}", entry.name),
        None => entry.name.clone(),
    };
    options.entries().iter().map(show).collect::<Vec<_>>().join("; ")
}

fn read(text: &str) -> String {
    let mut options = Options::default();
    options.read_str("test", text).unwrap();
    listing(&options)
}

fn errors(text: &str) -> String {
    let errors = Options::default().read_str("test", text).unwrap_err();
    errors.iter().map(Diagnostic::to_string).collect()
}

#[test]
fn names_values_and_flags_are_told_apart() {
    assert_eq!(read("-A -1e-3 -b -x,0 -c -d 'p q' # -e\n-f\n"), "a=-1e-3; b=-x,0; c; d=p q; f");
    assert_eq!(read("–a “b c”\u{a0}-d C:\\e"), "a=b c; d=C:\\e");
}

#[test]
fn blocks_nest_and_end_flags() {
    assert_eq!(read("-v a { -b 2,2 c_{-d}-e 1}\nf\n{ -g }"), "v; a_b=2,2; a_c_d; a_e=1; f_g");
}

#[test]
fn petsc_files_are_valid() {
    assert_eq!(read("% {\n ! b\n-prefix_push s_\n-a 1\n-prefix_pop\n-b"), "s_a=1; b");
}

#[test]
fn dictionaries_flatten() {
    assert_eq!(
        read(r#"{"a": {"b": null, "c": [1, 2e-3]}, "d": "\u00e9"}"#),
        "a_b; a_c=1,2e-3; d=é"
    );
    assert_eq!(read(r#"{"a": "b\u0000c"}"#), "a=b c");
    let python = "# c\nlu = {'t': 'lu',}\nsp = {'f': lu, 'm': True, 'p': __name__ + '.M'}  # }";
    assert_eq!(read(python), "f_t=lu; m=true; p=__main__.M");
}

#[test]
fn errors_name_their_cause_and_place() {
    for (text, expected) in [
        ("-a\nb { -c", "test:2:3"),
        ("}", "closes no block"),
        ("-velocity 1, 0 # lid", "\"1, 0\""),
        ("-a=1", "`-a 1`"),
        ("--a", "one dash"),
        ("-a 1\nksp_type cg", "`-ksp_type`"),
        ("-ﬁeld 1", "U+FB01"),
        ("-a \"b", "not closed"),
        ("-mesh { -a }", "no prefix"),
        ("include absent", "cannot find"),
        ("{'a': 1 'b': 2}", "expected `,`"),
        ("{'a': 0,5}", "decimal comma"),
        ("{'a': 1,5e-3 }", "decimal comma"),
        ("{'a': «b»}", "U+00AB"),
        ("{'a': }", "expected a value"),
        ("{'a': tol}", "`tol` is not known"),
        ("{'a': {'b': 1}", "test:1:1"),
        ("a = {'b': a}", "`a` is not known"),
        (&"a {".repeat(10_000), "nest more"),
        (&"{'}':".repeat(10_000), "nest more"),
    ] {
        assert!(errors(text).contains(expected), "{}", errors(text));
    }
}

#[test]
fn includes_are_relative_prefixed_and_acyclic() {
    let folder = tempfile::tempdir().unwrap();
    let main = folder.path().join("main.spec");
    let part = folder.path().join("part.json");
    fs::write(&main, "a { -v include \"part.json\" }").unwrap();
    fs::write(&part, "{\"b\": 1}").unwrap();
    let mut options = Options::default();
    let main = Location::Disk(main);
    options.read(&main).unwrap();
    assert_eq!((listing(&options).as_str(), options.sources()), ("a_v; a_b=1", 1));
    assert_eq!(options.entries()[1].location, Some(Location::Disk(part.clone())));

    fs::write(&part, "{\"options_file\": \"./main.spec\"}").unwrap();
    assert!(options.read(&main).unwrap_err()[0].message().contains("part.json -> "));
}

#[test]
fn command_line_words_are_whole_tokens() {
    let mut options = Options::default();
    options.read_str("case", "-s_a").unwrap();
    options.read_args(&["-S_b", "1, # 0", "-c"].map(String::from)).unwrap();
    options.strip_prefix("S", 1);
    assert_eq!(listing(&options), "s_a; b=1, # 0; c");
    assert_eq!(options.entries()[1].value_place.to_string(), "command line:1:6");
    let errors = options.read_args(&["-v", "1,", "0"].map(String::from)).unwrap_err();
    assert!(errors[0].to_string().contains("\"1, 0\""));
}

/// Options under a block or not, in each notation.
#[derive(Clone, Debug)]
struct Printed {
    blocks: String,
    json: String,
    entries: Vec<(String, Option<String>)>,
}

fn printed() -> impl Strategy<Value = Printed> {
    const NAME: &str = "[a-z][a-z0-9_]{0,4}[a-z]";
    let value = prop::option::of("([!-~é“–]([ -~]{0,6}[!-~])?)?");
    let option = (NAME, value).prop_map(|(name, value)| Printed {
        blocks: format!("-{name} {}\n", value.as_deref().map(syntax::quote).unwrap_or_default()),
        json: format!("\"{name}\": {},", serde_json::json!(value)),
        entries: vec![(name, value)],
    });
    option.prop_recursive(4, 20, 3, |inner| {
        (NAME, prop::collection::vec(inner, 0..4)).prop_map(|(prefix, parts)| {
            let join = |part: fn(&Printed) -> &str| parts.iter().map(part).collect::<String>();
            let entries = parts.iter().flat_map(|part| part.entries.clone());
            Printed {
                blocks: format!("{prefix} {{ {} }} ", join(|part| &part.blocks)),
                json: format!("\"{prefix}\": {{{}}},", join(|part| &part.json)),
                entries: entries.map(|(name, value)| (format!("{prefix}_{name}"), value)).collect(),
            }
        })
    })
}

proptest! {
    #![proptest_config(crate::common::seeded(256))]

    #[test]
    fn printed_options_read_back(printed in printed()) {
        for text in [printed.blocks, format!("{{{}}}", printed.json)] {
            let mut options = Options::default();
            options.read_str("test", &text).unwrap();
            let entries = options.entries.into_iter().map(|entry| (entry.name, entry.value));
            prop_assert_eq!(&entries.collect::<Vec<_>>(), &printed.entries);
        }
    }

    #[test]
    fn quoted_values_read_back(value in "(include)?[-–a1 \t\"'“#{}\\\\]{0,6}|[\\PC--\u{fffd}]{0,12}") {
        let text = format!("p {{ -a {0} q {{ -b {0}}}}}", syntax::quote(&value));
        prop_assert_eq!(read(&text), format!("p_a={value}; p_q_b={value}"));
    }

    #[test]
    fn no_text_panics(text in "\\{?([-–a1 \n\"'“#{}:,=\\[\\]\\\\é]|'a':){0,30}") {
        let _ = Options::default().read_str("test", &text);
    }
}
