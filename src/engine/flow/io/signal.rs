//! A quantity against time, at uneven steps.

/// The points through which a value is interpolated.
const STENCIL: usize = 6;

/// Times, which rise, each with a value.
pub struct Signal(pub Vec<[f64; 2]>);

impl Signal {
    /// The number of points before a `time`.
    pub fn before(&self, time: f64) -> usize {
        self.0.partition_point(|point| point[0] < time)
    }

    /// The value of the polynomial through the points around a `time`.
    pub fn at(&self, time: f64) -> f64 {
        let count = STENCIL.min(self.0.len());
        let first = self.before(time).saturating_sub(STENCIL / 2).min(self.0.len() - count);
        let near = &self.0[first..first + count];
        let term = |&[own, value]: &[f64; 2]| {
            let others = near.iter().filter(|other| other[0] != own);
            others.fold(value, |term, other| term * (time - other[0]) / (own - other[0]))
        };
        near.iter().map(term).sum()
    }

    /// The mean since time zero by the trapezoidal rule, with the first value held before its time.
    pub fn mean(&self) -> Option<f64> {
        let (first, last) = (self.0.first()?, self.0.last()?);
        let areas = self.0.windows(2).map(|it| (it[1][0] - it[0][0]) * (it[0][1] + it[1][1]) / 2.0);
        Some((first[0] * first[1] + areas.sum::<f64>()) / last[0])
    }

    /// Both ends, and the least and the greatest point in each of so many equal `spans` of time.
    pub fn thinned(&self, spans: usize) -> Vec<[f64; 2]> {
        let points = &self.0;
        if points.len() <= 2 * spans + 2 {
            return points.clone();
        }
        let (first, last) = (points[0], points[points.len() - 1]);
        let span = |point: &[f64; 2]| {
            ((point[0] - first[0]) / (last[0] - first[0]) * spans as f64) as usize
        };
        let mut kept = vec![first];
        for part in points.chunk_by(|a, b| span(a) == span(b)) {
            let by_value = |a: &&[f64; 2], b: &&[f64; 2]| a[1].total_cmp(&b[1]);
            let mut pair = [part.iter().min_by(by_value), part.iter().max_by(by_value)];
            if pair[0] > pair[1] {
                pair.reverse();
            }
            kept.extend(pair.into_iter().flatten());
        }
        kept.push(last);
        kept.dedup();
        kept
    }
}
