//! The options that say where a flow lives: a box grid or a mesh file, and its refinement.

use std::borrow::Cow;
use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::Arc;

use super::parameters::NamedParameters;
use super::values::{Formula, spell_point};
use crate::input::{Diagnostic, Location};
use crate::mesh::file::{self, MeshFile, Reading, Region};
use crate::mesh::moved::Defect;
use crate::mesh::raw::Group;
use crate::mesh::{EntityCounts, Grid, SerialMesh, Shape};
use crate::options::Kind;
use crate::options::parse::expression::{Variable, Variables};
use crate::solver::Planner;

/// The most cells along an axis of a grid. The checks of a case visit each layer.
const MOST_LAYERS: usize = 20_000_000;

/// What stands before the name of a mesh that is compiled into the program.
const SHIPPED: &str = "shipped:";

/// The mesh files that have been read, since options are planned more than once.
#[derive(Default)]
pub struct MeshFiles(RefCell<HashMap<Request, Result<Arc<Loaded>, Diagnostic>>>);

/// The name of a file, whether its cells are curved, and its region.
type Request = (String, bool, Option<Vec<String>>);

struct Loaded {
    file: MeshFile,
    /// The file's name and contents and how it was read, if a period may need it read again.
    source: Option<(String, Vec<u8>, Reading)>,
}

impl MeshFiles {
    fn read(&self, location: &Location, reading: Reading) -> Result<Arc<Loaded>, Diagnostic> {
        let name = location.to_string();
        let region = reading.region.as_ref().map(|region| region.names.clone());
        let request = (name.clone(), reading.curved, region);
        let load = || {
            let bytes = location.read()?;
            let file = file::read(&name, &bytes, &reading)?;
            Ok(Arc::new(Loaded {
                source: file.has_cut_faces.then_some((name, bytes, reading)),
                file,
            }))
        };
        self.0.borrow_mut().entry(request).or_insert_with(load).clone()
    }
}

enum MeshSource {
    Grid(Grid),
    File(Arc<Loaded>),
}

pub struct Domain {
    source: MeshSource,
    /// Where each vertex is moved to.
    map: Option<Formula>,
    /// The refinements of a file that make the coarsest mesh, and those that make the further levels.
    pub pre_refinements: usize,
    pub refinements: usize,
}

impl Domain {
    /// Gives nothing if the options have an error, which is then reported. `curved` is the default
    /// of `-mesh_curved`.
    pub fn read(
        options: &mut Planner,
        files: &MeshFiles,
        parameters: &NamedParameters,
        curved: bool,
    ) -> Option<Self> {
        let lengths = options.optional(
            "mesh_box",
            parameters.coordinates(),
            "The lengths of a grid, with sides left, right (x), bottom, top (y), back, front (z)",
        );
        let file = options.optional(
            "mesh_file",
            Kind::text("path"),
            "A Gmsh or SU2 file, relative to the file that names it, or `shipped:NAME.msh`; the later of file and box wins",
        );
        let refinements = options.count(
            "mesh_refine",
            0,
            0..=30,
            "Uniform refinements; multigrid has one level more than this",
        );
        let is_grid = options.order("mesh_box") > options.order("mesh_file");
        let grid = options
            .when(is_grid, "the mesh is a box", |options| read_grid(options, parameters, lengths));
        let mut pre_refinements = 0;
        let reading = options.when(!is_grid, "the mesh is a file", |options| {
            let help = "Uniform refinements that make the coarsest mesh of multigrid, before those of `-mesh_refine`";
            pre_refinements = options.count("mesh_refine_pre", 0, 0..=30, help);
            let help = "Second-order cells keep their shape; on by default with p2b-p1d and scott-vogelius";
            let default = if curved { "true" } else { "false" };
            let curved = options.get("mesh_curved", Kind::flag(), default, help);
            let help = "Keeps only the cells of these groups; the facets towards other cells become boundary";
            let names = options.optional("mesh_region", Kind::text("name").list(), help);
            let place = options.origin("mesh_region").map(|origin| origin.value_place);
            let region = names.zip(place).map(|(names, place)| Region { names, place });
            Reading { curved, region, twins: Vec::new() }
        });
        let help = "Moves each vertex of the coarsest mesh to these expressions of its position";
        let position =
            Kind::new("expression", parameters.geometric(&[Variable::X, Variable::Y, Variable::Z]));
        let map = options.optional("mesh_map", position.list(), help);
        options.respell(if is_grid { "mesh_file" } else { "mesh_box" }, None);

        let source = if is_grid {
            MeshSource::Grid(grid.flatten()?)
        } else if options.origin("mesh_file").is_some() {
            MeshSource::File(read_file(options, &file?, files, reading?)?)
        } else {
            options.add(
                Diagnostic::error("the case has no mesh")
                    .help("give `-mesh_box` and `-mesh_cells`, or `-mesh_file`"),
            );
            return None;
        };
        let map = Formula::of(options, "mesh_map", map);
        let domain = Self { source, map, pre_refinements, refinements };
        let dim = domain.dim();
        if let Some(given) = domain.map.as_ref().map(|map| map.values.len()).filter(|&n| n != dim) {
            options.refuse(
                "mesh_map",
                format!("the mesh is {dim}D, so this needs {dim} components, not {given}"),
            );
        }
        Some(domain)
    }

    pub fn is_mapped(&self) -> bool {
        self.map.is_some()
    }

    /// Whether the mesh file has a `$Periodic` section.
    pub fn declares_periods(&self) -> bool {
        matches!(&self.source, MeshSource::File(it) if it.file.raw.is_periodic)
    }

    /// Whether any cell has a bent edge.
    pub fn is_curved(&self) -> bool {
        matches!(&self.source, MeshSource::File(it) if !it.file.raw.bends.is_empty())
    }

    /// Whether the mesh file has quadrilateral faces, which have been cut into triangles.
    pub fn has_cut_faces(&self) -> bool {
        matches!(&self.source, MeshSource::File(it) if it.file.has_cut_faces)
    }

    /// Whether the file has a group of facets of this name, all of which `-mesh_region` leaves out.
    pub fn leaves_out(&self, name: &str) -> bool {
        matches!(&self.source, MeshSource::File(it) if it.file.outside.iter().any(|it| it == name))
    }

    pub fn dim(&self) -> usize {
        match &self.source {
            MeshSource::Grid(grid) => grid.dim(),
            MeshSource::File(it) => it.file.raw.dim,
        }
    }

    /// The names that each group of facets answers to.
    pub fn groups(&self) -> Vec<Vec<&str>> {
        match &self.source {
            MeshSource::Grid(grid) => {
                grid.boundary_names().into_iter().map(|name| vec![name]).collect()
            }
            MeshSource::File(it) => names_of(&it.file.raw.groups),
        }
    }

    /// The same for the groups of cells.
    pub fn regions(&self) -> Vec<Vec<&str>> {
        if let MeshSource::File(it) = &self.source {
            names_of(&it.file.raw.regions)
        } else {
            Vec::new()
        }
    }

    /// The positions of the groups of facets that answer to `name`.
    pub fn groups_named(&self, name: &str) -> Vec<usize> {
        answering(&self.groups(), name)
    }

    /// The same for the groups of cells.
    pub fn regions_named(&self, name: &str) -> Vec<usize> {
        answering(&self.regions(), name)
    }

    pub fn grid(&self) -> Option<&Grid> {
        if let MeshSource::Grid(grid) = &self.source { Some(grid) } else { None }
    }

    /// The counts of [`Self::coarse`].
    pub fn counts(&self, shape: Shape) -> EntityCounts {
        match &self.source {
            MeshSource::Grid(grid) => EntityCounts::of_grid(shape, grid),
            MeshSource::File(it) => (0..self.pre_refinements)
                .fold(EntityCounts::of_raw(shape, &it.file.raw), |counts, _| counts.refined()),
        }
    }

    /// The mesh with cells of `shape`, which only for a grid need not be a simplex. Quadrilateral
    /// faces are cut alike if their vertices are `twins`. It is refined before it is mapped.
    pub fn coarse(
        &self,
        shape: Shape,
        twins: Vec<[u32; 2]>,
        refinements: usize,
    ) -> crate::error::Result<SerialMesh> {
        let raw = match &self.source {
            MeshSource::Grid(grid) => &grid.raw(shape),
            MeshSource::File(it) => match it.source.as_ref().filter(|_| !twins.is_empty()) {
                Some((name, bytes, reading)) => {
                    &file::read(name, bytes, &Reading { twins, ..reading.clone() })?.raw
                }
                None => &it.file.raw,
            },
        };
        let raw = (0..refinements).fold(Cow::Borrowed(raw), |raw, _| Cow::Owned(raw.refined()));
        let Some(map) = &self.map else { return Ok(SerialMesh::new(shape, &raw)) };
        let image = |point| {
            let at = Variables { point, ..Variables::default() };
            [0, 1, 2].map(|axis| map.values.get(axis).map_or(0.0, |value| value.eval(&at)))
        };
        let moved = raw.moved(image).map_err(|defect| {
            let (what, point) = match defect {
                Defect::NotFinite(point) => ("is not finite", point),
                Defect::Folded(point) => ("flattens or folds the cell", point),
            };
            let point = spell_point(point, raw.dim);
            Diagnostic::error(format!("`{}` {what} at {point}", map.name)).at(&map.place)
        })?;
        Ok(SerialMesh::new(shape, &moved))
    }
}

fn names_of(groups: &[Group]) -> Vec<Vec<&str>> {
    groups.iter().map(|group| group.names.iter().map(String::as_str).collect()).collect()
}

fn answering(groups: &[Vec<&str>], name: &str) -> Vec<usize> {
    (0..groups.len()).filter(|&group| groups[group].contains(&name)).collect()
}

fn read_grid(
    options: &mut Planner,
    parameters: &NamedParameters,
    lengths: Option<Vec<f64>>,
) -> Option<Grid> {
    let help = "The grid's lowest corner; by default zero";
    let origin = options.optional("mesh_origin", parameters.coordinates(), help);
    let counts = options.get(
        "mesh_cells",
        Kind::count(1..).list(),
        "8",
        "The cells along each axis; one number counts those along the shortest side",
    );
    let cut = options.optional(
        "mesh_cut",
        parameters.two_points(),
        "A box whose cells are removed; the new boundary is `cut`",
    );
    let lengths = lengths?;
    let dim = lengths.len();
    let shortest = lengths.iter().copied().fold(f64::INFINITY, f64::min);
    let origin = origin.unwrap_or_else(|| vec![0.0; dim]);
    let counts = match counts[..] {
        [n] => {
            lengths.iter().map(|length| (n as f64 * length / shortest).round() as usize).collect()
        }
        _ => counts,
    };
    let cut = cut.map(|corners| match corners.split_at_checked(dim) {
        Some((a, b)) if b.len() == dim => [f64::min, f64::max]
            .iter()
            .flat_map(|pick| a.iter().zip(b).map(|(&a, &b)| pick(a, b)))
            .collect(),
        _ => corners,
    });

    let wrong = |key: &str, given: usize, needed: usize| {
        (given != needed).then(|| {
            (key.to_owned(), format!("a {dim}D box needs {needed} numbers here, not {given}"))
        })
    };
    let errors = [
        (shortest <= 0.0)
            .then(|| ("mesh_box".to_owned(), "every length must be positive".to_owned())),
        wrong("mesh_origin", origin.len(), dim),
        wrong("mesh_cells", counts.len(), dim),
        (shortest > 0.0 && counts.iter().any(|&count| count > MOST_LAYERS)).then(|| {
            (
                "mesh_cells".to_owned(),
                format!("a grid has at most {MOST_LAYERS} cells along an axis"),
            )
        }),
        cut.as_ref().and_then(|cut| wrong("mesh_cut", cut.len(), 2 * dim)),
    ];
    for (key, error) in errors.iter().flatten() {
        options.refuse(key, error);
    }
    let grid =
        errors.iter().all(Option::is_none).then_some(Grid { origin, lengths, counts, cut })?;
    if grid.cut.is_some() {
        match grid.cut_share() {
            0.0 => options.refuse("mesh_cut", "no cell's centre lies inside this box"),
            1.0 => options.refuse("mesh_cut", "this box removes every cell"),
            _ => {}
        }
    }
    Some(grid)
}

fn read_file(
    options: &Planner,
    path: &str,
    files: &MeshFiles,
    reading: Reading,
) -> Option<Arc<Loaded>> {
    let named_in = options.origin("mesh_file")?.location;
    let location = match (path.strip_prefix(SHIPPED), named_in) {
        (Some(name), _) => Location::Shipped(format!("meshes/{name}")),
        (None, Some(file)) => file.sibling(path),
        (None, None) => Location::Disk(path.into()),
    };
    let from_anywhere = match &location {
        Location::Disk(path) => {
            std::path::absolute(path).as_deref().unwrap_or(path).display().to_string()
        }
        Location::Shipped(path) => path.replacen("meshes/", SHIPPED, 1),
    };
    options.respell("mesh_file", Some(&from_anywhere));
    let curved = reading.curved;
    match files.read(&location, reading) {
        Ok(loaded) => {
            let MeshFile { raw, notes, .. } = &loaded.file;
            for note in notes {
                options.add(note.clone());
            }
            if curved && raw.bends.is_empty() && options.origin("mesh_curved").is_some() {
                options.add(Diagnostic::note(format!(
                    "`{location}` has no curved cells; `gmsh -order 2` makes them along a curved boundary"
                )));
            }
            return Some(loaded);
        }
        Err(error) if error.place().is_some() => options.add(error),
        Err(error) => options.add(error.at(&options.origin("mesh_file")?.value_place)),
    }
    None
}
