//! The types that an option's value can have.

use std::fmt::Display;
use std::ops::{Bound, RangeBounds};
use std::sync::Arc;

use crate::input::{is_not, nearest, plain_dashes};
use crate::options::parse::value;

/// Reads a value, or a bare flag's lack of one. An error is a phrase about the text.
pub(super) type Parser<T> = Arc<dyn Fn(Option<&str>) -> Result<T, String> + Send + Sync>;

/// How to read an option's value, and how the reference describes it.
#[derive(Clone)]
pub struct Kind<T> {
    pub(super) description: String,
    pub(super) parse: Parser<T>,
    /// Whether the value is a word whose letter case means nothing.
    pub(super) caseless: bool,
}

impl<T: 'static> Kind<T> {
    /// A value that `parse` reads from text.
    pub fn new(
        description: impl Into<String>,
        parse: impl Fn(&str) -> Result<T, String> + Send + Sync + 'static,
    ) -> Self {
        let description = description.into();
        let missing = format!("a value is missing ({description})");
        let parse = move |text: Option<&str>| parse(text.ok_or_else(|| missing.clone())?);
        Self { description, parse: Arc::new(parse), caseless: false }
    }

    /// One of some named values.
    pub fn choice(choices: &[(&'static str, T)]) -> Self
    where
        T: Clone + Send + Sync,
    {
        let choices = choices.to_vec();
        let names: Vec<&str> = choices.iter().map(|choice| choice.0).collect();
        let kind = Self::new(names.join(" | "), move |text| {
            let plain = plain_dashes(text);
            let found = choices.iter().find(|choice| choice.0.eq_ignore_ascii_case(&plain));
            found.map(|choice| choice.1.clone()).ok_or_else(|| {
                let guess = nearest(&text.to_lowercase(), names.iter().copied());
                let guess = guess.map_or(".".into(), |name| format!("; did you mean `{name}`?"));
                format!("{}{guess} The choices are {}", is_not(text, "a choice"), names.join(", "))
            })
        });
        Self { caseless: true, ..kind }
    }

    /// This kind, or else a flag: `on` where it is true and nothing where it is false.
    pub(crate) fn or_flag(self, on: T) -> Kind<Option<T>>
    where
        T: Clone + Send + Sync,
    {
        let parse = move |text: Option<&str>| match text.map_or(Ok(true), value::boolean) {
            Ok(flag) => Ok(flag.then(|| on.clone())),
            Err(_) => (self.parse)(text).map(Some),
        };
        Kind {
            description: format!("flag, or {}", self.description),
            parse: Arc::new(parse),
            caseless: self.caseless,
        }
    }

    /// This kind, or `bare` if the option is given without a value.
    #[cfg(feature = "flow")]
    pub(crate) fn or_bare(self, bare: T) -> Self
    where
        T: Clone + Send + Sync,
    {
        // A bare option is recorded as `true`, and what is recorded has to be read back.
        let parse = move |text: Option<&str>| match text {
            None | Some("true" | "") => Ok(bare.clone()),
            text => (self.parse)(text),
        };
        Self {
            description: format!("flag, or {}", self.description),
            parse: Arc::new(parse),
            caseless: self.caseless,
        }
    }

    /// A comma-separated list of this kind.
    pub fn list(self) -> Kind<Vec<T>> {
        let items = move |text: &str| {
            value::split_list(text).into_iter().map(|item| (self.parse)(Some(item))).collect()
        };
        Kind {
            caseless: self.caseless,
            ..Kind::new(format!("list of {}", self.description), items)
        }
    }
}

impl Kind<bool> {
    /// True or false; the name alone means true.
    pub fn flag() -> Self {
        let parse = |text: Option<&str>| text.map_or(Ok(true), value::boolean);
        Self { description: "flag".into(), parse: Arc::new(parse), caseless: true }
    }
}

impl Kind<f64> {
    /// A finite number in `range`.
    pub fn real(range: impl RangeBounds<f64>) -> Self {
        bounded("number", range, value::real)
    }
}

impl Kind<usize> {
    /// An integer in `range`.
    pub fn count(range: impl RangeBounds<usize>) -> Self {
        bounded("integer", range, |text| {
            usize::try_from(value::integer(text)?).map_err(|_| format!("`{text}` is negative"))
        })
    }
}

impl Kind<String> {
    /// Any text.
    pub fn text(description: &str) -> Self {
        Self::new(description, |text| Ok(text.to_owned()))
    }
}

fn bounded<T: PartialOrd + Copy + Display + Send + Sync + 'static>(
    noun: &str,
    range: impl RangeBounds<T>,
    parse: fn(&str) -> Result<T, String>,
) -> Kind<T> {
    let range = (range.start_bound().cloned(), range.end_bound().cloned());
    let limit = |bound: Bound<T>, sign: char| match bound {
        Bound::Included(limit) => Some(format!("{sign}= {limit}")),
        Bound::Excluded(limit) => Some(format!("{sign} {limit}")),
        Bound::Unbounded => None,
    };
    let limits: Vec<String> =
        [limit(range.0, '>'), limit(range.1, '<')].into_iter().flatten().collect();
    let limits = limits.join(" and ");
    Kind::new(format!("{noun} {limits}").trim_end(), move |text| {
        let number = Some(parse(text)?).filter(|number| range.contains(number));
        number.ok_or_else(|| format!("`{text}` is out of range: it must be {limits}"))
    })
}
