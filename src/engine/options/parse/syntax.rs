//! The syntax of options files and of the command line: text in, statements out.

use std::ops::Range;

use pest::Parser;
use pest::iterators::Pair;

use crate::input::{Diagnostic, Place, Source, abridge, odd_character, plain_dashes};

#[derive(pest_derive::Parser)]
#[grammar = "grammar/options.pest"]
struct Grammar;

/// The deepest nesting of blocks, of dictionaries and of includes.
pub const MAX_DEPTH: usize = 32;

/// The most text in one source, with all that it includes or repeats.
pub const MAX_BYTES: usize = 1 << 20;

/// The most statements in one source, with all that it includes.
pub const MAX_STATEMENTS: usize = 100_000;

/// A name or a value, without its dash or its quotes, and where it stood.
#[derive(Clone, Debug)]
pub struct Word {
    pub(crate) text: String,
    pub(crate) place: Place,
}

/// What every notation for options comes down to.
#[derive(Debug)]
pub enum Statement {
    /// `-name value`, or a bare flag.
    Set(Word, Option<Word>),
    /// `prefix {`, placed at the brace.
    Open(Word),
    /// `}`.
    Close(Place),
    /// `include "file"`.
    Include(Word),
    /// Something that could not be understood.
    Error(Diagnostic),
}

impl Statement {
    /// Its names and values.
    pub(crate) fn words(&self) -> impl Iterator<Item = &Word> {
        let (first, second) = match self {
            Self::Set(name, value) => (Some(name), value.as_ref()),
            Self::Open(word) | Self::Include(word) => (Some(word), None),
            Self::Close(_) | Self::Error(_) => (None, None),
        };
        first.into_iter().chain(second)
    }
}

/// The statements of an options file, one at a time.
pub fn parse<'a>(source: &'a Source) -> impl Iterator<Item = Statement> + 'a {
    let (pairs, failure) = match Grammar::parse(Rule::file, source.text()) {
        Ok(pairs) => (Some(pairs), None),
        Err(error) => (None, Some(Statement::Error(Diagnostic::error(error.to_string())))),
    };
    let mut previous = None;
    let statements = pairs.into_iter().flatten().flat_map(move |pair| {
        let before = previous.replace(pair.clone());
        statements(source, pair, before)
    });
    statements.chain(failure)
}

fn statements(source: &Source, pair: Pair<Rule>, before: Option<Pair<Rule>>) -> Vec<Statement> {
    let span = pair.as_span();
    let place = || source.place(span.start()..span.end());
    let error = |message: &str| Diagnostic::error(message).at(&place());
    let mut parts = pair.clone().into_inner();
    let statement = match (pair.as_rule(), parts.next(), parts.next()) {
        (Rule::option, Some(name), value) => {
            Statement::Set(word(source, &name), value.map(|value| word(source, &value)))
        }
        (Rule::open, Some(prefix), _) => Statement::Open(Word {
            text: prefix.as_str().to_owned(),
            place: source.place(span.end() - 1..span.end()),
        }),
        (Rule::close, ..) => Statement::Close(place()),
        (Rule::include, _, Some(file)) => Statement::Include(word(source, &file)),
        (Rule::include, ..) => Statement::Error(error("`include` needs the name of a file")),
        (Rule::unclosed, ..) => Statement::Error(unclosed(span.as_str()).at(&place())),
        (Rule::bare_brace, ..) => {
            let error = error("this block has no prefix")
                .help("write `prefix { ... }`, with no dash before the prefix");
            let block = Word { text: String::new(), place: place() };
            return vec![Statement::Error(error), Statement::Open(block)];
        }
        (Rule::stray, Some(first), _) => {
            let end = pair.into_inner().next_back().map_or(span, |last| last.as_span()).end();
            let value = before
                .filter(|before| before.as_rule() == Rule::option)
                .and_then(|option| option.into_inner().nth(1))
                .map(|value| &source.text()[value.as_span().start()..end])
                .filter(|words| !words.contains('\n'));
            Statement::Error(stray(first.as_str(), value).at(&source.place(span.start()..end)))
        }
        _ => return Vec::new(),
    };
    vec![statement]
}

/// Explains a quote mark that is not closed in `line`, which starts with it.
pub(crate) fn unclosed(line: &str) -> Diagnostic {
    let error = Diagnostic::error("this quote is not closed on its line");
    match odd_character(line) {
        Some(odd) => error.help(format!("the line holds {odd}; type the quote marks again")),
        None => error,
    }
}

fn word(source: &Source, pair: &Pair<Rule>) -> Word {
    let text = match pair.as_rule() {
        Rule::name => pair.as_str().chars().skip(1).collect(),
        Rule::quoted => unquote(pair.as_str()),
        _ => pair.as_str().to_owned(),
    };
    Word { text, place: source.place(pair.as_span().start()..pair.as_span().end()) }
}

fn unquote(quoted: &str) -> String {
    let mut inside = quoted.chars();
    match (inside.next(), inside.next_back()) {
        (Some('"'), _) => inside.as_str().replace("\"\"", "\""),
        (Some('\''), _) => inside.as_str().replace("''", "'"),
        _ => inside.collect(),
    }
}

/// The statements of a command line, whose words the shell has already told apart.
pub(crate) fn parse_args(words: &[String]) -> Vec<Statement> {
    let line = words.join(" ").replace('\n', " ");
    let source = Source::new("command line", &line);
    let mut end = 0;
    let spans = words.iter().map(|word| {
        end += word.len() + 1;
        end - word.len() - 1..end - 1
    });
    let mut spans = spans.peekable();
    let text = |span: &Range<usize>| &line[span.clone()];
    let is_value = |span: &Range<usize>| !is_whole(Rule::name, text(span));

    let mut statements = Vec::new();
    let mut last_value = None;
    while let Some(span) = spans.next() {
        let place = source.place(span.clone());
        if is_value(&span) {
            let end = std::iter::from_fn(|| spans.next_if(is_value)).last().unwrap_or(span.clone());
            let value = last_value.map(|start| &line[start..end.end]);
            statements.push(Statement::Error(stray(text(&span), value).at(&place)));
            continue;
        }
        let name = Word { text: text(&span).chars().skip(1).collect(), place };
        let value = spans.next_if(is_value);
        last_value = value.as_ref().map(|span| span.start);
        let value = value.map(|span| {
            // The shell removes plain quotes, but not typeset ones.
            let text = text(&span).trim_matches(['“', '”', '‘', '’']).to_owned();
            Word { text, place: source.place(span) }
        });
        statements.push(Statement::Set(name, value));
    }
    statements
}

/// Splits a command line at the spaces outside quotes, which are as in an options file.
pub fn split_words(line: &str) -> Vec<String> {
    let words = Grammar::parse(Rule::words, line).into_iter().flatten().flat_map(Pair::into_inner);
    let text = |word: Pair<Rule>| match (word.as_rule(), plain_dashes(word.as_str())) {
        (Rule::quoted, _) => unquote(word.as_str()),
        (_, plain) if plain.starts_with('-') => plain.into_owned(),
        _ => word.as_str().to_owned(),
    };
    words.map(text).collect()
}

/// Explains a word that stands where a name should. If it follows a value on its line, `value`
/// runs from that value to the last stray word.
fn stray(word: &str, value: Option<&str>) -> Diagnostic {
    let plain = plain_dashes(word);
    let bare = plain.trim_start_matches('-');
    let is_name = |word: &str| is_whole(Rule::name, &format!("-{word}"));
    let help = if let Some((name, value)) = bare.split_once('=').filter(|(name, _)| is_name(name)) {
        format!("a space parts a name from its value: `-{}`", abridge(&format!("{name} {value}")))
    } else if plain.starts_with("--") && is_name(bare) {
        format!("a name has one dash: `-{}`", abridge(bare))
    } else if let Some(odd) = odd_character(word) {
        format!("it holds {odd}; type the word again")
    } else if let Some(value) = value {
        format!("a value with spaces needs quotes: {}", quote(&abridge(value)))
    } else if is_name(&plain) {
        format!(
            "a name starts with a dash, as in `-{}`, and its value is on its line",
            abridge(bare)
        )
    } else {
        "a name is a dash, a letter, then letters, digits and `_`; its value is on its line".into()
    };
    Diagnostic::error(format!("expected an option name, found `{}`", abridge(word))).help(help)
}

/// Whether all of `text` matches `rule`.
fn is_whole(rule: Rule, text: &str) -> bool {
    Grammar::parse(rule, text).is_ok_and(|pairs| pairs.as_str().len() == text.len())
}

/// Spells a value, which is one line of text, so that it is read back the same.
pub fn quote(value: &str) -> String {
    let reserved = is_whole(Rule::name, value) || Grammar::parse(Rule::keyword, value).is_ok();
    if is_whole(Rule::word, value) && !reserved {
        value.to_owned()
    } else {
        format!("\"{}\"", value.replace('"', "\"\""))
    }
}
