//! An initial guess from the checkpoint of a run with any mesh and element.
//!
//! The earlier solution is evaluated at this run's nodes. A checkpoint has only the corners of its
//! cells, so a cell counts as straight unless it is also one of this run's coarser meshes.

use std::io::{self, Read, Seek};
use std::path::{Path, PathBuf};

use rstar::RTree;
use rstar::primitives::GeomWithData;
use rustc_hash::FxHashMap;

use super::checkpoint::Reader;
use super::names::CHECKPOINT;
use super::report::StepReport;
use crate::error::{Error, Result};
use crate::fem::frames::padded;
use crate::fem::{Element, Space};
use crate::flow::Flow;
use crate::flow::case::pair::Pair;
use crate::flow::case::parameters::{RE, label};
use crate::flow::law::point::{PRESSURE, TEMPERATURE};
use crate::input::Diagnostic;
use crate::linalg::Dense;
use crate::mesh::locate::PointSet;
use crate::mesh::{AffineMap, Mesh, Point, Shape, centroid, difference, norm};
use crate::sort;

/// A cell serves the points that lie outside its bounding box by less than this share of its size.
const REACH: f64 = 0.25;
/// Corners that differ by less than this share of an edge are the same.
const SAME: f64 = 1e-6;

pub struct Initial {
    /// The value that this run's parameter had there, if it had one.
    pub value: Option<f64>,
    pub x: Vec<f64>,
    pub warning: Option<Diagnostic>,
}

/// The cell that serves a point.
#[derive(Clone, Copy)]
struct Home {
    /// How far outside it the point lies.
    distance: f64,
    id: u64,
    /// The nearest place to the point in the reference cell.
    place: Point,
}

/// The checkpoint in a folder, or the file that `path` is.
pub fn checkpoint_in(path: &Path) -> PathBuf {
    if path.is_file() { path.to_owned() } else { path.join(CHECKPOINT) }
}

/// Collective.
pub fn read(path: &Path, flow: &Flow) -> Result<Initial> {
    let path = checkpoint_in(path);
    read_from(std::fs::File::open(&path), &path, flow)
}

/// As [`read`], from what has come of opening `path`.
pub fn read_from(file: io::Result<impl Read + Seek>, path: &Path, flow: &Flow) -> Result<Initial> {
    let level = &flow.level;
    let (comm, dim) = (level.mesh().comm(), level.dim());
    let refuse = |cause: io::Error| -> Error {
        let error = Diagnostic::error(format!("cannot start from {}: {cause}", path.display()));
        error.help("`--initial` takes the folder that `--output` has filled").into()
    };
    let spaces = [level.velocity(), level.pressure()];
    let points =
        spaces.map(|space| Vec::from_iter((0..space.owned()).map(|node| space.position(node))));
    let all = points.concat();
    let sampled = Earlier::open(Reader::open(file, comm, &refuse)?, dim).and_then(|mut earlier| {
        let (homes, lost) = earlier.locate(&all, level.mesh())?;
        let (mut x, temperature) = earlier.evaluate(&homes, points[0].len())?;
        if let Some(field) = level.fields.get(TEMPERATURE) {
            let change = earlier.reader.datum() - field.datum;
            x.extend(temperature.iter().map(|value| value + change));
        }
        let name = &level.case.parameters.continued;
        let value = |step: &StepReport| match name == RE {
            true => Some(step.re).filter(|&re| step.label() == label(RE) || re != 1.0),
            false => step.parameters.get(name).copied(),
        };
        Ok((
            x,
            lost,
            earlier.reader.last_step().and_then(value),
            earlier.reader.discretisation().1.has_temperature,
        ))
    });
    let (mut x, lost, value, has_temperature) = comm.sync_error(sampled.map_err(refuse))?;
    into_coefficients(level.pressure(), &mut x[level.fields[PRESSURE].rows.clone()]);
    // With no earlier temperature the datum is the guess, but a run in time starts from its own.
    if !level.case.has_steady_part() {
        let is_given = level.case.initial_values().any(|it| it.0 == TEMPERATURE);
        if let Some(field) = level.fields.get(TEMPERATURE).filter(|_| is_given || !has_temperature)
        {
            x.truncate(field.rows.start);
            x.extend(&flow.initial_value()?[field.rows.clone()]);
        }
    }
    x.resize(level.unknowns(), 0.0);

    let share = comm.all_sum(lost as f64) / comm.all_sum(all.len() as f64);
    if share == 1.0 {
        return Err(refuse(io::Error::other("its mesh and this run's do not overlap")));
    }
    let warning = (share > 0.0).then(|| {
        Diagnostic::warning(format!(
            "{:.1}% of this run's nodes lie outside the mesh of {}, and take the nearest values there",
            100.0 * share,
            path.display()
        ))
    });
    Ok(Initial { value, x, warning })
}

/// The solution in a checkpoint.
struct Earlier<F> {
    reader: Reader<F>,
    velocity: Element,
    pressure: Element,
    record: Vec<f64>,
}

impl<F: Read + Seek> Earlier<F> {
    fn open(reader: Reader<F>, dim: usize) -> io::Result<Self> {
        let (name, sizes) = reader.discretisation();
        if sizes.dimension != dim {
            return Err(io::Error::other(format!(
                "it is {}D, and this run is {dim}D",
                sizes.dimension
            )));
        }
        let unknown =
            || io::Error::other(format!("this release has no element {name} with such cells"));
        let pair = Pair::named(name, dim).ok_or_else(unknown)?;
        let [velocity, pressure] =
            [pair.velocity, pair.pressure].map(|it| Element::new(pair.shape(dim), it));
        let expected = [pair.shape(dim).corners(), velocity.len(), pressure.len()];
        if [sizes.corners, sizes.velocity_nodes, sizes.pressure_nodes] != expected {
            return Err(unknown());
        }
        Ok(Self { record: vec![0.0; reader.check()?], reader, velocity, pressure })
    }

    fn shape(&self) -> Shape {
        self.velocity.shape
    }

    /// Reads a cell's record, and gives its corners.
    fn corners(&mut self, id: u64) -> io::Result<Vec<Point>> {
        self.reader.record(id, &mut self.record)?;
        Ok(self
            .record
            .chunks(self.shape().dim())
            .take(self.shape().corners())
            .map(padded)
            .collect())
    }

    /// The home of each point, and how many are near no cell.
    fn locate(&mut self, points: &[Point], ours: &Mesh) -> io::Result<(Vec<Home>, usize)> {
        let (shape, cells) = (self.shape(), self.reader.discretisation().1.cells);
        let mut levels = std::iter::successors(Some(ours), |mesh| mesh.coarser.as_deref());
        let level = levels.find(|mesh| mesh.layout.total() == cells && mesh.shape == shape);
        let ids = level.iter().flat_map(|mesh| mesh.lineage.iter().map(|it| it.id).zip(0..));
        let local: FxHashMap<u64, usize> = ids.collect();
        let straight = |corners: &[Point], id: u64, x: Point| {
            let map = AffineMap::new(shape, corners, &[0, 1, 2, 3]);
            let place = shape.clamp(map.reference(x));
            Home { distance: norm(difference(map.image(place), x)), id, place }
        };

        let set = PointSet::new(points);
        let mut homes =
            vec![Home { distance: f64::INFINITY, id: 0, place: [0.0; 3] }; points.len()];
        for id in 0..cells {
            let corners = self.corners(id)?;
            let same = level.zip(local.get(&id)).filter(|&(mesh, &cell)| {
                let tolerance = SAME * norm(difference(corners[0], corners[1]));
                let is_there = |(&v, &x): (&u32, &Point)| {
                    norm(difference(mesh.points[v as usize], x)) < tolerance
                };
                mesh.cell(cell).iter().zip(&corners).all(is_there)
            });
            for k in set.around(&corners, REACH) {
                let inside = same.and_then(|(mesh, &cell)| mesh.inverse_map(cell)(points[k]));
                let home = match inside.filter(|&place| shape.depth(place) > -SAME) {
                    Some(place) => Home { distance: -1.0, id, place },
                    None => straight(&corners, id, points[k]),
                };
                if home.distance < homes[k].distance {
                    homes[k] = home;
                }
            }
        }

        let lost: Vec<usize> =
            (0..points.len()).filter(|&k| homes[k].distance == f64::INFINITY).collect();
        if !lost.is_empty() {
            let centres =
                (0..cells).map(|id| Ok(GeomWithData::new(centroid(self.corners(id)?), id)));
            let mut centres: Vec<_> = centres.collect::<io::Result<_>>()?;
            // The search squares distances.
            centres.retain(|centre| norm(*centre.geom()) < 1e150);
            let tree = RTree::bulk_load(centres);
            for &k in &lost {
                let id = tree.nearest_neighbor(&points[k]).map_or(0, |nearest| nearest.data);
                homes[k] = straight(&self.corners(id)?, id, points[k]);
            }
        }
        Ok((homes, lost.len()))
    }

    /// The velocity at the first so many `homes`, and then the pressure at the others. Beside those comes
    /// the temperature at the first, if there is one.
    fn evaluate(&mut self, homes: &[Home], velocities: usize) -> io::Result<(Vec<f64>, Vec<f64>)> {
        let dim = self.shape().dim();
        let mut order: Vec<usize> = (0..homes.len()).collect();
        sort::by_key(&mut order, |&k| homes[k].id);
        let mut x = vec![0.0; velocities * (dim - 1) + homes.len()];
        let has_temperature = self.reader.discretisation().1.has_temperature;
        let mut temperature = vec![0.0; if has_temperature { velocities } else { 0 }];
        for in_cell in order.chunk_by(|&a, &b| homes[a].id == homes[b].id) {
            self.reader.record(homes[in_cell[0]].id, &mut self.record)?;
            let (u, p) =
                self.record[self.shape().corners() * dim..].split_at(self.velocity.len() * dim);
            for &k in in_cell {
                if let Some(sum) = temperature.get_mut(k) {
                    let terms = self
                        .velocity
                        .values(homes[k].place)
                        .into_iter()
                        .zip(&p[self.pressure.len()..]);
                    *sum = terms.map(|(weight, value)| weight * value).sum();
                }
                let (element, nodes, out) = match k.checked_sub(velocities) {
                    None => (&self.velocity, u, &mut x[k * dim..][..dim]),
                    Some(k) => (&self.pressure, p, &mut x[velocities * dim + k..][..1]),
                };
                for (weight, node) in
                    element.values(homes[k].place).into_iter().zip(nodes.chunks(out.len()))
                {
                    for (sum, value) in out.iter_mut().zip(node) {
                        *sum += weight * value;
                    }
                }
            }
        }
        match x.iter().chain(&temperature).all(|x| x.is_finite()) {
            true => Ok((x, temperature)),
            false => {
                Err(io::Error::other("it is damaged: it has a flat cell, or values that overflow"))
            }
        }
    }
}

/// Turns the values at the nodes of a space into its coefficients, where those differ.
fn into_coefficients(space: &Space, values: &mut [f64]) {
    let element = &space.element;
    if element.family.is_nodal() {
        return;
    }
    let at_nodes: Vec<_> =
        element.nodes.iter().map(|it| element.values(element.shape.reference_point(it))).collect();
    let n = element.len();
    let inverse = Dense::from_fn(n, n, |i, j| at_nodes[i][j]).inverse();
    // Its nodes are numbered cell by cell.
    for cell in values.chunks_mut(n) {
        let given = cell.to_vec();
        for (i, coefficient) in cell.iter_mut().enumerate() {
            *coefficient = (0..n).map(|j| inverse[(i, j)] * given[j]).sum();
        }
    }
}
