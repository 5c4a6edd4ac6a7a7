//! The pictures of one step.

use std::io;

use super::stability_page::ModePicture;
use crate::driver::document::page::Page;
use crate::flow::Flow;
use crate::flow::io::picture::raster::Raster;
use crate::flow::io::picture::svg::Picture;
use crate::flow::io::picture::wall;
use crate::flow::io::profiles::Profile;
use crate::flow::io::report::StepReport;
use crate::flow::post::modes::Modes;
use crate::flow::post::piece::Piece;
use crate::options::parse::value::rounded;
use crate::parallel::Comm;

/// What the ranks have sampled. Only the first has it.
pub(super) struct Rasters {
    whole: Option<Raster>,
    window: Option<Raster>,
    mode: Option<Raster>,
    has_temperature: bool,
}

impl Rasters {
    /// Collective.
    pub fn gather(flow: &Flow, piece: &Piece, modes: &Modes, comm: &Comm) -> Self {
        Self {
            whole: Raster::gather(piece, None, comm),
            window: flow.window().and_then(|window| Raster::gather(piece, Some(window), comm)),
            mode: modes.right.first().and_then(|mode| Raster::of_mode(piece, mode, comm)),
            has_temperature: piece.temperature.is_some(),
        }
    }
}

pub(super) struct Pictures {
    /// Each heading, which the first lacks, with its pictures in SVG.
    sections: Vec<(String, Vec<String>)>,
    pub mode: Option<ModePicture>,
}

impl Pictures {
    pub fn new(rasters: &Rasters, step: &StepReport, profiles: &[Profile]) -> io::Result<Self> {
        let time = step.time.map_or(String::new(), |time| format!(", time {}", rounded(time, 7)));
        let title = step.setting() + &time;
        let fields = |raster: &Raster| {
            let scalars = Picture::of_scalars(raster, rasters.has_temperature);
            Vec::from_iter([Picture::of_velocity(raster)].into_iter().chain(scalars))
        };
        let whole = rasters.whole.iter().map(|it| (String::new(), fields(it)));
        let window = rasters
            .window
            .iter()
            .map(|it| (format!("A closer look, at {}", it.extent()), fields(it)));
        let walls = profiles.iter().filter(|it| !it.triangles.is_empty());
        let walls =
            walls.map(|it| (format!("The shear on {}", it.name), vec![wall::view(&it.triangles)]));
        let mut sections = Vec::new();
        for (heading, pictures) in whole.chain(window).chain(walls) {
            let id = |it: &Picture| format!("{}{}", it.name.replace(' ', "_"), sections.len());
            let drawn =
                pictures.iter().map(|it| it.svg(&title, &id(it))).collect::<io::Result<_>>()?;
            sections.push((heading, drawn));
        }
        let mode =
            rasters.mode.as_ref().map(|raster| ModePicture::new(raster, step)).transpose()?;
        Ok(Self { sections, mode })
    }

    /// That of the speed in the whole domain.
    pub fn speed(&self) -> &str {
        self.sections.first().map_or("", |section| &section.1[0])
    }

    pub fn add(&self, page: &mut Page) {
        for (heading, pictures) in &self.sections {
            if !heading.is_empty() {
                page.heading(heading);
            }
            pictures.iter().for_each(|svg| page.picture(svg));
        }
    }
}
