//! The spelling of numbers, booleans, lists and durations.
//!
//! An error is a lower-case phrase, to which the caller adds the option's name and place.

use std::time::Duration;

use num_complex::Complex64;

use crate::input::{abridge, is_not, parse_real, plain_dashes};

/// The most values in a list, with its ranges written out.
const MAX_VALUES: usize = 100_000;

/// A finite number.
pub fn real(text: &str) -> Result<f64, String> {
    let text = text.trim();
    match parse_real(text) {
        Some(x) if x.is_finite() => Ok(x),
        Some(_) => Err(is_not(text, "a finite number")),
        None if parse_real(&text.replacen(',', ".", 1)).is_some() => Err(format!(
            "`{}` has a decimal comma; write `{}`",
            abridge(text),
            abridge(&text.replace(',', "."))
        )),
        None => Err(is_not(text, "a number")),
    }
}

/// A real number, or a complex one as PETSc writes it: `2i`, `-i` or `1e-3-0.75i`.
pub fn complex(text: &str) -> Result<Complex64, String> {
    let compact = plain_dashes(text).replace(char::is_whitespace, "");
    let Some(both) = compact.strip_suffix(['i', 'I', 'j']) else { return Ok(real(text)?.into()) };
    let starts_number = |&at: &usize| !both[..at].ends_with(['e', 'E', 'd', 'D']);
    let signs = both.rmatch_indices(['+', '-']).map(|sign| sign.0);
    let (re, im) = both.split_at(signs.into_iter().find(starts_number).unwrap_or(0));
    let re = if re.is_empty() { Ok(0.0) } else { real(re) };
    let im = if matches!(im, "" | "+" | "-") { real(&format!("{im}1")) } else { real(im) };
    let number = re.and_then(|re| Ok(Complex64::new(re, im?)));
    number.map_err(|_| is_not(text, "a complex number, such as 0.1+0.75i"))
}

/// Such a number, rounded to so many digits in each part.
pub fn spell_complex(number: Complex64, digits: usize) -> String {
    let [re, im] = [number.re, number.im.abs()].map(|part| rounded(part, digits));
    if number.im == 0.0 {
        re
    } else {
        format!("{re}{}{im}i", if number.im < 0.0 { '-' } else { '+' })
    }
}

/// An integer, which may be written like `1e4`.
pub fn integer(text: &str) -> Result<i64, String> {
    let text = text.trim();
    plain_dashes(text).parse().or_else(|_| match parse_real(text) {
        Some(x) if x.fract() == 0.0 && x.abs() < i64::MAX as f64 => Ok(x as i64),
        Some(x) if x.fract() == 0.0 => Err(format!("`{}` is too large", abridge(text))),
        _ if text.contains(',') => {
            Err(is_not(text, "an integer: it has a decimal comma, or one between thousands"))
        }
        _ => Err(is_not(text, "an integer")),
    })
}

/// Whether this is one of PETSc's words for leaving a number as it is.
pub(crate) fn is_default(text: &str) -> bool {
    let word = text.trim().to_lowercase();
    matches!(word.trim_start_matches("petsc_"), "default" | "decide" | "determine" | "current")
}

/// A truth value, in any of PETSc's spellings.
pub fn boolean(text: &str) -> Result<bool, String> {
    match text.trim().to_lowercase().as_str() {
        "" | "true" | "1" | "yes" | "on" => Ok(true),
        "false" | "0" | "no" | "off" => Ok(false),
        _ => Err(is_not(text, "one of true, false, 1, 0, yes, no, on, off")),
    }
}

/// A list of numbers and of ranges `start:step:stop`.
pub fn reals(text: &str) -> Result<Vec<f64>, String> {
    list(text, real, |start, step, stop| {
        // Rounding to the decimals that were typed removes the error of binary arithmetic.
        let decimals = |x: f64| x.to_string().split_once('.').map_or(0, |(_, tail)| tail.len());
        let scale = 10f64.powi(decimals(start).max(decimals(step)) as i32);
        let value = move |i: usize| {
            let x = step.mul_add(i as f64, start);
            let is_exact = scale <= 1e22 && (x * scale).abs() < 1e15;
            if is_exact { (x * scale).round() / scale + 0.0 } else { x }
        };
        let steps = ((stop - start) / step + 1e-9).floor();
        (step != 0.0 && steps >= 0.0).then(|| ((steps as usize).saturating_add(1), value))
    })
}

/// Reads a list. `range` gives the length of a range and its i-th value, if it reaches its stop.
fn list<T, F: Fn(usize) -> T>(
    text: &str,
    number: fn(&str) -> Result<T, String>,
    range: impl Fn(T, T, T) -> Option<(usize, F)>,
) -> Result<Vec<T>, String> {
    let too_long = || format!("`{}` has more than {MAX_VALUES} values", abridge(text));
    let mut values = Vec::new();
    for item in split_list(text) {
        match item.split(':').collect::<Vec<_>>()[..] {
            [""] => return Err(format!("the list `{}` has an empty item", abridge(text))),
            [_] if values.len() == MAX_VALUES => return Err(too_long()),
            [single] => values.push(number(single)?),
            [start, step, stop] => {
                let (count, value) = range(number(start)?, number(step)?, number(stop)?)
                    .ok_or_else(|| {
                        format!("the steps of `{}` never reach its end", abridge(item))
                    })?;
                if count > MAX_VALUES - values.len() {
                    return Err(too_long());
                }
                values.extend((0..count).map(value));
            }
            _ => return Err(is_not(item, "a range `start:step:stop`")),
        }
    }
    Ok(values)
}

/// A time in seconds, or with one of the units `ms`, `s`, `m` and `h`.
pub fn duration(text: &str) -> Result<Duration, String> {
    let lower = text.trim().to_lowercase();
    let number = lower.trim_end_matches(char::is_alphabetic);
    let unfit = || is_not(text, "a time such as 90, 200ms, 90s, 5m or 1.5h");
    let unit = match &lower[number.len()..] {
        "ms" => 1e-3,
        "" | "s" | "sec" => 1.0,
        "m" | "min" => 60.0,
        "h" => 3600.0,
        _ => return Err(unfit()),
    };
    let count = real(number).map_err(|cause| if number.contains(',') { cause } else { unfit() })?;
    Duration::try_from_secs_f64(count * unit).map_err(|_| unfit())
}

/// Splits at the commas that are outside all parentheses, and trims the items.
pub fn split_list(text: &str) -> Vec<&str> {
    let mut depth = 0_usize;
    let separates = |c| {
        match c {
            '(' => depth += 1,
            ')' => depth = depth.saturating_sub(1),
            _ => {}
        }
        c == ',' && depth == 0
    };
    text.split(separates).map(str::trim).collect()
}

/// The fewest digits that read back as `x`, with an exponent if it is very small or large.
pub fn spell(x: f64) -> String {
    let plain = x.to_string();
    let scientific = format!("{x:e}");
    let moderate = (1e-3..1e6).contains(&x.abs());
    if moderate || plain.len() <= scientific.len() { plain } else { scientific }
}

/// `x` to so many significant digits, spelt as by [`spell`].
pub fn rounded(x: f64, digits: usize) -> String {
    spell(format!("{x:.*e}", digits - 1).parse().unwrap_or(x))
}

/// `x` to three significant digits.
pub fn brief(x: f64) -> String {
    rounded(x, 3)
}

/// The parts of a viewer, `type:file:format:mode`. The colon of a drive letter parts nothing.
pub(crate) fn split_viewer(text: &str) -> Vec<&str> {
    let (mut parts, mut start) = (Vec::new(), 0);
    for (at, _) in text.match_indices(':') {
        let is_letter = at == start + 1 && text.as_bytes()[start].is_ascii_alphabetic();
        if !(is_letter && text[at + 1..].starts_with(['\\', '/'])) {
            parts.push(&text[start..at]);
            start = at + 1;
        }
    }
    parts.push(&text[start..]);
    parts
}
