//! Errors, warnings and notes about a user's input.

use std::fmt;

use miette::{
    GraphicalReportHandler, GraphicalTheme, LabeledSpan, MietteError, MietteSpanContents,
    SourceCode, SourceSpan, SpanContents,
};
use serde::{Deserialize, Serialize};

use super::place::Place;

/// A message about the input, with the place it concerns and advice where there is any.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Diagnostic {
    severity: Severity,
    message: String,
    place: Option<Place>,
    help: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Severity {
    Error,
    Warning,
    Note,
}

impl Diagnostic {
    fn new(severity: Severity, message: String) -> Self {
        Self { severity, message, place: None, help: None }
    }

    /// An error that stops the run.
    #[doc(hidden)]
    pub fn error(message: impl Into<String>) -> Self {
        Self::new(Severity::Error, message.into())
    }

    /// Something that is probably a mistake.
    #[doc(hidden)]
    pub fn warning(message: impl Into<String>) -> Self {
        Self::new(Severity::Warning, message.into())
    }

    /// Something worth knowing about how the input was understood.
    #[doc(hidden)]
    pub fn note(message: impl Into<String>) -> Self {
        Self::new(Severity::Note, message.into())
    }

    /// Points at a place in the input.
    #[must_use]
    pub fn at(self, place: &Place) -> Self {
        Self { place: Some(place.clone()), ..self }
    }

    /// Adds advice on how to mend the input.
    #[must_use]
    #[doc(hidden)]
    pub fn help(self, text: impl Into<String>) -> Self {
        Self { help: Some(text.into()), ..self }
    }

    /// The same message as an error.
    #[must_use]
    pub(crate) fn into_error(self) -> Self {
        Self { severity: Severity::Error, ..self }
    }

    /// Whether this stops the run.
    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }

    /// Whether this is probably a mistake, though it does not stop the run.
    pub fn is_warning(&self) -> bool {
        self.severity == Severity::Warning
    }

    /// The message alone, without place or advice.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The place that the message concerns.
    #[doc(hidden)]
    pub fn place(&self) -> Option<&Place> {
        self.place.as_ref()
    }

    /// Severity, message, the marked source line and advice, with no final line break.
    #[doc(hidden)]
    pub fn render(&self, colour: bool) -> String {
        let mut theme =
            if colour { GraphicalTheme::unicode() } else { GraphicalTheme::unicode_nocolor() };
        theme.characters.error = "error:".into();
        theme.characters.warning = "warning:".into();
        theme.characters.advice = "note:".into();
        let handler = GraphicalReportHandler::new_themed(theme).with_wrap_lines(false);
        let line = self.place.as_ref().map(SourceLine);
        let mut text = String::new();
        match handler.render_report(&mut text, &MietteReport { diagnostic: self, line }) {
            Ok(()) => text.trim().to_owned(),
            Err(fmt::Error) => self.message.clone(),
        }
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(false))
    }
}

impl std::error::Error for Diagnostic {}

/// A diagnostic as miette sees it.
#[derive(Debug)]
struct MietteReport<'a> {
    diagnostic: &'a Diagnostic,
    line: Option<SourceLine<'a>>,
}

impl fmt::Display for MietteReport<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.diagnostic.message)
    }
}

impl std::error::Error for MietteReport<'_> {}

impl miette::Diagnostic for MietteReport<'_> {
    fn severity(&self) -> Option<miette::Severity> {
        Some(match self.diagnostic.severity {
            Severity::Error => miette::Severity::Error,
            Severity::Warning => miette::Severity::Warning,
            Severity::Note => miette::Severity::Advice,
        })
    }

    fn help(&self) -> Option<Box<dyn fmt::Display + '_>> {
        Some(Box::new(self.diagnostic.help.as_ref()?))
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        Some(self.line.as_ref()?)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        let (_, marker) = self.diagnostic.place()?.excerpt();
        Some(Box::new(std::iter::once(LabeledSpan::underline(marker))))
    }
}

/// Source code of which one line is known.
#[derive(Debug)]
struct SourceLine<'a>(&'a Place);

impl SourceCode for SourceLine<'_> {
    fn read_span<'a>(
        &'a self,
        _span: &SourceSpan,
        _lines_before: usize,
        _lines_after: usize,
    ) -> Result<Box<dyn SpanContents<'a> + 'a>, MietteError> {
        let (text, _) = self.0.excerpt();
        Ok(Box::new(MietteSpanContents::new_named(
            self.0.file().to_owned(),
            text.as_bytes(),
            (0..text.len()).into(),
            self.0.line().saturating_sub(1),
            self.0.column().saturating_sub(1),
            1,
        )))
    }
}
