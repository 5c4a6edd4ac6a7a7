//! An SVG picture of some values in colour, under any streamlines.

use std::io::{self, Write};

use base64::prelude::{BASE64_STANDARD, Engine};
use colorous::VIRIDIS;

use super::raster::{Cut, Raster, Spot};
use super::streamlines;
use crate::options::parse::value;

/// In pixels: the margin, the room for the title and for the scale, and the scale's length.
const MARGIN: usize = 12;
const ABOVE: usize = 32;
const BELOW: usize = 46;
const SCALE: usize = 240;
/// The pixels from one arrowhead to the next along a line.
const ARROWS: usize = 400;
/// The colours of the values. One more entry of the palette stands for the outside.
const SHADES: usize = 255;

/// A scale leaves out this share of the pixels at each end, since a pressure is singular in a corner.
const OUTLIERS: f64 = 0.002;

pub struct Picture {
    size: [usize; 2],
    /// Row by row; nothing outside the domain.
    values: Vec<Option<f64>>,
    /// The ends of the scale, and what it measures.
    range: [f64; 2],
    pub name: &'static str,
    /// What follows the title, if the picture is of a flow in 3D.
    view: String,
    lines: Vec<Vec<Spot>>,
}

impl Picture {
    /// The speed, under the streamlines.
    pub fn of_velocity(raster: &Raster) -> Self {
        let values = raster.velocity.iter().map(|pixel| pixel.map(crate::mesh::norm)).collect();
        let (size, range) = ([raster.width, raster.height], [0.0, raster.fastest]);
        Self {
            size,
            values,
            range,
            name: "speed",
            view: plane(raster),
            lines: streamlines::trace(raster),
        }
    }

    /// The pressure, and the temperature if the flow has one.
    pub fn of_scalars(raster: &Raster, has_temperature: bool) -> Vec<Self> {
        let picture = |(k, name): (usize, &'static str)| {
            let values = raster
                .velocity
                .iter()
                .zip(&raster.scalars)
                .map(|(inside, it)| inside.map(|_| it[k]));
            Self::of_values([raster.width, raster.height], values.collect(), name, plane(raster))
        };
        ["pressure", "temperature"]
            .into_iter()
            .enumerate()
            .take(1 + usize::from(has_temperature))
            .map(picture)
            .collect()
    }

    pub(super) fn of_values(
        size: [usize; 2],
        values: Vec<Option<f64>>,
        name: &'static str,
        view: String,
    ) -> Self {
        let mut inside = Vec::from_iter(values.iter().flatten().copied());
        let range = [OUTLIERS, 1.0 - OUTLIERS].map(|share| match inside.len() {
            0 => 0.0,
            count => {
                *inside.select_nth_unstable_by((share * count as f64) as usize, f64::total_cmp).1
            }
        });
        Self { size, values, range, name, view, lines: Vec::new() }
    }

    /// The text of its file. The `id` tells its scale from that of another in the same page.
    pub fn svg(&self, title: &str, id: &str) -> io::Result<String> {
        let mut bytes = Vec::new();
        write(&mut bytes, self, title, id)?;
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    }
}

fn plane(raster: &Raster) -> String {
    raster.cut.map_or(String::new(), |Cut { axes, level }| {
        let [right, up, out] = axes.map(|axis| ["x", "y", "z"][axis]);
        format!(", cut at {out} = {} ({right} across, {up} up)", value::rounded(level, 4))
    })
}

fn write(file: &mut dyn Write, picture: &Picture, title: &str, id: &str) -> io::Result<()> {
    let Picture { size: [width, height], range: [low, high], name, ref view, .. } = *picture;
    let shade = |value: f64| {
        1 + (((value - low) / (high - low)).clamp(0.0, 1.0) * (SHADES - 1) as f64) as u8
    };
    let shades: Vec<u8> = picture.values.iter().map(|pixel| pixel.map_or(0, shade)).collect();
    let image = BASE64_STANDARD.encode(png(picture.size, &shades)?);

    let across = width.max(if view.is_empty() { SCALE } else { 2 * SCALE }) + 2 * MARGIN;
    let down = ABOVE + height + BELOW;
    let stop = |k: usize| {
        format!(
            r##"<stop offset="{}%" stop-color="#{:x}"/>"##,
            10 * k,
            VIRIDIS.eval_rational(k, 11)
        )
    };
    let stops: String = (0..=10).map(stop).collect();
    // The ends have three digits of their difference.
    let digits = 3 + (low.abs().max(high.abs()) / (high - low)).log10().clamp(0.0, 9.0) as usize;
    let [least, most] = [low, high].map(|end| value::rounded(end, digits));
    writeln!(
        file,
        r#"<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" width="{}" height="{}" viewBox="0 0 {across} {down}" font-family="sans-serif" font-size="12">
<linearGradient id="{id}">{stops}</linearGradient>
<rect width="{across}" height="{down}" fill="white"/>
<g transform="translate({MARGIN} {ABOVE})">
<text y="-11" font-size="15">{title}{view}</text>
<image width="{width}" height="{height}" xlink:href="data:image/png;base64,{image}"/>
<g transform="translate(0 {height})">
<rect y="12" width="{SCALE}" height="10" fill="url(#{id})"/>
<text y="37">{least}</text>
<text x="{}" y="37" text-anchor="middle">{name}</text>
<text x="{SCALE}" y="37" text-anchor="end">{most}</text>
</g>
<g fill="none" stroke="white" stroke-opacity="0.8" stroke-width="0.7" stroke-linejoin="round">"#,
        across * 3 / 2,
        down * 3 / 2,
        SCALE / 2,
    )?;
    for line in &picture.lines {
        polyline(file, line.iter().step_by(2).chain(line.last()).copied())?;
        for at in (line.len().min(ARROWS) / 2..line.len()).step_by(ARROWS) {
            let [x, y] = line[at];
            let before = line[at - 1];
            let (dx, dy) = (x - before[0], y - before[1]);
            let barb = |side: f64| [x - 4.0 * dx + side * dy, y - 4.0 * dy - side * dx];
            polyline(file, [barb(2.0), [x, y], barb(-2.0)].into_iter())?;
        }
    }
    writeln!(file, "</g>\n</g>\n</svg>")
}

fn polyline(file: &mut dyn Write, mut spots: impl Iterator<Item = Spot>) -> io::Result<()> {
    write!(file, r#"<polyline points=""#)?;
    spots.try_for_each(|[x, y]| write!(file, "{x:.1},{y:.1} "))?;
    writeln!(file, r#""/>"#)
}

fn png([width, height]: [usize; 2], shades: &[u8]) -> io::Result<Vec<u8>> {
    let colours = (0..SHADES).flat_map(|shade| VIRIDIS.eval_rational(shade, SHADES).as_array());
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width as u32, height as u32);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette([255; 3].into_iter().chain(colours).collect::<Vec<u8>>());
    let mut writer = encoder.write_header()?;
    writer.write_image_data(shades)?;
    writer.finish()?;
    Ok(bytes)
}
