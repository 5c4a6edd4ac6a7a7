//! Line charts in SVG, on linear or logarithmic axes.

use super::text::escape;
use crate::options::parse::value;

const WIDTH: f64 = 560.0;
/// The edges of the plotted area.
const LEFT: f64 = 66.0;
const RIGHT: f64 = 540.0;
const TOP: f64 = 34.0;
const BOTTOM: f64 = 294.0;

/// Okabe and Ito's colours, which the colour-blind can tell apart.
const COLOURS: [&str; 7] =
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333"];
/// Outlines around a point: a disc, a square, a triangle and a diamond.
const MARKERS: [&str; 4] =
    ["m-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0", "m-3-3h6v6h-6z", "m0-4l4 7h-8z", "m0-4l4 4l-4 4l-4-4z"];

pub(crate) struct Chart {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<Series>,
    /// What the dashed lines stand for, if there are any.
    pub reference: &'static str,
}

pub(crate) struct Axis {
    pub label: String,
    pub logarithmic: bool,
    /// Whether a linear axis reaches zero, whatever its data.
    shows_zero: bool,
    /// Whether it has zero well inside it, and a line across the chart there.
    marks_zero: bool,
}

#[derive(Default)]
pub(crate) struct Series {
    pub name: String,
    /// A value that is NaN leaves a gap.
    pub points: Vec<[f64; 2]>,
    /// Points to measure against, dashed in the same colour.
    pub reference: Vec<[f64; 2]>,
}

/// An axis fitted to its data.
struct Scale {
    logarithmic: bool,
    /// The ends, as logarithms if the axis is so.
    range: [f64; 2],
    pixels: [f64; 2],
    ticks: Vec<f64>,
}

impl Axis {
    pub fn linear(label: &str) -> Self {
        Self { label: label.into(), logarithmic: false, shows_zero: true, marks_zero: false }
    }

    /// A linear axis that spans only its data.
    pub fn fitted(label: &str) -> Self {
        Self { shows_zero: false, ..Self::linear(label) }
    }

    /// A linear axis for data whose sign matters.
    pub fn about_zero(label: &str) -> Self {
        Self { marks_zero: true, ..Self::fitted(label) }
    }

    pub fn log(label: &str) -> Self {
        Self { logarithmic: true, ..Self::linear(label) }
    }

    fn admits(&self, x: f64) -> bool {
        x.abs() < 1e300 && (x > 1e-300 || !self.logarithmic)
    }

    fn fit(&self, values: &[f64], pixels: [f64; 2]) -> Scale {
        let least = values.iter().copied().reduce(f64::min).unwrap_or(1.0);
        let most = values.iter().copied().reduce(f64::max).unwrap_or(1.0);
        let decimal =
            |digits: i32, power: i32| format!("{digits}e{power}").parse().unwrap_or(f64::NAN);
        if self.logarithmic {
            let low = least.log10();
            let high = most.log10();
            let margin = (0.04 * (high - low)).max(0.4 - (high - low) / 2.0);
            let range = [low - margin, high + margin];
            let decades = range[1] - range[0];
            let digits: &[i32] = if decades < 3.0 { &[1, 2, 5] } else { &[1] };
            let powers = (range[0].floor() as i32..=range[1].ceil() as i32)
                .filter(|power| power % (decades / 7.0).ceil() as i32 == 0);
            let ticks = powers
                .flat_map(|power| digits.iter().map(move |&digit| decimal(digit, power)))
                .filter(|tick: &f64| (range[0]..=range[1]).contains(&tick.log10()));
            return Scale { logarithmic: true, range, pixels, ticks: ticks.collect() };
        }
        let (least, most) = match (least.min(0.0), most.max(0.0)) {
            _ if !self.marks_zero => (least, most),
            (0.0, 0.0) => (-1.0, 1.0),
            (least, most) => (least - 0.06 * (most - least), most + 0.04 * (most - least)),
        };
        // Data that hardly vary are drawn flat, so that the ticks need few digits.
        let margin =
            (0.02 * (most - least)).max(5e-3 * least.abs().max(most.abs()) - (most - least) / 2.0);
        let (low, most) =
            if self.shows_zero { (least.min(0.0), most) } else { (least - margin, most + margin) };
        let span = if most - low > 1e-300 { 1.04 * (most - low) } else { 1.0 };
        let power = (span / 7.0).log10().floor() as i32;
        let digit = [1, 2, 5].into_iter().find(|&d| 7.0 * decimal(d, power) >= span).unwrap_or(10);
        let step = decimal(digit, power);
        let ticks = (low / step).ceil() as i32..=((low + span) / step).floor() as i32;
        let ticks = ticks.map(|k| decimal(k * digit, power)).collect();
        Scale { logarithmic: false, range: [low, low + span], pixels, ticks }
    }
}

impl Series {
    /// Points that no line joins.
    pub fn dots(name: &str, points: impl Iterator<Item = [f64; 2]>) -> Self {
        let points = points.flat_map(|point| [point, [f64::NAN; 2]]).collect();
        Self { name: name.into(), points, ..Self::default() }
    }

    fn is_dots(&self) -> bool {
        self.points.iter().skip(1).step_by(2).all(|point| point[0].is_nan())
            && self.points.len() > 1
    }
}

impl Scale {
    fn pixel(&self, value: f64) -> f64 {
        let ([low, high], [first, last]) = (self.range, self.pixels);
        let value = if self.logarithmic { value.log10() } else { value };
        first + (last - first) * (value - low) / (high - low)
    }
}

impl Chart {
    fn drawable(&self, points: &[[f64; 2]]) -> Vec<[f64; 2]> {
        points.iter().copied().filter(|&[x, y]| self.x.admits(x) && self.y.admits(y)).collect()
    }

    pub fn svg(&self) -> String {
        let all = self.series.iter().flat_map(|series| [&series.points, &series.reference]);
        let (xs, ys): (Vec<f64>, Vec<f64>) =
            all.flat_map(|points| self.drawable(points)).map(|[x, y]| (x, y)).unzip();
        let x = self.x.fit(&xs, [LEFT, RIGHT]);
        let y = self.y.fit(&ys, [BOTTOM, TOP]);

        let mut body = self.frame(&x, &y);
        let mut legend = Vec::new();
        for (index, series) in self.series.iter().enumerate() {
            let pen = Pen { colour: COLOURS[index % 7], marker: MARKERS[index % 4], dashed: false };
            for (points, dashed) in [(&series.reference, true), (&series.points, false)] {
                let place = |[a, b]: [f64; 2]| [x.pixel(a), y.pixel(b)];
                for stretch in points.split(|point| point[1].is_nan()) {
                    let points: Vec<_> = self.drawable(stretch).into_iter().map(place).collect();
                    body += &Pen { dashed, ..pen }.line(&series.name, &points);
                }
            }
            legend.push((series.name.as_str(), pen, series.is_dots()));
        }
        if self.series.iter().any(|series| !series.reference.is_empty()) {
            let pen = Pen { colour: "#777", marker: MARKERS[0], dashed: true };
            legend.push((self.reference, pen, false));
        }

        let columns =
            if legend.iter().all(|(name, ..)| name.chars().count() <= 30) { 2 } else { 1 };
        let row = |index: usize| BOTTOM + 58.0 + 18.0 * index as f64;
        for (index, (name, pen, is_dots)) in legend.iter().enumerate() {
            let left = LEFT + 240.0 * (index % columns) as f64;
            let level = row(index / columns);
            let ends = [[left, level], [left + 22.0, level]];
            body += &pen.line(name, &ends[usize::from(*is_dots)..]);
            body += &text([left + 32.0, level + 4.0], "start", &shorten(name));
        }
        let height = row(legend.len().div_ceil(columns));
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" role=\"img\" width=\"{WIDTH}\" \
             height=\"{height}\" viewBox=\"0 0 {WIDTH} {height}\" font-family=\"sans-serif\" \
             font-size=\"12\">\n<title>{}</title>\n\
             <rect width=\"{WIDTH}\" height=\"{height}\" fill=\"#fff\"/>\n{body}</svg>\n",
            escape(&self.title)
        )
    }

    /// The title, the grid and the axes.
    fn frame(&self, x: &Scale, y: &Scale) -> String {
        let mut grid = String::new();
        let mut labels = String::new();
        for &tick in &x.ticks {
            grid += &format!("M{:.1} {TOP}V{BOTTOM}", x.pixel(tick));
            labels += &text([x.pixel(tick), BOTTOM + 16.0], "middle", &value::spell(tick));
        }
        for &tick in &y.ticks {
            grid += &format!("M{LEFT} {:.1}H{RIGHT}", y.pixel(tick));
            labels += &text([LEFT - 6.0, y.pixel(tick) + 4.0], "end", &value::spell(tick));
        }
        if !y.logarithmic && y.range[0] < 0.0 && y.range[1] > 0.0 {
            labels +=
                &format!("<path d=\"M{LEFT} {:.1}H{RIGHT}\" stroke=\"#999\"/>\n", y.pixel(0.0));
        }
        if self.x.marks_zero {
            labels += &zero_line(&format!("M{:.1} {TOP}V{BOTTOM}", x.pixel(0.0)));
        }
        if self.y.marks_zero {
            labels += &zero_line(&format!("M{LEFT} {:.1}H{RIGHT}", y.pixel(0.0)));
        }
        let middle = (LEFT + RIGHT) / 2.0;
        format!(
            "<path d=\"{grid}\" stroke=\"#e4e4e4\"/>\n\
             <path d=\"M{LEFT} {TOP}V{BOTTOM}H{RIGHT}\" stroke=\"#555\" fill=\"none\"/>\n{labels}{}\
             <g transform=\"rotate(-90)\">{}</g>\n<g font-size=\"14\" font-weight=\"bold\">{}</g>\n",
            text([middle, BOTTOM + 35.0], "middle", &self.x.label),
            text([-(TOP + BOTTOM) / 2.0, 15.0], "middle", &self.y.label),
            text([WIDTH / 2.0, 20.0], "middle", &shorten(&self.title)),
        )
    }
}

#[derive(Clone, Copy)]
struct Pen {
    colour: &'static str,
    marker: &'static str,
    dashed: bool,
}

impl Pen {
    /// A line through points in pixels, which shows its name under the pointer.
    fn line(self, name: &str, points: &[[f64; 2]]) -> String {
        if points.is_empty() {
            return String::new();
        }
        let Self { colour, marker, dashed } = self;
        let (dashes, fill) = if dashed { ("5 4", "#fff") } else { ("none", colour) };
        let places: Vec<String> = points.iter().map(|[x, y]| format!("{x:.1},{y:.1}")).collect();
        let marked = places.iter().step_by(places.len().div_ceil(25));
        let markers: String = marked.map(|place| format!("M{place}{marker}")).collect();
        format!(
            "<g stroke=\"{colour}\"><title>{}</title><polyline points=\"{}\" fill=\"none\" \
             stroke-width=\"1.6\" stroke-dasharray=\"{dashes}\"/>\
             <path d=\"{markers}\" fill=\"{fill}\"/></g>\n",
            escape(name),
            places.join(" ")
        )
    }
}

fn zero_line(path: &str) -> String {
    format!("<path class=\"zero\" d=\"{path}\" stroke=\"#333\" stroke-width=\"1.4\"/>\n")
}

fn text([x, y]: [f64; 2], anchor: &str, words: &str) -> String {
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{}</text>\n", escape(words))
}

/// Names of runs differ at their ends, so a long one loses its middle.
fn shorten(name: &str) -> String {
    let letters: Vec<char> = name.chars().collect();
    match letters.len() {
        ..=68 => name.into(),
        n => letters[..24].iter().chain(&['…']).chain(&letters[n - 43..]).collect(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_numbers() {
        let ticks = |axis: Axis, values: &[f64]| axis.fit(values, [0.0, 1.0]).ticks;
        assert_eq!(ticks(Axis::linear(""), &[0.1, 0.3]), [0.0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3]);
        assert_eq!(ticks(Axis::log(""), &[10.0, 1e4]), [10.0, 100.0, 1e3, 1e4]);
        assert_eq!(ticks(Axis::log(""), &[10.0]), [5.0, 10.0, 20.0]);
    }
}
