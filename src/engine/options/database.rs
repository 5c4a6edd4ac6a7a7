//! The options database: every option that was given, in order, with where it came from.

use crate::input::{
    Diagnostic, Kind, Location, Place, Source, abridge, check_decoded, check_text, decode,
};
use crate::options::parse::dictionary;
use crate::options::parse::syntax::{self, MAX_BYTES, MAX_DEPTH, MAX_STATEMENTS, Statement, Word};

/// The most files in one source. Each counts as often as it is included.
const MAX_FILES: usize = 1000;

/// The longest name, with its prefixes.
const MAX_NAME: usize = 1000;

/// Reading stops at this many errors: the file is probably not an options file at all.
const MAX_ERRORS: usize = 20;

/// Options from a sequence of sources, of which later ones override earlier ones.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub entries: Vec<Entry>,
    sources: usize,
    /// What the user should know about how they were gathered.
    diagnostics: Vec<Diagnostic>,
}

/// One option as it was given.
#[derive(Clone, Debug)]
pub struct Entry {
    /// The name with all its prefixes, in lower case and without the dash.
    pub name: String,
    /// The value without its quotes, or `None` for a bare flag.
    pub value: Option<String>,
    /// The number of its source, counted from 0.
    pub source: usize,
    /// Where the name stands.
    pub name_place: Place,
    /// Where the value stands; for a bare flag, the name.
    pub value_place: Place,
    /// The file it stood in, to which a path in the value is relative.
    pub location: Option<Location>,
}

impl Options {
    /// Adds options in the language of spec files, or a dictionary; messages call the text `name`.
    ///
    /// # Errors
    /// The syntax errors in the text and in the files that it includes.
    pub fn read_str(&mut self, name: &str, text: &str) -> Result<(), Vec<Diagnostic>> {
        self.read_bytes(name, text.as_bytes())
    }

    /// As [`Self::read_str`], for a text in any encoding.
    pub fn read_bytes(&mut self, name: &str, bytes: &[u8]) -> Result<(), Vec<Diagnostic>> {
        self.add_source(|reader| reader.text(name, bytes, ""))
    }

    /// Adds a file as one source.
    pub fn read(&mut self, location: &Location) -> Result<(), Vec<Diagnostic>> {
        let before = self.entries.len();
        self.add_source(|reader| {
            reader.file(location, "").unwrap_or_else(|f| reader.errors.push(f))
        })?;
        if self.entries.len() == before {
            self.diagnostics.push(Diagnostic::note(format!("`{location}` holds no options")));
        }
        Ok(())
    }

    /// Adds the words of a command line as one source.
    pub fn read_args(&mut self, words: &[String]) -> Result<(), Vec<Diagnostic>> {
        self.add_source(|reader| reader.run("command line", syntax::parse_args(words), ""))
    }

    /// Adds the sources of `later`.
    pub fn append(&mut self, later: &Self) {
        let moved = |entry: &Entry| Entry { source: self.sources + entry.source, ..entry.clone() };
        self.entries.extend(later.entries.iter().map(moved));
        self.diagnostics.extend_from_slice(&later.diagnostics);
        self.sources += later.sources;
    }

    /// Every entry in reading order, overridden ones too.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The number of sources read so far.
    pub fn sources(&self) -> usize {
        self.sources
    }

    pub(super) fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }

    /// Removes the entries whose names are not to be kept, and gives those names.
    pub fn retain(&mut self, keep: impl Fn(&str) -> bool) -> Vec<String> {
        self.entries.extract_if(.., |entry| !keep(&entry.name)).map(|entry| entry.name).collect()
    }

    /// Removes an application's prefix from the names that have it, from `from_source` on. In a
    /// file that uses the prefix, the other names are the application's own, and are set aside.
    pub fn strip_prefix(&mut self, prefix: &str, from_source: usize) {
        let prefix = format!("{}_", prefix.trim_matches(['-', '_']).to_lowercase());
        let carries =
            |entry: &Entry| entry.source >= from_source && entry.name.starts_with(&prefix);
        let mut files: Vec<_> = self
            .entries
            .iter()
            .filter(|entry| carries(entry))
            .map(|entry| entry.location.clone())
            .collect();
        files.dedup();
        let is_aside = |entry: &mut Entry| {
            entry.source >= from_source
                && entry.location.is_some()
                && files.contains(&entry.location)
                && !carries(entry)
        };
        let aside: Vec<_> = self
            .entries
            .extract_if(.., is_aside)
            .map(|entry| format!("`-{}`", entry.name))
            .collect();
        if files.is_empty() {
            self.diagnostics
                .push(Diagnostic::warning(format!("no option has the prefix `{prefix}`")));
        } else if !aside.is_empty() {
            let message = format!(
                "left to the application, for lack of the prefix `{prefix}`: {}",
                aside.join(", ")
            );
            self.diagnostics.push(Diagnostic::note(message));
        }
        for entry in self.entries.iter_mut().filter(|entry| entry.source >= from_source) {
            if let Some(rest) = entry.name.strip_prefix(&prefix).filter(|rest| !rest.is_empty()) {
                entry.name = rest.to_owned();
            }
        }
    }

    fn add_source(&mut self, read: impl FnOnce(&mut OptionsReader)) -> Result<(), Vec<Diagnostic>> {
        let mut reader = OptionsReader { source: self.sources, ..OptionsReader::default() };
        read(&mut reader);
        self.sources += 1;
        self.entries.append(&mut reader.entries);
        if reader.errors.is_empty() { Ok(()) } else { Err(reader.errors) }
    }
}

/// Turns the statements of one source into entries, following blocks and includes.
#[derive(Default)]
struct OptionsReader {
    source: usize,
    entries: Vec<Entry>,
    errors: Vec<Diagnostic>,
    /// The files being read, outermost first.
    chain: Vec<Location>,
    /// The same in their canonical form.
    canonical: Vec<Location>,
    files: usize,
    bytes: usize,
    statements: usize,
    gave_up: bool,
}

/// A prefix in force.
struct OpenBlock {
    /// The whole prefix, with those of the enclosing blocks.
    prefix: String,
    /// The opening brace, or `None` for a `-prefix_push`.
    brace: Option<Place>,
}

impl OptionsReader {
    fn file(&mut self, location: &Location, prefix: &str) -> Result<(), Diagnostic> {
        let canonical = location.canonical();
        if self.canonical.contains(&canonical) {
            let chain: Vec<_> =
                self.chain.iter().chain([location]).map(|l| l.to_string()).collect();
            return Err(Diagnostic::error(format!("include cycle: {}", chain.join(" -> "))));
        }
        if self.chain.len() > MAX_DEPTH {
            return Err(Diagnostic::error(format!("includes nest more than {MAX_DEPTH} deep")));
        }
        self.files += 1;
        if self.files > MAX_FILES {
            self.gave_up = true;
            return Err(Diagnostic::error(format!("more than {MAX_FILES} files are included")));
        }
        let bytes = location.read_past(MAX_BYTES)?;
        self.chain.push(location.clone());
        self.canonical.push(canonical);
        self.text(&location.to_string(), &bytes, prefix);
        self.chain.pop();
        self.canonical.pop();
        Ok(())
    }

    fn text(&mut self, name: &str, bytes: &[u8], prefix: &str) {
        if let Some(error) = other_kind_of_file(name, bytes) {
            return self.errors.push(error);
        }
        self.bytes += bytes.len();
        if self.bytes > MAX_BYTES {
            let message =
                format!("`{name}` exceeds the limit of {} MiB of options", MAX_BYTES >> 20);
            return self.give_up(Diagnostic::error(message));
        }
        let text = decode(bytes);
        if let Err(error) = check_text(name, &text, "holds binary data, not options") {
            return self.errors.push(error);
        }
        let source = Source::new(name, &text);
        if dictionary::is_dictionary(name, &text) {
            self.run(name, dictionary::parse(&source), prefix);
        } else {
            self.run(name, syntax::parse(&source), prefix);
        }
    }

    fn run(&mut self, name: &str, statements: impl IntoIterator<Item = Statement>, outer: &str) {
        let mut blocks = Vec::new();
        for statement in statements {
            self.statements += 1;
            if let Err(error) = self.statement(statement, &mut blocks, outer) {
                self.errors.push(error);
            }
            if self.statements > MAX_STATEMENTS {
                let message = format!("`{name}` has more than {MAX_STATEMENTS} options");
                self.give_up(Diagnostic::error(message));
            } else if self.errors.len() >= MAX_ERRORS {
                self.give_up(Diagnostic::note(format!("reading stopped at {MAX_ERRORS} errors")));
            }
            if self.gave_up {
                return;
            }
        }
        let unclosed = blocks.iter().filter_map(|block| block.brace.as_ref());
        self.errors.extend(unclosed.map(|brace| {
            Diagnostic::error("this block is never closed").at(brace).help("end it with `}`")
        }));
    }

    fn statement(
        &mut self,
        statement: Statement,
        blocks: &mut Vec<OpenBlock>,
        outer: &str,
    ) -> Result<(), Diagnostic> {
        let prefix = blocks.last().map_or(outer, |block| &block.prefix);
        for word in statement.words() {
            check_decoded(&word.text).map_err(|error| error.at(&word.place))?;
        }
        match statement {
            Statement::Error(error) => return Err(error),
            Statement::Include(file) => self.include(&file, prefix, false)?,
            Statement::Open(Word { text, place }) => {
                let prefix = format!("{prefix}{}_", text.trim_end_matches('_'));
                self.open(blocks, OpenBlock { prefix, brace: Some(place.clone()) }, &place);
            }
            Statement::Close(place) => {
                let block = blocks.iter().rposition(|block| block.brace.is_some());
                let unopened = || Diagnostic::error("this `}` closes no block").at(&place);
                blocks.truncate(block.ok_or_else(unopened)?);
            }
            Statement::Set(name, value) => {
                let error =
                    |what| Diagnostic::error(format!("`-{}` {what}", name.text)).at(&name.place);
                match (name.text.to_lowercase().as_str(), value) {
                    ("options_file", Some(file)) => self.include(&file, prefix, true)?,
                    ("prefix_push", Some(Word { text, place })) => {
                        let prefix = format!("{prefix}{text}");
                        self.open(blocks, OpenBlock { prefix, brace: None }, &place);
                    }
                    ("options_file" | "prefix_push", None) => return Err(error("needs a value")),
                    ("prefix_pop", Some(_)) => return Err(error("takes no value")),
                    ("prefix_pop", None) => {
                        let pushed = blocks.pop_if(|block| block.brace.is_none());
                        pushed.ok_or_else(|| error("follows no `-prefix_push`"))?;
                    }
                    (_, value) => self.set(prefix, name, value)?,
                }
            }
        }
        Ok(())
    }

    fn open(&mut self, blocks: &mut Vec<OpenBlock>, block: OpenBlock, place: &Place) {
        if blocks.len() == MAX_DEPTH {
            self.give_up(
                Diagnostic::error(format!("blocks nest more than {MAX_DEPTH} deep")).at(place),
            );
        } else if block.prefix.len() > MAX_NAME {
            self.give_up(too_long(place));
        }
        blocks.push(block);
    }

    fn set(&mut self, prefix: &str, name: Word, value: Option<Word>) -> Result<(), Diagnostic> {
        if prefix.len() + name.text.len() > MAX_NAME {
            return Err(too_long(&name.place));
        }
        self.entries.push(Entry {
            name: format!("{prefix}{}", name.text).to_lowercase(),
            value_place: value.as_ref().map_or(&name.place, |value| &value.place).clone(),
            value: value.map(|value| value.text.replace(['\n', '\r', '\0'], " ")),
            source: self.source,
            name_place: name.place,
            location: self.chain.last().cloned(),
        });
        Ok(())
    }

    /// Reads a file from beside the current one, else from the working directory if `like_petsc`,
    /// else from the shipped files.
    fn include(&mut self, file: &Word, prefix: &str, like_petsc: bool) -> Result<(), Diagnostic> {
        let name = &file.text;
        let here = Location::Disk(name.into());
        let beside = self.chain.last().map_or_else(|| here.clone(), |open| open.sibling(name));
        let missing = || {
            Diagnostic::error(format!("cannot find `{}` to include", abridge(name))).help(format!(
                "there is no file `{beside}`, and no shipped spec or case of that name"
            ))
        };
        let location = (Some(beside.clone()).filter(Location::exists))
            .or_else(|| Some(here).filter(|here| like_petsc && here.exists()))
            .or_else(|| Location::find_shipped(name, Kind::Spec))
            .or_else(|| Location::find_shipped(name, Kind::Case))
            .ok_or_else(missing);
        location.and_then(|found| self.file(&found, prefix)).map_err(|error| error.at(&file.place))
    }

    fn give_up(&mut self, reason: Diagnostic) {
        if !std::mem::replace(&mut self.gave_up, true) {
            self.errors.push(reason);
        }
    }
}

/// The error for a file that is easily given in place of a case or a spec.
fn other_kind_of_file(name: &str, bytes: &[u8]) -> Option<Diagnostic> {
    let head = decode(&bytes[..bytes.len().min(64)]).trim_start().to_lowercase();
    let advice = if head.starts_with("$meshformat") {
        format!(
            "a mesh, not options: write `-mesh_file {name}` in a case file, with its boundaries"
        )
    } else if name.ends_with(".geo") {
        "a Gmsh script, not options: mesh it, and name the result with `-mesh_file` in a case file"
            .to_owned()
    } else if head.starts_with("%%matrixmarket") {
        format!("a matrix, not options: write `saddlery linsolve {name}`")
    } else {
        return None;
    };
    Some(Diagnostic::error(format!("`{name}` is {advice}")))
}

fn too_long(place: &Place) -> Diagnostic {
    let message = format!("with its prefixes, this name is longer than {MAX_NAME} characters");
    Diagnostic::error(message).at(place)
}
