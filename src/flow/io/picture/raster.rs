//! A plane velocity field at the centres of a grid of pixels, whose size no mesh changes.

use crate::flow::post::piece::Piece;
use crate::parallel::Comm;

/// About how many pixels there are, and the most along a side.
const PIXELS: f64 = 250e3;
const LONGEST: f64 = 1600.0;

/// A place in pixels from the top left corner, or a vector along those axes.
pub(crate) type Spot = [f64; 2];

pub(crate) struct Raster {
    pub width: usize,
    pub height: usize,
    /// Row by row; nothing outside the domain.
    pub velocity: Vec<Option<Spot>>,
    /// The greatest speed at a node, which may lie in a layer thinner than a pixel.
    pub fastest: f64,
}

impl Raster {
    /// Each rank samples its own triangles, and the first receives the pixels. Collective.
    pub fn gather(piece: &Piece, comm: &Comm) -> Option<Self> {
        let extreme = |axis: usize, sign: f64| {
            sign * greatest(comm, piece.points.iter().map(|point| sign * point[axis]))
        };
        let fastest = greatest(comm, piece.velocity.iter().map(|[u, v, _]| u.hypot(*v)));
        let left = extreme(0, -1.0);
        let top = extreme(1, 1.0);
        let across = extreme(0, 1.0) - left;
        let down = top - extreme(1, -1.0);
        let density = (PIXELS / (across * down)).sqrt().min(LONGEST / across.max(down));
        let [columns, rows] = [across, down].map(|side| (side * density).round().max(1.0));
        let width = columns as usize;
        let height = rows as usize;

        let mut parcels = vec![Vec::new(); comm.size()];
        // A quadrilateral is drawn as two triangles.
        let triangles = |cell: &[u32]| match *cell {
            [a, b, c, d] => vec![vec![a, b, c], vec![a, c, d]],
            _ => vec![cell.to_vec()],
        };
        for cell in piece.cells.chunks(piece.cell_len).flat_map(triangles) {
            let corners = [0, 1, 2].map(|k| {
                let [x, y, _] = piece.points[cell[k] as usize];
                [(x - left) / across * columns, (top - y) / down * rows]
            });
            cover(corners, [width, height], |column, row, barycentric| {
                let weights = shape_functions(barycentric, cell.len());
                let [u, v] = [0, 1].map(|a| {
                    let terms = cell.iter().zip(weights);
                    terms.map(|(&point, w)| w * piece.velocity[point as usize][a]).sum::<f64>()
                });
                parcels[0].extend([(row * width + column) as u64, u.to_bits(), (-v).to_bits()]);
            });
        }
        let parcels = comm.all_to_all_v(parcels);
        (comm.rank() == 0).then(|| {
            let mut velocity = vec![None; width * height];
            for &[pixel, u, v] in parcels.iter().flat_map(|parcel| parcel.as_chunks().0) {
                velocity[pixel as usize] = Some([u, v].map(f64::from_bits));
            }
            Self { width, height, velocity, fastest }
        })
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
        let [a, b, c, d] = [first, first + 1, last - 1, last].map(|pixel| self.velocity[pixel]);
        let mix = |p: Spot, q: Spot, t: f64| [0, 1].map(|k| p[k] + t * (q[k] - p[k]));
        Some(mix(mix(a?, b?, x.fract()), mix(c?, d?, x.fract()), y.fract()))
    }
}

/// The greatest of all ranks' numbers. Collective.
fn greatest(comm: &Comm, numbers: impl Iterator<Item = f64>) -> f64 {
    let all = comm.all_gather(&[numbers.fold(f64::MIN, f64::max).to_bits()]);
    all.into_iter().map(f64::from_bits).fold(f64::MIN, f64::max)
}

/// Visits each pixel whose centre is in a triangle, with its barycentric coordinates.
fn cover(corners: [Spot; 3], size: [usize; 2], mut visit: impl FnMut(usize, usize, [f64; 3])) {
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

/// The weight of each point of a triangle with three or six.
fn shape_functions([a, b, c]: [f64; 3], points: usize) -> [f64; 6] {
    let corner = |l: f64| l * (2.0 * l - 1.0);
    match points {
        3 => [a, b, c, 0.0, 0.0, 0.0],
        _ => [corner(a), corner(b), corner(c), 4.0 * a * b, 4.0 * b * c, 4.0 * a * c],
    }
}
