//! The fields in a plane, at the centres of a grid of pixels, whose size no mesh changes.

use crate::flow::post::modes::Mode;
use crate::flow::post::piece::{Piece, Pressure};
use crate::mesh::locate::bounds;
use crate::mesh::{Point, norm};
use crate::options::parse::value::rounded;
use crate::parallel::Comm;

/// About how many pixels there are, and the most along a side.
const PIXELS: f64 = 250e3;
const LONGEST: f64 = 1600.0;
/// The picture of a mode holds the cells in which its speed reaches this share of the greatest, and a
/// margin of this share of their longest extent.
const STRONG: f64 = 0.15;
const MARGIN: f64 = 0.08;
/// A speed below this share of the greatest has the direction of the solver's error.
const STILL: f64 = 1e-7;
/// In a mode, which fades to nothing, one below this share has that of the mesh's error.
const FAINT: f64 = 5e-3;

/// A place in pixels from the top left corner, or a vector along those axes.
pub(crate) type Spot = [f64; 2];

pub struct Raster {
    pub width: usize,
    pub height: usize,
    /// Row by row, with the component out of the picture last; nothing outside the domain.
    pub velocity: Vec<Option<[f64; 3]>>,
    /// The pressure and the temperature at the same pixels, where those have a velocity.
    pub scalars: Vec<[f64; 2]>,
    /// In 3D, the plane of the picture.
    pub cut: Option<Cut>,
    /// The greatest speed at a node, which may lie in a layer thinner than a pixel.
    pub fastest: f64,
    /// No streamline goes where the speed is less.
    pub still: f64,
    /// The axis across the picture and the one up it, each with the range that it shows.
    pub window: [(usize, [f64; 2]); 2],
}

/// A plane across an axis.
#[derive(Clone, Copy)]
pub struct Cut {
    /// The axes that point right, up and out of the picture.
    pub axes: [usize; 3],
    /// The plane's coordinate along the last.
    pub level: f64,
}

/// A corner of a triangle that is drawn: where it is, and its barycentric coordinates in its cell.
type Corner = ([f64; 3], [f64; 4]);

impl Cut {
    /// The plane through a `point`, across the axis along which the fluid moves least; z, unless
    /// another is clearly better. Collective.
    fn through(point: Point, velocity: &[Point], comm: &Comm) -> Self {
        let speeds = [0, 1, 2].map(|a| greatest(comm, velocity.iter().map(|u| u[a].abs())));
        let least = speeds.into_iter().fold(f64::INFINITY, f64::min);
        let noise = 0.1 * speeds.into_iter().fold(0.0, f64::max);
        let choices = [[0, 1, 2], [0, 2, 1], [1, 2, 0]];
        let axes =
            choices.into_iter().find(|axes| speeds[axes[2]] <= least + noise).unwrap_or(choices[0]);
        Self { axes, level: point[axes[2]] }
    }

    /// The triangles that it has in common with a tetrahedron.
    fn triangles(&self, corners: [Corner; 4]) -> Vec<[Corner; 3]> {
        let height = |corner: &Corner| corner.0[self.axes[2]] - self.level;
        let (above, below): (Vec<Corner>, Vec<Corner>) =
            corners.iter().partition(|it| height(it) > 0.0);
        let crossing = |a: &Corner, b: &Corner| -> Corner {
            let t = height(a) / (height(a) - height(b));
            let mix = |a: f64, b: f64| a + t * (b - a);
            (
                std::array::from_fn(|k| mix(a.0[k], b.0[k])),
                std::array::from_fn(|k| mix(a.1[k], b.1[k])),
            )
        };
        let crossings: Vec<Corner> =
            above.iter().flat_map(|a| below.iter().map(|b| crossing(a, b))).collect();
        crossings.windows(3).map(|it| [it[0], it[1], it[2]]).collect()
    }
}

impl Raster {
    /// The whole flow, or what a `window` holds of its bounding box. In 3D that is cut through the middle. Only
    /// the first rank gets it, and none does if the window is beside the domain. Collective.
    pub fn gather(piece: &Piece, window: Option<[Point; 2]>, comm: &Comm) -> Option<Self> {
        let [low, high] = bounds(piece.points.iter(), comm);
        let [from, to] = window.unwrap_or([low, high]);
        let [low, high] =
            [[0, 1, 2].map(|a| low[a].max(from[a])), [0, 1, 2].map(|a| high[a].min(to[a]))];
        if (0..piece.dim).any(|a| low[a] >= high[a]) {
            return None;
        }
        let middle = [0, 1, 2].map(|a| (low[a] + high[a]) / 2.0);
        Self::sample(piece, &piece.velocity, [low, high], middle, comm)
    }

    /// The real part of a `mode` where it is strong, which in 3D is cut through its peak. Only the
    /// first rank gets it. Collective.
    pub fn of_mode(piece: &Piece, mode: &Mode, comm: &Comm) -> Option<Self> {
        let velocity: Vec<Point> = mode.velocity.iter().map(|u| u.map(|z| z.re)).collect();
        let least = STRONG * greatest(comm, velocity.iter().copied().map(norm));
        let is_strong = |cell: &&[u32]| cell.iter().any(|&k| norm(velocity[k as usize]) >= least);
        let strong = piece.cells.chunks(piece.cell_len).filter(is_strong).flatten();
        let [from, to] = bounds(strong.map(|&k| &piece.points[k as usize]), comm);
        let margin = MARGIN * (0..3).map(|a| to[a] - from[a]).fold(0.0, f64::max);
        let [low, high] = bounds(piece.points.iter(), comm);
        let window = [
            [0, 1, 2].map(|a| low[a].max(from[a] - margin)),
            [0, 1, 2].map(|a| high[a].min(to[a] + margin)),
        ];
        // A plane through a peak on the boundary might meet no cell.
        let inside = [0, 1, 2].map(|a| {
            let gap = 0.01 * (to[a] - from[a]);
            mode.peak[a].max(from[a] + gap).min(to[a] - gap)
        });
        let raster = Self::sample(piece, &velocity, window, inside, comm)?;
        Some(Self { still: FAINT * raster.fastest, ..raster })
    }

    /// Each rank samples a `velocity` in its own cells between two corners, in 3D on a plane `through`
    /// a point, and the first receives the pixels. Collective.
    fn sample(
        piece: &Piece,
        velocity: &[Point],
        [low, high]: [Point; 2],
        through: Point,
        comm: &Comm,
    ) -> Option<Self> {
        let cut = (piece.dim == 3).then(|| Cut::through(through, velocity, comm));
        let axes = cut.map_or([0, 1, 2], |cut| cut.axes);
        let fastest = greatest(comm, velocity.iter().map(|[u, v, w]| u.hypot(*v).hypot(*w)));
        let window = [axes[0], axes[1]].map(|a| (a, [low[a], high[a]]));
        let [(_, [left, right]), (_, [bottom, top])] = window;
        let (across, down) = (right - left, top - bottom);
        let [width, height] = pixels(across, down);
        let [columns, rows] = [width as f64, height as f64];

        let mut words = Vec::new();
        let mut draw = |index: usize, cell: &[u32]| {
            let corner = |k: usize| -> Corner {
                (
                    piece.points[cell[k] as usize],
                    std::array::from_fn(|j| if j == k { 1.0 } else { 0.0 }),
                )
            };
            let triangles = match cut {
                Some(cut) => cut.triangles([0, 1, 2, 3].map(corner)),
                None => vec![[0, 1, 2].map(corner)],
            };
            for triangle in triangles {
                let spots = triangle.map(|(x, _)| {
                    [(x[axes[0]] - left) / across * columns, (top - x[axes[1]]) / down * rows]
                });
                cover(spots, [width, height], |column, row, shares| {
                    let barycentric =
                        [0, 1, 2, 3].map(|j| (0..3).map(|k| shares[k] * triangle[k].1[j]).sum());
                    let weights =
                        || shape_functions(barycentric, piece.dim + 1, cell.len()).zip(cell);
                    let at = |value: &dyn Fn(usize) -> f64| {
                        weights().map(|(weight, &it)| weight * value(it as usize)).sum::<f64>()
                    };
                    let [u, v, w] = axes.map(|a| at(&|point| velocity[point][a]));
                    let pressure = match &piece.pressure {
                        Pressure::AtPoints(values) => at(&|point| values[point]),
                        Pressure::InCells(values) => values[index],
                    };
                    let temperature =
                        piece.temperature.as_ref().map_or(0.0, |values| at(&|point| values[point]));
                    words.push((row * width + column) as u64);
                    words.extend([u, -v, w, pressure, temperature].map(f64::to_bits));
                });
            }
        };
        for (index, cell) in piece.cells.chunks(piece.cell_len).enumerate() {
            match *cell {
                // A quadrilateral is drawn as two triangles.
                [a, b, c, d] if piece.dim == 2 => {
                    [[a, b, c], [a, c, d]].iter().for_each(|it| draw(index, it))
                }
                _ => draw(index, cell),
            }
        }
        let words = comm.gather(&words);
        (comm.rank() == 0).then(|| {
            let (mut velocity, mut scalars) =
                (vec![None; width * height], vec![[0.0; 2]; width * height]);
            for &[pixel, u, v, w, p, t] in words.as_chunks().0 {
                velocity[pixel as usize] = Some([u, v, w].map(f64::from_bits));
                scalars[pixel as usize] = [p, t].map(f64::from_bits);
            }
            Self { width, height, velocity, scalars, cut, fastest, still: STILL * fastest, window }
        })
    }

    /// What it shows of each axis, in words.
    pub fn extent(&self) -> String {
        let [across, up] = self.window.map(|(axis, range)| {
            let [from, to] = range.map(|end| rounded(end, 4));
            format!("{} from {from} to {to}", ["x", "y", "z"][axis])
        });
        format!("{across} and {up}")
    }

    /// The index of the pixel that holds a spot.
    pub fn pixel(&self, [x, y]: Spot) -> Option<usize> {
        let inside = x >= 0.0 && y >= 0.0 && x < self.width as f64 && y < self.height as f64;
        inside.then(|| y as usize * self.width + x as usize)
    }

    /// The bilinear interpolant, where the four pixels around a spot are in the domain.
    pub fn at(&self, spot: Spot) -> Option<Spot> {
        let [x, y] = spot.map(|along| along - 0.5);
        let first = self.pixel([x, y])?;
        let last = self.pixel([x + 1.0, y + 1.0])?;
        let [a, b, c, d] = [first, first + 1, last - 1, last]
            .map(|pixel| self.velocity[pixel].map(|[u, v, _]| [u, v]));
        let mix = |p: Spot, q: Spot, t: f64| [0, 1].map(|k| p[k] + t * (q[k] - p[k]));
        Some(mix(mix(a?, b?, x.fract()), mix(c?, d?, x.fract()), y.fract()))
    }
}

/// The pixels along the sides of a rectangle.
pub(super) fn pixels(across: f64, down: f64) -> [usize; 2] {
    let density = (PIXELS / (across * down)).sqrt().min(LONGEST / across.max(down));
    [across, down].map(|side| (side * density).round().max(1.0) as usize)
}

/// The greatest of all ranks' numbers. Collective.
fn greatest(comm: &Comm, numbers: impl Iterator<Item = f64>) -> f64 {
    comm.max(numbers.fold(f64::MIN, f64::max))
}

/// Visits each pixel whose centre is in a triangle, with its barycentric coordinates.
pub(super) fn cover(
    corners: [Spot; 3],
    size: [usize; 2],
    mut visit: impl FnMut(usize, usize, [f64; 3]),
) {
    let span = |axis: usize| {
        let [a, b, c] = corners.map(|corner| corner[axis]);
        a.min(b).min(c) as usize..(a.max(b).max(c).ceil() as usize).min(size[axis])
    };
    let area =
        |a: Spot, b: Spot, c: Spot| (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
    let [a, b, c] = corners;
    let scale = 1.0 / area(a, b, c);
    for row in span(1) {
        for column in span(0) {
            let p = [column as f64 + 0.5, row as f64 + 0.5];
            let barycentric =
                [area(p, b, c), area(a, p, c), area(a, b, p)].map(|part| part * scale);
            if barycentric.iter().all(|&share| share >= -1e-9) {
                visit(column, row, barycentric);
            }
        }
    }
}

/// The weight of each of the `points` of a linear or quadratic simplex with so many `corners`.
fn shape_functions(l: [f64; 4], corners: usize, points: usize) -> impl Iterator<Item = f64> {
    const EDGES: [[usize; 2]; 6] = [[0, 1], [1, 2], [0, 2], [0, 3], [1, 3], [2, 3]];
    (0..points).map(move |k| match k.checked_sub(corners) {
        Some(edge) => 4.0 * l[EDGES[edge][0]] * l[EDGES[edge][1]],
        None if points > corners => l[k] * (2.0 * l[k] - 1.0),
        None => l[k],
    })
}
