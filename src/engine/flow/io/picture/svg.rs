//! An SVG picture of the flow in a plane: its speed in colour, under its streamlines.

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
/// The colours of the speed. One more entry of the palette stands for the outside.
const SHADES: usize = 255;

/// The `id` tells the picture's scale from that of another in the same page.
pub fn write(
    file: &mut dyn Write,
    raster: &Raster,
    (re, time): (f64, Option<f64>),
    id: &str,
) -> io::Result<()> {
    let Raster { width, height, fastest, .. } = *raster;
    let speed = |velocity: &Option<[f64; 3]>| velocity.map(crate::mesh::norm);
    let shade = |speed: f64| 1 + ((speed / fastest).clamp(0.0, 1.0) * (SHADES - 1) as f64) as u8;
    let shades: Vec<u8> =
        raster.velocity.iter().map(|pixel| speed(pixel).map_or(0, shade)).collect();
    let image = BASE64_STANDARD.encode(png(raster, &shades)?);

    let across = width.max(if raster.cut.is_some() { 2 * SCALE } else { SCALE }) + 2 * MARGIN;
    let down = ABOVE + height + BELOW;
    let stop = |k: usize| {
        format!(
            r##"<stop offset="{}%" stop-color="#{:x}"/>"##,
            10 * k,
            VIRIDIS.eval_rational(k, 11)
        )
    };
    let stops: String = (0..=10).map(stop).collect();
    let plane = raster.cut.map_or(String::new(), |Cut { axes, level }| {
        let [right, up, out] = axes.map(|axis| ["x", "y", "z"][axis]);
        format!(", cut at {out} = {} ({right} across, {up} up)", value::rounded(level, 4))
    });
    let time = time.map_or(String::new(), |time| format!(", time {}", value::rounded(time, 7)));
    let title = value::spell(re) + &time + &plane;
    let most = value::spell(format!("{fastest:.2e}").parse().unwrap_or(fastest));
    writeln!(
        file,
        r#"<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" width="{}" height="{}" viewBox="0 0 {across} {down}" font-family="sans-serif" font-size="12">
<linearGradient id="{id}">{stops}</linearGradient>
<rect width="{across}" height="{down}" fill="white"/>
<g transform="translate({MARGIN} {ABOVE})">
<text y="-11" font-size="15">Re {title}</text>
<image width="{width}" height="{height}" xlink:href="data:image/png;base64,{image}"/>
<g transform="translate(0 {height})">
<rect y="12" width="{SCALE}" height="10" fill="url(#{id})"/>
<text y="37">0</text>
<text x="{}" y="37" text-anchor="middle">speed</text>
<text x="{SCALE}" y="37" text-anchor="end">{most}</text>
</g>
<g fill="none" stroke="white" stroke-opacity="0.8" stroke-width="0.7" stroke-linejoin="round">"#,
        across * 3 / 2,
        down * 3 / 2,
        SCALE / 2,
    )?;
    for line in streamlines::trace(raster) {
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

fn png(raster: &Raster, shades: &[u8]) -> io::Result<Vec<u8>> {
    let colours = (0..SHADES).flat_map(|shade| VIRIDIS.eval_rational(shade, SHADES).as_array());
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, raster.width as u32, raster.height as u32);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette([255; 3].into_iter().chain(colours).collect::<Vec<u8>>());
    let mut writer = encoder.write_header()?;
    writer.write_image_data(shades)?;
    writer.finish()?;
    Ok(bytes)
}
