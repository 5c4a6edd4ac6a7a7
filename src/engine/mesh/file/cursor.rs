//! The words and numbers of a mesh file, in text or in binary.

use crate::input::{
    Diagnostic, Place, abridge, decode, has_decimal_comma, odd_character, parse_real,
};

/// How a binary file stores its numbers.
#[derive(Clone, Copy)]
struct Binary {
    big_endian: bool,
    /// The bytes in a count, a node tag or an element tag.
    size_width: usize,
}

/// A position in a mesh file.
#[derive(Clone)]
pub(super) struct Cursor<'a> {
    name: &'a str,
    bytes: &'a [u8],
    at: usize,
    /// Where the item that was read last begins.
    last: usize,
    binary: Option<Binary>,
}

impl<'a> Cursor<'a> {
    /// The start of a file, which is text until `start_binary` is called.
    pub(super) fn new(name: &'a str, bytes: &'a [u8]) -> Self {
        Self { name, bytes, at: 0, last: 0, binary: None }
    }

    /// The name of the file.
    pub(super) fn name(&self) -> &str {
        self.name
    }

    /// Whether numbers are binary.
    pub(super) fn is_binary(&self) -> bool {
        self.binary.is_some()
    }

    /// Where the item that was read last begins.
    pub(super) fn last(&self) -> usize {
        self.last
    }

    /// Reads the integer 1 that shows the byte order, and from here on reads numbers as binary.
    pub(super) fn start_binary(&mut self, size_width: usize) -> Result<(), Diagnostic> {
        self.binary = Some(Binary { big_endian: false, size_width });
        match self.int()? {
            1 => {}
            0x0100_0000 => self.binary = Some(Binary { big_endian: true, size_width }),
            _ => return Err(self.error("the mark of the byte order is damaged")),
        }
        Ok(())
    }

    /// The next word of text, which is empty at the end of the file.
    pub(super) fn word(&mut self) -> &'a [u8] {
        let rest = self.bytes[self.at..].trim_ascii_start();
        let length = rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len());
        if length > 0 {
            self.last = self.bytes.len() - rest.len();
            self.at = self.last + length;
        }
        &rest[..length]
    }

    /// Whether nothing but blanks is left.
    pub(super) fn is_at_end(&self) -> bool {
        self.bytes[self.at..].trim_ascii_start().is_empty()
    }

    pub(super) fn next_is(&self, byte: u8) -> bool {
        self.bytes.get(self.at) == Some(&byte)
    }

    /// The bytes from here on for which `holds`.
    pub(super) fn take_while(&mut self, holds: fn(u8) -> bool) -> &'a [u8] {
        let rest = &self.bytes[self.at..];
        let length = rest.iter().position(|&byte| !holds(byte)).unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }

    /// The same, as the item at which errors point, unless it is empty.
    pub(super) fn item(&mut self, holds: fn(u8) -> bool) -> &'a [u8] {
        let item = self.take_while(holds);
        if !item.is_empty() {
            self.last = self.at - item.len();
        }
        item
    }

    /// The rest of the line, trimmed. Binary data starts right after it.
    pub(super) fn line(&mut self) -> &'a [u8] {
        let rest = &self.bytes[self.at..];
        let length = rest.iter().position(|&byte| byte == b'\n').map_or(rest.len(), |i| i + 1);
        self.at += length;
        rest[..length].trim_ascii()
    }

    /// Moves past the line that closes `section`, whatever comes before it.
    pub(super) fn skip_section(&mut self, section: &str) -> Result<(), Diagnostic> {
        let end = format!("$End{section}");
        let mut windows = self.bytes[self.at..].windows(end.len());
        let found = windows.position(|window| window.eq_ignore_ascii_case(end.as_bytes()));
        self.at += end.len()
            + found
                .ok_or_else(|| self.error(format!("the file is truncated: it has no `{end}`")))?;
        Ok(())
    }

    /// Reads the word that closes `section`.
    pub(super) fn end_section(&mut self, section: &str) -> Result<(), Diagnostic> {
        let end = format!("$End{section}");
        let word = self.word();
        if word.eq_ignore_ascii_case(end.as_bytes()) {
            return Ok(());
        }
        Err(self.expected(&format!("`{end}`"), word))
    }

    /// An integer that is text even in a binary file.
    pub(super) fn text_integer<T: std::str::FromStr>(&mut self) -> Result<T, Diagnostic> {
        let word = self.word();
        let number = str::from_utf8(word).ok().and_then(|word| word.parse().ok());
        number.ok_or_else(|| self.expected("an integer", word))
    }

    /// A C `int`: a dimension, a type, or the tag of an entity or a group.
    pub(super) fn int(&mut self) -> Result<i32, Diagnostic> {
        match self.binary {
            Some(binary) => Ok(self.bits(binary, 4)? as i32),
            None => self.text_integer(),
        }
    }

    /// A count, or the tag of a node or an element.
    pub(super) fn size(&mut self) -> Result<u64, Diagnostic> {
        match self.binary {
            Some(binary) => self.bits(binary, binary.size_width),
            None => self.text_integer(),
        }
    }

    /// A real number, which need not be finite.
    pub(super) fn real(&mut self) -> Result<f64, Diagnostic> {
        if let Some(binary) = self.binary {
            return self.bits(binary, 8).map(f64::from_bits);
        }
        let word = self.word();
        str::from_utf8(word)
            .ok()
            .and_then(parse_real)
            .ok_or_else(|| self.expected("a number", word))
    }

    /// The number of items that follow, which the rest of the file must be able to hold.
    pub(super) fn count(&mut self, items: &str) -> Result<usize, Diagnostic> {
        let count = self.size()?;
        self.backed(count, items)
    }

    /// A `count` that is text, on a line of its own, even in a binary file.
    pub(super) fn text_count(&mut self, items: &str) -> Result<usize, Diagnostic> {
        let count = self.text_integer()?;
        self.line();
        self.backed(count, items)
    }

    /// A `count` of items, unless the rest of the file is too short for them.
    pub(super) fn backed(&self, count: u64, items: &str) -> Result<usize, Diagnostic> {
        if count > (self.bytes.len() - self.at) as u64 / 2 {
            let message = format!("the file is truncated: it is too short for {count} {items}");
            return Err(self.error(message));
        }
        Ok(count as usize)
    }

    fn bits(&mut self, binary: Binary, width: usize) -> Result<u64, Diagnostic> {
        self.last = self.at;
        let Some(bytes) = self.bytes.get(self.at..self.at + width) else {
            return Err(self.error("the file is truncated"));
        };
        self.at += width;
        let append = |high: u64, &byte: &u8| high << 8 | u64::from(byte);
        Ok(if binary.big_endian {
            bytes.iter().fold(0, append)
        } else {
            bytes.iter().rfold(0, append)
        })
    }

    /// The error of having just read `word` in place of `what`.
    pub(super) fn expected(&self, what: &str, word: &[u8]) -> Diagnostic {
        if self.is_at_end() && !word.starts_with(b"$End") {
            return self.error(format!("the file is truncated: expected {what}"));
        }
        self.found(what, word)
    }

    /// The same, even at the end of the file.
    pub(super) fn found(&self, what: &str, word: &[u8]) -> Diagnostic {
        let found = decode(&word[..word.len().min(256)]);
        let error = self.error(format!("expected {what}, found `{}`", abridge(&found)));
        match odd_character(&found).filter(|_| !self.is_binary()) {
            Some(odd) => error.help(format!("it holds {odd}")),
            None if has_decimal_comma(&found) => error.help("write a point for a decimal comma"),
            None => error,
        }
    }

    /// An error at the item that was read last.
    pub(super) fn error(&self, message: impl Into<String>) -> Diagnostic {
        self.error_at(self.last, message)
    }

    /// An error at the item that begins at byte `start`.
    #[cold]
    pub(super) fn error_at(&self, start: usize, message: impl Into<String>) -> Diagnostic {
        let message = message.into();
        match str::from_utf8(self.bytes) {
            Ok(text) if !self.is_binary() => {
                let word =
                    self.bytes[start..].iter().take_while(|byte| !byte.is_ascii_whitespace());
                let place = Place::new(self.name, text, start..start + word.count());
                Diagnostic::error(message).at(&place)
            }
            _ => Diagnostic::error(format!("in `{}` at byte {start}: {message}", self.name)),
        }
    }
}
