//! The named parameters of a case, and the kinds of value that may read them.

use indexmap::IndexMap;

use crate::options::Kind;
use crate::options::parse::expression::{
    Expression, Meaning, Variable, Variables, is_free_name, words,
};
use crate::options::parse::value;
use crate::solver::Planner;

/// The parameter that every case has.
pub const RE: &str = "re";

pub const CONTINUED: &str = "continuation_parameter";

/// What the tables of a run have beside its quantities.
pub(super) const COLUMNS: [&str; 5] = ["step", "time", "newton", "krylov", "seconds"];

pub fn key(name: &str) -> String {
    format!("parameter_{name}")
}

/// What messages and headings call the parameter with this `name`.
pub fn label(name: &str) -> &str {
    if name == RE { "Re" } else { name }
}

/// The value of a parameter: a formula with no variable.
pub fn constant(text: &str) -> Result<f64, String> {
    let number = Expression::parse_in(text, &[])
        .map_err(|why| format!("{why}. A parameter is a number, and reads no other"))?
        .eval(&Variables::default());
    if number.is_finite() { Ok(number) } else { Err(format!("`{text}` is not finite")) }
}

/// One of them is a variable of the case's formulas, and the others are constants there.
#[derive(Clone)]
pub struct NamedParameters {
    pub continued: String,
    values: IndexMap<String, f64>,
}

impl NamedParameters {
    pub(super) fn read(options: &mut Planner) -> Self {
        let mut values = IndexMap::from([(RE.to_owned(), 1.0)]);
        let mut names = options.names_after("parameter_");
        names.extend(options.describing().then(|| "<name>".to_owned()));
        for name in names {
            let help = "A constant that any expression may use, those of the mesh included. `re` is \
                        always there, and is 1 unless it is given or continued";
            let number = options.optional(&key(&name), Kind::new("number", constant), help);
            if name == RE || is_free_name(&name) {
                values.insert(name, number.unwrap_or(1.0));
            } else if !options.describing() {
                let why =
                    format!("`{name}` is not a word, or has a meaning of its own in expressions");
                options.refuse(&key(&name), why);
            }
        }
        let help = "The parameter that takes the values of the continuation; by default `re`";
        let given = options.optional(CONTINUED, Kind::text("name"), help);
        let continued = given.map_or(RE.to_owned(), |name| name.to_lowercase());
        if !is_free_name(&continued) && continued != RE {
            options.refuse(CONTINUED, format!("`{continued}` cannot be the name of a parameter"));
        }
        values.entry(continued.clone()).or_insert(1.0);
        Self { continued, values }
    }

    /// Refuses a name that one of the `quantities` or another column of the tables has.
    pub(super) fn check_names(&self, options: &Planner, quantities: &[String]) {
        for name in
            self.values.keys().filter(|it| quantities.contains(it) || COLUMNS.contains(&&it[..]))
        {
            let given = if options.origin(&key(name)).is_some() { &key(name) } else { CONTINUED };
            options.refuse(given, format!("`{name}` is the name of a result; choose another"));
        }
    }

    /// Warns of each constant that none of the options read so far has used, and of a value that the
    /// continuation overrides on the command line.
    pub(super) fn warn_of_unused(&self, options: &Planner) {
        let own = key(&self.continued);
        if let Some(entry) = options.origin(&own).filter(|it| it.location.is_none())
            && options.origin("continuation_values").is_some_and(|it| it.source == entry.source)
        {
            let why = "`-continuation_values` overrides it; to stop at a value, give `-continuation_target`";
            options.warn(&own, why);
        }
        let used: Vec<String> = options.tree(|tree| {
            let read = tree.0[options.node()].options.values();
            read.flat_map(|setting| words(&setting.value)).collect()
        });
        for name in self.values.keys().filter(|&it| *it != self.continued && !used.contains(it)) {
            if options.origin(&key(name)).is_some() {
                options.warn(&key(name), format!("no expression reads `{name}`"));
            }
        }
    }

    pub fn label(&self) -> &str {
        label(&self.continued)
    }

    /// All values, when the parameter that is continued has this one.
    pub fn at(&self, value: f64) -> IndexMap<String, f64> {
        let mut values = self.values.clone();
        values[&self.continued] = value;
        values
    }

    /// The parameter that is continued with its value, and the time unless that is zero.
    pub(crate) fn spell(&self, at: &Variables) -> String {
        let time = Some(at.time).filter(|&time| time != 0.0);
        let time =
            time.map_or(String::new(), |time| format!(" and time {}", value::rounded(time, 7)));
        format!("{} {}{time}", self.label(), value::spell(at.parameter))
    }

    /// The names of some `variables`, among which [`Variable::Parameter`] stands for all parameters.
    pub(crate) fn vocabulary(&self, variables: &[Variable]) -> Vec<(String, Meaning)> {
        let parameter = |(name, &number): (&String, &f64)| match *name == self.continued {
            true => (name.clone(), Meaning::Variable(Variable::Parameter)),
            false => (name.clone(), Meaning::Constant(number)),
        };
        let named = |&variable: &Variable| match variable {
            Variable::Parameter => self.values.iter().map(parameter).collect(),
            _ => vec![(variable.name().to_owned(), Meaning::Variable(variable))],
        };
        variables.iter().flat_map(named).collect()
    }

    /// A formula in some `variables`.
    pub(crate) fn formula(&self, variables: &[Variable]) -> Kind<Expression> {
        let names = self.vocabulary(variables);
        Kind::new("expression", move |text| Expression::parse_in(text, &names))
    }

    /// A formula in the position, the time, the parameters and `nu`.
    pub(crate) fn expression(&self) -> Kind<Expression> {
        self.formula(Variable::USUAL)
    }

    /// Reads a formula of the geometry, in some `variables` and the constants.
    pub(crate) fn geometric(
        &self,
        variables: &[Variable],
    ) -> impl Fn(&str) -> Result<Expression, String> + Send + Sync + use<> {
        let names = self.vocabulary(&[variables, &[Variable::Parameter]].concat());
        let continued = self.continued.clone();
        move |text| match Expression::parse_in(text, &names)? {
            it if it.uses(Variable::Parameter) => {
                Err(format!("the geometry cannot follow `{continued}`, which is continued"))
            }
            it => Ok(it),
        }
    }

    /// Numbers that place something. They may be formulas in the constants.
    pub(crate) fn lengths(
        &self,
    ) -> impl Fn(&str) -> Result<Vec<f64>, String> + Send + Sync + use<> {
        let (formula, names) = (self.geometric(&[]), Vec::from_iter(self.values.keys().cloned()));
        move |text| {
            if !words(text).iter().any(|word| word == "pi" || names.contains(word)) {
                return value::reals(text);
            }
            let number = |item| match formula(item)?.eval(&Variables::default()) {
                number if number.is_finite() => Ok(number),
                _ => Err(format!("`{item}` is not finite")),
            };
            value::split_list(text).into_iter().map(number).collect()
        }
    }

    /// Two or three of those.
    pub(crate) fn coordinates(&self) -> Kind<Vec<f64>> {
        let lengths = self.lengths();
        Kind::new("X,Y[,Z]", move |text| match lengths(text)? {
            numbers if matches!(numbers.len(), 2 | 3) => Ok(numbers),
            _ => Err(format!("`{text}` is not two or three numbers")),
        })
    }

    /// Two points, or the corners of a box.
    pub(crate) fn two_points(&self) -> Kind<Vec<f64>> {
        Kind::new("X0,Y0[,Z0],X1,Y1[,Z1]", self.lengths())
    }
}
