//! What PETSc and Firedrake can say that no node here declares.
//!
//! There are two tables: of [names] that no node reads, and of [values] that a node does not
//! take. Each is asked only after the nodes have declined, so a node always wins over its row. A
//! name that is in neither may still be in the [catalogue].

pub(crate) mod catalogue;
pub mod names;
pub(crate) mod values;

/// The other names that PETSc programs give to a flow's fields.
const FIELDS: [(&str, &str); 2] = [("velocity", "u"), ("pressure", "p")];

/// The short name of a field, if it has one.
pub(super) fn short_field(field: &str) -> Option<&'static str> {
    FIELDS.iter().find(|pair| pair.0 == field).map(|pair| pair.1)
}

/// The suffix of a split, with its field's short name.
pub(super) fn short_suffix(suffix: &str) -> Option<String> {
    let field = suffix.strip_prefix("fieldsplit_")?.strip_suffix('_')?;
    Some(format!("fieldsplit_{}_", short_field(field)?))
}
