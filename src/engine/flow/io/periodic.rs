//! The mean, the amplitude and the frequency of a quantity that has become periodic.
//!
//! The times at which it rises through a level suggest periods, the shortest first. One is accepted if
//! the last stretches of that length have one shape, and their mean and size have stopped drifting.

use serde::{Deserialize, Serialize};

use super::signal::Signal;

/// The periods that have to agree, and the most that are searched for a drift.
const PERIODS: (usize, usize) = (3, 6);
/// Harmonics may take a signal up through one level so many times in a period.
const MOST_RISES: usize = 8;
/// With fewer steps in a period, an oscillation is the method's and not the flow's.
const LEAST_STEPS: usize = 6;
/// As shares of the amplitude: how far periods may differ, and the drift in a period that counts as none.
const MISMATCH: f64 = 1e-2;
const NO_DRIFT: f64 = 1e-4;
/// An amplitude below this share of the mean is rounding.
const ROUNDING: f64 = 1e-9;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Periodic {
    pub mean: f64,
    /// Half the distance from the least value to the greatest.
    pub amplitude: f64,
    /// The periods in a unit of time.
    pub frequency: f64,
}

impl Periodic {
    /// Measures the last two periods, if the `signal` ends periodic.
    pub fn of(signal: &Signal) -> Option<Self> {
        // The level comes from ever shorter ends, since the start may have had any size.
        let lengths = std::iter::successors(Some(signal.0.len() / 2), |length| Some(length / 2));
        lengths.take_while(|&length| length >= LEAST_STEPS).find_map(|length| {
            let end = &signal.0[signal.0.len() - length..];
            let rises = rises(signal, extremes(end.iter().map(|point| point[1])));
            let period = |count: usize| Some((rises.first()? - rises.get(2 * count)?) / 2.0);
            (1..=MOST_RISES).filter_map(period).find_map(|period| Self::with_period(signal, period))
        })
    }

    fn with_period(signal: &Signal, period: f64) -> Option<Self> {
        let (start, end) = (signal.0.first()?[0], signal.0.last()?[0]);
        let steps = signal.0.len() - signal.before(end - period);
        let whole = (((end - start) / period) as usize).min(PERIODS.1);
        if steps < LEAST_STEPS || whole < PERIODS.0 {
            return None;
        }
        let count = (4 * steps).max(1024);
        let sampled = |back: usize| -> Vec<f64> {
            let time = |k: usize| end - period * (back as f64 + k as f64 / count as f64);
            (0..count).map(|k| signal.at(time(k))).collect()
        };
        let mut periods = vec![sampled(0)];
        let [low, high] = extremes(periods[0].iter().copied());
        let size = (high - low) / 2.0;
        for earlier in (1..whole).map(sampled) {
            let squares = earlier.iter().zip(&periods[0]).map(|(a, b)| (a - b).powi(2));
            if mean(squares).sqrt() > MISMATCH * size {
                break;
            }
            periods.push(earlier);
        }
        let means: Vec<f64> = periods.iter().map(|it| mean(it.iter().copied())).collect();
        let deviation = |(values, middle): (&Vec<f64>, &f64)| {
            mean(values.iter().map(|value| (value - middle).powi(2))).sqrt()
        };
        let deviations: Vec<f64> = periods.iter().zip(&means).map(deviation).collect();
        let is_periodic = size > ROUNDING * means[0].abs()
            && periods.len() >= PERIODS.0
            && has_settled(&means, size)
            && has_settled(&deviations, deviations[0]);
        is_periodic.then(|| {
            let [low, high] = extremes(periods[..2].iter().flatten().copied());
            let (mean, amplitude) = ((means[0] + means[1]) / 2.0, (high - low) / 2.0);
            Self { mean, amplitude, frequency: 1.0 / period }
        })
    }
}

/// The last times at which a `signal` rises through a level between `low` and `high`, the latest first.
fn rises(signal: &Signal, [low, high]: [f64; 2]) -> Vec<f64> {
    // A symmetric signal may be flat at its very middle.
    let (level, well_above) = (low + 0.53 * (high - low), low + 0.6 * (high - low));
    let mut is_above = false;
    let brackets = signal.0.windows(2).rev().filter(|pair| {
        is_above |= pair[1][1] > well_above;
        pair[0][1] < level && std::mem::take(&mut is_above)
    });
    let bisect = |pair: &[[f64; 2]]| {
        let halve = |[early, late]: [f64; 2], _| {
            let middle = (early + late) / 2.0;
            if signal.at(middle) < level { [middle, late] } else { [early, middle] }
        };
        (0..40).fold([pair[0][0], pair[1][0]], halve)[0]
    };
    brackets.take(2 * MOST_RISES + 1).map(bisect).collect()
}

/// Whether a measure of each period, the latest first, only scatters or has all but reached a limit.
fn has_settled(values: &[f64], size: f64) -> bool {
    let changes: Vec<f64> = values.windows(2).map(|pair| (pair[0] - pair[1]) / size).collect();
    let (last, ratio) = (changes[0].abs(), changes[0] / changes[1]);
    let scatters = changes.iter().any(|change| change * changes[0] < 0.0);
    last <= NO_DRIFT || scatters || ratio < 0.9 && last * ratio / (1.0 - ratio) <= MISMATCH
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

fn extremes(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], it| [low.min(it), high.max(it)])
}
