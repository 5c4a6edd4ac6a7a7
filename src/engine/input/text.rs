//! Text as people save and type it.

use std::borrow::Cow;

/// The characters 0x80 to 0x9f of Windows-1252, which elsewhere agrees with Latin-1.
const WINDOWS_1252: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";

/// Decodes UTF-8, UTF-16 or Windows-1252, drops a byte-order mark and ends every line with `\n`.
pub fn decode(bytes: &[u8]) -> String {
    let head = &bytes[..bytes.len().min(256)];
    // Text that is mostly ASCII has a zero in every other byte when saved as UTF-16.
    let zeros = |parity| head.iter().skip(parity).step_by(2).filter(|&&b| b == 0).count();
    let mut text = match bytes {
        [0xef, 0xbb, 0xbf, ..] => utf8(bytes),
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        _ if zeros(1) > zeros(0) + head.len() / 8 => utf16(bytes, u16::from_le_bytes),
        _ if zeros(0) > zeros(1) + head.len() / 8 => utf16(bytes, u16::from_be_bytes),
        _ => utf8(bytes),
    };
    // A file that has been converted may have two marks.
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text }
}

/// UTF-8 in which any invalid byte stands for its Windows-1252 character.
fn utf8(bytes: &[u8]) -> String {
    if let Ok(text) = str::from_utf8(bytes) {
        return text.to_owned();
    }
    let legacy = |&byte: &u8| {
        WINDOWS_1252.chars().nth(usize::from(byte.wrapping_sub(0x80))).unwrap_or(byte.into())
    };
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(legacy));
    }
    text
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let units = bytes.as_chunks().0.iter().map(|&pair| unit(pair));
    char::decode_utf16(units).map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

/// Replaces the dashes and minus signs of typeset text by `-`.
pub fn plain_dashes(text: &str) -> Cow<'_, str> {
    let typeset = |c| matches!(c, '\u{2010}'..='\u{2015}' | '\u{2212}');
    if text.contains(typeset) { text.replace(typeset, "-").into() } else { text.into() }
}

/// Reads a number, also with a Fortran exponent or a typeset minus. It need not be finite.
pub fn parse_real(word: &str) -> Option<f64> {
    word.parse().or_else(|_| plain_dashes(word).replace(['d', 'D'], "e").parse()).ok()
}

/// Whether a comma stands between two digits.
pub fn has_decimal_comma(text: &str) -> bool {
    let is_one = |b: &[u8]| b[0].is_ascii_digit() && b[1] == b',' && b[2].is_ascii_digit();
    text.as_bytes().windows(3).any(is_one)
}

/// Names the first character that is not plain ASCII, since it may pass for one that is, or not
/// show at all. Typeset dashes do not count.
pub fn odd_character(text: &str) -> Option<String> {
    let odd =
        plain_dashes(text).chars().find(|c| !c.is_ascii_graphic() && !matches!(c, ' ' | '\t'));
    odd.map(|c| format!("the character {c:?} (U+{:04X})", u32::from(c)))
}

/// Says that `word` is not `what` it should be, and why if that is easy to miss.
pub fn is_not(word: &str, what: &str) -> String {
    let odd = odd_character(word).map_or_else(String::new, |odd| format!(": it holds {odd}"));
    format!("`{}` is not {what}{odd}", abridge(word))
}

/// As much of `text` as is fit to quote in a message.
pub fn abridge(text: &str) -> String {
    let mut characters = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    let head: String = characters.by_ref().take(60).collect();
    if characters.next().is_some() { head + "..." } else { head }
}

/// The candidate that `word` most likely misspells, unless none is close.
pub fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_lowercase();
    let tolerance = (word.len() / 3).max(1);
    candidates
        .into_iter()
        .filter(|candidate| candidate.len().abs_diff(word.len()) <= tolerance)
        .map(|candidate| (strsim::osa_distance(&word, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= tolerance && distance < word.len())
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, candidate)| candidate)
}
