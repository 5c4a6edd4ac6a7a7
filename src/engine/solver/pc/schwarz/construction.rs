//! Which unknowns the patches of `patch` hold.

use crate::error::Result;
use crate::options::Kind;
use crate::solver::discretisation::Vanka;
use crate::solver::{PatchShape, Planner};

#[derive(Clone, Copy, PartialEq)]
enum ConstructType {
    Star,
    Vanka,
    Line,
    Plane,
    User,
    Python,
}

/// The shape of the patches. A program's own patches have none.
pub(crate) fn read(options: &mut Planner) -> Option<PatchShape> {
    let types = Kind::choice(&[
        ("star", ConstructType::Star),
        ("vanka", ConstructType::Vanka),
        ("line", ConstructType::Line),
        ("plane", ConstructType::Plane),
        ("user", ConstructType::User),
        ("python", ConstructType::Python),
    ]);
    let help = "The unknowns on an entity and on all that contain it; those of all cells around an \
                entity; the vertex stars of a line or of a plane; a program's own patches; or \
                those of a Python class";
    let key = "pc_patch_construct_type";
    let has_own = options.info().patches.is_ok_and(|it| it.mesh_dim.is_err());
    let chosen = options.get(key, types, if has_own { "user" } else { "star" }, help);
    let class = options.when(chosen == ConstructType::Python, "the construct type is python", |options| {
        let star = |path: &str| match path.rsplit('.').next().is_some_and(|it| it.eq_ignore_ascii_case("star")) {
            true => Ok(ConstructType::Star),
            false => Err(format!("Python is not run, and `{path}` is not the class `Star`; see `-pc_patch_construct_type` for the patches that there are")),
        };
        let class = options.optional("pc_patch_construct_python_type", Kind::new("Star", star), "The class; its module is ignored");
        if options.origin("pc_patch_construct_python_type").is_none() && !options.describing() {
            options.refuse(key, format!("python needs a class in `{}`", options.name("pc_patch_construct_python_type")));
        }
        class.unwrap_or(ConstructType::Star)
    });
    let chosen = class.unwrap_or(chosen);
    match (chosen, has_own, options.info().mesh_dim()) {
        (ConstructType::User, true, _) => return None,
        (ConstructType::Star | ConstructType::Vanka, true, _) => {
            options.warn(key, "this is not applied: the problem's own patches are used");
            return None;
        }
        (ConstructType::User, false, _) => options.refuse(
            key,
            "this system has no such patches; a program gives them with `Problem::patches` or `Spec::patches_with`",
        ),
        (_, _, Err(why)) => options.lacks("a mesh", why),
        _ => {}
    }
    let is_around_entities = matches!(chosen, ConstructType::Star | ConstructType::Vanka);
    let dim = options.when(is_around_entities, "the patches are star or vanka", |options| {
        options.entity_dimension("pc_patch_")
    });
    let dim = dim.unwrap_or(0);
    let vanka = options.when(chosen == ConstructType::Vanka, "the patches are vanka", |options| {
        vanka(options, dim)
    });
    let is_slab = matches!(chosen, ConstructType::Line | ConstructType::Plane);
    let slab = options.when(is_slab, "the patches are line or plane", |options| {
        slab(options, chosen == ConstructType::Line)
    });
    let is_vertex_star = chosen == ConstructType::Star && dim == 0;
    let joined = options.when(is_vertex_star, "the patches are vertex stars", joined_stars);
    Some(vanka.or(slab).or(joined.flatten()).unwrap_or(PatchShape::Star(dim)))
}

fn joined_stars(options: &mut Planner) -> Option<PatchShape> {
    let help = "Join the stars at the ends of an edge that is shorter than this share of its cell's \
                size; 0 joins none";
    let ratio = options.real("pc_patch_merge_ratio", 0.0, 0.0..=1.0, help);
    options.contents.joined_stars |= ratio > 0.0;
    options.when(ratio > 0.0, "stars are joined", |options| {
        let limit = options.count("pc_patch_merge_limit", 256, 1.., "The most stars in one patch");
        PatchShape::JoinedStars { ratio, limit }
    })
}

impl Planner {
    /// Reads `construct_dim` or `construct_codim`, each after `start`.
    pub(crate) fn entity_dimension(&mut self, start: &str) -> usize {
        let [dim_key, codim_key] = ["dim", "codim"].map(|end| format!("{start}construct_{end}"));
        let dim = self.count(&dim_key, 0, 0..=3, "The dimension of the entities: 0 for vertices");
        let help = "The same, counted down from the cells";
        let codim = self.optional(&codim_key, Kind::count(0..=3), help);
        let most = self.info().mesh_dim().unwrap_or(3);
        match codim {
            _ if dim > most => self.refuse(&dim_key, format!("the mesh has {most} dimensions")),
            None => return dim,
            Some(codim) if codim > most => {
                self.refuse(&codim_key, format!("the mesh has {most} dimensions"))
            }
            Some(_) if self.origin(&dim_key).is_some() => {
                self.refuse(&codim_key, "give the dimension or this, not both")
            }
            Some(codim) => {
                self.respell(&dim_key, None);
                return most - codim;
            }
        }
        0
    }

    /// Reads `exclude_subspaces` after `start`: a list of this system's fields.
    pub(crate) fn excluded_fields(&mut self, start: &str) -> Vec<usize> {
        let fields = |text: &str| match text.eq_ignore_ascii_case("none") {
            true => Ok(Vec::new()),
            false => (text.split(','))
                .map(|field| field.trim().parse())
                .collect::<Result<Vec<usize>, _>>()
                .map_err(|_| format!("`{text}` is not a list of field numbers")),
        };
        let key = format!("{start}exclude_subspaces");
        let help =
            "Fields of which a patch does not take all unknowns in its cells: 1 for the pressure";
        let excluded = self.get(&key, Kind::new("none | list of fields", fields), "none", help);
        let last = self.info().fields.len().saturating_sub(1);
        if excluded.iter().any(|&field| field > last) {
            self.refuse(&key, format!("the last field of this system is {last}"));
            return Vec::new();
        }
        excluded
    }
}

fn vanka(options: &mut Planner, dim: usize) -> PatchShape {
    let excluded = options.excluded_fields("pc_patch_");
    let keeps_star = options.when(!excluded.is_empty(), "some field is excluded", |options| {
        let help =
            "What a patch keeps of an excluded field: the unknowns on its entity, or its star";
        options.choice("pc_patch_include_type", &[("entity", false), ("star", true)], help)
    });
    let help = "Leave out the unknowns on the other entities of this dimension";
    let skipped = options.optional("pc_patch_vanka_dim", Kind::count(0..=3), help);
    if let (Some(skipped), Ok(most)) = (skipped, options.info().mesh_dim())
        && skipped > most
    {
        options.refuse("pc_patch_vanka_dim", format!("the mesh has {most} dimensions"));
    }
    PatchShape::Vanka(Vanka { dim, excluded, keeps_star: keeps_star == Some(true), skipped })
}

fn slab(options: &mut Planner, is_line: bool) -> PatchShape {
    let help = "Lines run along this axis, and planes are normal to it";
    let axis = options.choice("pc_patch_construct_axis", &[("x", 0), ("y", 1), ("z", 2)], help);
    if Ok(axis) == options.info().mesh_dim() {
        options.refuse("pc_patch_construct_axis", "the mesh has no z axis");
    }
    let help = "The layers of vertices across a line or a plane";
    let thickness = options.count("pc_patch_construct_thickness", 1, 1.., help);
    PatchShape::Slab { across: [0, 1, 2].map(|k| (k == axis) != is_line), thickness }
}
