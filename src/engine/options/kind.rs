//! The types that an option's value can have.

use std::any::Any;
use std::fmt::Display;
use std::marker::PhantomData;
use std::ops::{Bound, RangeBounds};
use std::sync::Arc;

use crate::input::{is_not, nearest, plain_dashes};
use crate::options::parse::value;

/// Reads a value, or a bare flag's lack of one. An error is a phrase about the text. The type of the
/// value is erased, so that the code which looks options up is compiled once.
pub(super) type Parser = Arc<dyn Fn(Option<&str>) -> Result<Box<dyn Any>, String> + Send + Sync>;

/// How to read an option's value, and how the reference describes it.
#[derive(Clone)]
pub struct Kind<T> {
    pub(super) syntax: Syntax,
    value: PhantomData<fn() -> T>,
}

/// A [`Kind`] without its type.
#[derive(Clone)]
pub(super) struct Syntax {
    pub description: String,
    pub parse: Parser,
    /// Whether the value is a word whose letter case means nothing.
    pub caseless: bool,
}

impl Syntax {
    fn of_text(description: String, parse: Parser) -> Self {
        let missing = format!("a value is missing ({description})");
        let parse = move |text: Option<&str>| parse(Some(text.ok_or_else(|| missing.clone())?));
        Self { description, parse: Arc::new(parse), caseless: false }
    }
}

/// The place of `text` among the `names`.
fn choose(names: &[&str], text: &str) -> Result<usize, String> {
    let plain = plain_dashes(text);
    names.iter().position(|name| name.eq_ignore_ascii_case(&plain)).ok_or_else(|| {
        let guess = nearest(&text.to_lowercase(), names.iter().copied());
        let guess = guess.map_or(".".into(), |name| format!("; did you mean `{name}`?"));
        format!("{}{guess} The choices are {}", is_not(text, "a choice"), names.join(", "))
    })
}

impl<T: 'static> Kind<T> {
    /// A value that `parse` reads from text.
    pub fn new(
        description: impl Into<String>,
        parse: impl Fn(&str) -> Result<T, String> + Send + Sync + 'static,
    ) -> Self {
        let parse = erase(move |text| parse(text.unwrap_or_default()));
        Self { syntax: Syntax::of_text(description.into(), parse), value: PhantomData }
    }

    /// One of some named values.
    pub fn choice(choices: &[(&'static str, T)]) -> Self
    where
        T: Clone + Send + Sync,
    {
        let choices = choices.to_vec();
        let names: Vec<&str> = choices.iter().map(|choice| choice.0).collect();
        let mut kind =
            Self::new(names.join(" | "), move |text| Ok(choices[choose(&names, text)?].1.clone()));
        kind.syntax.caseless = true;
        kind
    }

    /// This kind, or else a flag: `on` where it is true and nothing where it is false.
    pub(crate) fn or_flag(self, on: T) -> Kind<Option<T>>
    where
        T: Clone + Send + Sync,
    {
        self.extended("flag, or", move |kind, text| match text.map_or(Ok(true), value::boolean) {
            Ok(flag) => Ok(flag.then(|| on.clone())),
            Err(_) => kind.parse(text).map(Some),
        })
    }

    /// This kind, or `bare` if the option is given without a value.
    pub(crate) fn or_bare(self, bare: T) -> Self
    where
        T: Clone + Send + Sync,
    {
        // A bare option is recorded as `true`, and what is recorded has to be read back.
        self.extended("flag, or", move |kind, text| match text {
            None | Some("true" | "") => Ok(bare.clone()),
            text => kind.parse(text),
        })
    }

    /// A comma-separated list of this kind.
    pub fn list(self) -> Kind<Vec<T>> {
        let (description, caseless) = (&self.syntax.description, self.syntax.caseless);
        let mut list = Kind::new(format!("list of {description}"), move |text| {
            value::split_list(text).into_iter().map(|item| self.parse(Some(item))).collect()
        });
        list.syntax.caseless = caseless;
        list
    }

    /// A kind that `parse` reads with the help of this one, and whose description has these `words`
    /// in front.
    fn extended<U: 'static>(
        self,
        words: &str,
        parse: impl Fn(&Self, Option<&str>) -> Result<U, String> + Send + Sync + 'static,
    ) -> Kind<U> {
        let description = format!("{words} {}", self.syntax.description);
        let caseless = self.syntax.caseless;
        let parse = erase(move |text| parse(&self, text));
        Kind { syntax: Syntax { description, parse, caseless }, value: PhantomData }
    }

    fn parse(&self, text: Option<&str>) -> Result<T, String> {
        (self.syntax.parse)(text).map(Self::typed)
    }

    /// Gives its type back to a value that this kind has read.
    pub(super) fn typed(value: Box<dyn Any>) -> T {
        *value.downcast().expect("a kind reads values of its own type")
    }
}

fn erase<T: 'static>(
    parse: impl Fn(Option<&str>) -> Result<T, String> + Send + Sync + 'static,
) -> Parser {
    Arc::new(move |text| Ok(Box::new(parse(text)?)))
}

impl Kind<bool> {
    /// True or false; the name alone means true.
    pub fn flag() -> Self {
        let parse = erase(|text| text.map_or(Ok(true), value::boolean));
        Self {
            syntax: Syntax { description: "flag".into(), parse, caseless: true },
            value: PhantomData,
        }
    }
}

impl Kind<f64> {
    /// A finite number in `range`.
    pub fn real(range: impl RangeBounds<f64>) -> Self {
        bounded("number", ends(range), value::real)
    }
}

impl Kind<usize> {
    /// An integer in `range`.
    pub fn count(range: impl RangeBounds<usize>) -> Self {
        bounded("integer", ends(range), |text| {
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

fn ends<T: Copy>(range: impl RangeBounds<T>) -> (Bound<T>, Bound<T>) {
    (range.start_bound().cloned(), range.end_bound().cloned())
}

fn bounded<T: PartialOrd + Copy + Display + Send + Sync + 'static>(
    noun: &str,
    range: (Bound<T>, Bound<T>),
    parse: fn(&str) -> Result<T, String>,
) -> Kind<T> {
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
