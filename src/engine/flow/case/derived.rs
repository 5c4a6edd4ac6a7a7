//! The quantities that a case defines by formulas in its parameters and its other quantities.

use indexmap::IndexMap;

use super::parameters::NamedParameters;
use crate::options::Kind;
use crate::options::parse::expression::{Expression, Meaning, Variable, Variables, is_free_name};
use crate::solver::Planner;

pub(crate) struct Derived {
    pub name: String,
    text: String,
}

impl Derived {
    /// `known` are the names of the quantities that a step may have. Each formula can also read those
    /// that are given before it.
    pub(super) fn read_all(
        options: &mut Planner,
        parameters: &NamedParameters,
        known: Vec<String>,
    ) -> Vec<Self> {
        let mut vocabulary = parameters.vocabulary(&[Variable::Parameter]);
        vocabulary
            .extend(options.is_in_time().then(|| ("t".into(), Meaning::Variable(Variable::Time))));
        vocabulary.extend(known.into_iter().map(|name| (name, Meaning::Constant(1.0))));
        let mut names = options.names_after("quantity_");
        names.extend(options.describing().then(|| "<name>".to_owned()));
        let mut all = Vec::new();
        for name in names {
            let (key, words) = (format!("quantity_{name}"), vocabulary.clone());
            let kind = Kind::new("expression", move |text| {
                Expression::parse_in(text, &words).map(|_| text.to_owned())
            });
            let help = "A further quantity, in terms of the parameters and the other quantities";
            let text = options.optional(&key, kind, help);
            let is_taken = vocabulary.iter().any(|word| word.0 == name)
                || super::parameters::COLUMNS.contains(&&name[..]);
            if text.is_some() && (is_taken || !is_free_name(&name)) {
                options.refuse(
                    &key,
                    format!("`{name}` is not a word, or is taken; choose another name"),
                );
            }
            vocabulary.push((name.clone(), Meaning::Constant(1.0)));
            all.extend(text.map(|text| Self { name, text }));
        }
        all
    }

    /// Its value, unless that is not finite or reads a quantity that is not among the `known` ones.
    pub fn value(&self, known: &IndexMap<String, f64>) -> Option<f64> {
        let word = |(name, &value): (&String, &f64)| (name.clone(), Meaning::Constant(value));
        let formula =
            Expression::parse_in(&self.text, &Vec::from_iter(known.iter().map(word))).ok()?;
        Some(formula.eval(&Variables::default())).filter(|value| value.is_finite())
    }
}
