//! Evenly spaced streamlines, after Jobard and Lefer (1997): a line starts where no other is
//! near, and ends where it closes in on one. They follow the direction alone, so that a weak eddy
//! shows as well as a strong one.

use rustc_hash::FxHashMap;

use super::raster::{Raster, Spot};

/// In pixels: the least distance of a seed from the other lines, and of any later point.
const SEED_GAP: f64 = 11.0;
const LINE_GAP: f64 = 4.0;
/// The fewest points in a line that is worth drawing. They are one pixel apart.
const SHORTEST: usize = 20;

/// The lines, each in the direction of the flow.
pub(crate) fn trace(raster: &Raster) -> Vec<Vec<Spot>> {
    let Raster { width, height, still, .. } = *raster;
    let mut tracer = Tracer { raster, still, clearance: vec![f64::INFINITY; width * height] };
    let along = |side: usize| (2..side).step_by(4).map(|at| at as f64);
    let mut seeds: Vec<Spot> =
        along(height).flat_map(|y| along(width).map(move |x| [x, y])).collect();
    seeds.sort_by_cached_key(|[x, y]| {
        (2.0 * x - width as f64).hypot(2.0 * y - height as f64) as u64
    });

    let mut lines = Vec::new();
    for seed in seeds {
        if tracer.is_clear(seed, SEED_GAP) {
            let line = tracer.through(seed);
            if line.len() >= SHORTEST {
                for &spot in line.iter().step_by(2) {
                    tracer.occupy(spot);
                }
                lines.push(line);
            }
        }
    }
    lines
}

struct Tracer<'a> {
    raster: &'a Raster,
    still: f64,
    /// The square of each pixel's distance from the nearest line.
    clearance: Vec<f64>,
}

impl Tracer<'_> {
    fn is_clear(&self, spot: Spot, gap: f64) -> bool {
        self.raster.pixel(spot).is_some_and(|pixel| self.clearance[pixel] >= gap * gap)
    }

    fn occupy(&mut self, [x, y]: Spot) {
        let reach = || (-SEED_GAP as i32..=SEED_GAP as i32).map(f64::from);
        for dy in reach() {
            for dx in reach() {
                if let Some(pixel) = self.raster.pixel([x + dx, y + dy]) {
                    self.clearance[pixel] = self.clearance[pixel].min(dx * dx + dy * dy);
                }
            }
        }
    }

    /// One step of the midpoint rule, of this signed length; nothing where the flow turns back.
    fn step(&self, from: Spot, length: f64) -> Option<Spot> {
        let direction = |spot| {
            let [u, v] = self.raster.at(spot)?;
            let speed = (u * u + v * v).sqrt();
            (speed > self.still).then(|| [u / speed, v / speed])
        };
        let moved = |along: Spot, by: f64| [0, 1].map(|k| from[k] + by * along[k]);
        let first = direction(from)?;
        let second = direction(moved(first, length / 2.0))?;
        (first[0] * second[0] + first[1] * second[1] > 0.5).then(|| moved(second, length))
    }

    /// The line through a seed. It also ends where it meets itself.
    fn through(&self, seed: Spot) -> Vec<Spot> {
        let square = |spot: Spot| spot.map(|along| (along / 3.0) as u32);
        let mut line = vec![seed];
        let mut visited = FxHashMap::from_iter([(square(seed), 0)]);
        for sign in [-1, 1] {
            line.reverse();
            let mut spot = seed;
            let mut time = 0_i32;
            while let Some(next) = self.step(spot, sign.into()) {
                spot = next;
                time += sign;
                line.push(spot);
                let since = time - *visited.entry(square(spot)).or_insert(time);
                if since.abs() > 8 || !self.is_clear(spot, LINE_GAP) {
                    break;
                }
            }
        }
        line
    }
}
