//! Which nodes of the cells around an entity a patch holds, whoever's mesh it is.

/// An entity of a cell, as a bit for each of its corners.
pub(crate) type Corners = u8;

#[derive(Clone, Copy)]
pub(crate) enum Reach {
    /// Those on the entity itself.
    Entity,
    /// Those on the entities that contain it.
    Star,
    /// All, but for those on other entities of this dimension.
    Closure(Option<usize>),
}

impl Reach {
    /// Whether the node at `site` of a cell of dimension `dim` is in the patch around `entity`.
    pub fn holds(self, entity: Corners, site: Corners, dim: usize) -> bool {
        match self {
            Self::Entity => site == entity,
            Self::Star => site & entity == entity,
            Self::Closure(skipped) => {
                site == entity || skipped != Some(dim.min(site.count_ones() as usize - 1))
            }
        }
    }
}
