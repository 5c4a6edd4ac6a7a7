//! Positions in a text, which outlive the text.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// Bytes of a long line that are kept before the start of a span, and twice as many after it.
const CONTEXT: usize = 80;

/// A span within one line of a file, displayed as `file:line:column`. Cheap to clone.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "Span", into = "Span")]
pub struct Place(Arc<Span>);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Span {
    file: String,
    line: usize,
    column: usize,
    excerpt: String,
    /// The bytes of `excerpt` that the span covers.
    marker: Range<usize>,
}

impl Place {
    /// The place of `byte_range` in `text`, cut off at the end of its first line.
    pub fn new(file: &str, text: &str, byte_range: Range<usize>) -> Self {
        // An index of the whole text could take eight times its memory.
        let start = boundary(text, byte_range.start);
        let line_start = text[..start].rfind('\n').map_or(0, |i| i + 1);
        let [from, to] = [start.saturating_sub(2 * CONTEXT).max(line_start), start + 3 * CONTEXT]
            .map(|offset| boundary(text, offset));
        let range = start - from..byte_range.end.saturating_sub(from);
        Self::from(Span {
            line: text[..start].matches('\n').count() + 1,
            column: text[line_start..start].chars().count() + 1,
            ..Source::new(file, &text[from..to]).place(range).into()
        })
    }

    /// The name of the file.
    pub fn file(&self) -> &str {
        &self.0.file
    }

    /// The line, counted from 1.
    pub fn line(&self) -> usize {
        self.0.line
    }

    /// The column in characters, counted from 1.
    pub fn column(&self) -> usize {
        self.0.column
    }

    /// The line, shortened if it is very long, and the bytes of it to mark.
    pub fn excerpt(&self) -> (&str, Range<usize>) {
        (&self.0.excerpt, self.0.marker.clone())
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", self.file(), self.line(), self.column())
    }
}

impl From<Span> for Place {
    fn from(span: Span) -> Self {
        Self(Arc::new(span))
    }
}

impl From<Place> for Span {
    fn from(place: Place) -> Self {
        Arc::unwrap_or_clone(place.0)
    }
}

/// A named text, indexed so that each of many places in it is found in logarithmic time.
pub struct Source<'a> {
    name: &'a str,
    text: &'a str,
    line_starts: Vec<usize>,
    /// Offsets of the bytes that continue a character, and so take up no column.
    continuations: Vec<usize>,
}

impl<'a> Source<'a> {
    /// Indexes `text`, which places will call `name`.
    pub fn new(name: &'a str, text: &'a str) -> Self {
        let after_breaks = text.match_indices('\n').map(|(i, _)| i + 1);
        let line_starts = std::iter::once(0).chain(after_breaks).collect();
        let continuations = (0..text.len()).filter(|&i| !text.is_char_boundary(i)).collect();
        Self { name, text, line_starts, continuations }
    }

    /// The whole text.
    pub(crate) fn text(&self) -> &'a str {
        self.text
    }

    /// The place of a range of bytes, cut off at the end of its first line.
    pub fn place(&self, range: Range<usize>) -> Place {
        let start = boundary(self.text, range.start);
        let line = self.line_starts.partition_point(|&offset| offset <= start);
        let line_start = self.line_starts[line - 1];
        let line_end = self.line_starts.get(line).map_or(self.text.len(), |next| next - 1);
        let characters = |end| end - self.continuations.partition_point(|&i| i < end);

        let from = boundary(self.text, start.saturating_sub(CONTEXT)).max(line_start);
        let to = boundary(self.text, start + 2 * CONTEXT).min(line_end);
        let head = if from > line_start { "..." } else { "" };
        let tail = if to < line_end { "..." } else { "" };
        let shown = self.text[from..to].replace(|c: char| c.is_ascii_control() && c != '\t', " ");
        let end = boundary(self.text, range.end).clamp(start, to);
        Place::from(Span {
            file: self.name.to_owned(),
            line,
            column: characters(start) - characters(line_start) + 1,
            excerpt: format!("{head}{shown}{tail}"),
            marker: head.len() + start - from..head.len() + end - from,
        })
    }
}

/// The last character boundary at or before `offset`.
fn boundary(text: &str, offset: usize) -> usize {
    (0..=offset.min(text.len())).rfind(|&i| text.is_char_boundary(i)).unwrap_or(0)
}
