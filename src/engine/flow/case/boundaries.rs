//! The facets that each condition covers, and the unknowns that it fixes.

use super::bends::is_polygon;
use super::condition::{Condition, Law};
use super::heat::HeatCondition;
use super::inlet::InletPlane;
use super::monitor::{Measure, Monitor};
use super::names::DEFAULT;
use super::options::Case;
use super::values::spell_point;
use super::{axis, periodic, rigid};
use crate::error::{Error, Result};
use crate::fem::Space;
use crate::fem::dirichlet::DirichletDofs;
use crate::flow::law::point::{TEMPERATURE, VELOCITY};
use crate::flow::law::table::Role;
use crate::input::{Diagnostic, Place};
use crate::mesh::{Facet, Point, SerialMesh};
use crate::options::parse::expression::{Variable, Variables};

const PERIODIC_SECTION: &str = "the mesh file has a `$Periodic` section, which by itself imposes \
    nothing: give `-boundary_NAME_periodic OTHER` for each pair of boundaries, or another condition";

/// The conditions, matched to the facets of a mesh.
pub struct Boundaries {
    /// The index of the condition on the facets with each mark.
    pub of_mark: Vec<usize>,
    /// The same for the conditions of the temperature, where there is one.
    heat_of_mark: Vec<Option<usize>>,
    /// The marks of each of the case's monitors.
    monitored: Vec<Vec<usize>>,
    pub inlets: Vec<InletPlane>,
    /// The first vertex of each piece of the mesh, by its coordinates.
    pub first_vertices: Vec<Point>,
    /// Whether no fluid can cross the boundary freely, so that pressure is known only up to a
    /// constant.
    pub enclosed: bool,
    /// A note on each periodic pair that has turned out to be a rotation.
    rotations: Vec<Diagnostic>,
}

impl Boundaries {
    /// Refuses conditions that leave a facet out, contradict each other, or do not determine the
    /// flow. Joins the periodic boundaries of the mesh.
    pub fn new(case: &Case, coarse: &mut SerialMesh) -> Result<Self> {
        let conditions = &case.conditions;
        let mut of_mark = Vec::new();
        let mut errors = Vec::new();
        axis::mark(conditions, coarse)?;
        let mut is_off_axis = vec![false; coarse.marks.len()];
        coarse.boundary.iter().for_each(|facet| is_off_axis[facet.mark as usize] = true);
        if coarse.is_axisymmetric {
            is_off_axis[coarse.marks.len() - 1] = false;
        }
        for (mark, is_off_axis) in is_off_axis.into_iter().enumerate() {
            if !is_off_axis {
                of_mark.extend(conditions.iter().position(Condition::is_axis));
                continue;
            }
            match condition_on(mark, conditions, coarse) {
                Ok(condition) => of_mark.push(condition),
                Err(error) if case.domain.declares_periods() => {
                    errors.push(error.help(PERIODIC_SECTION))
                }
                Err(error) => errors.push(error),
            }
        }
        let conditioned = conditions.iter().map(|condition| (&condition.name, &condition.place));
        let named =
            conditioned.chain(case.monitors.iter().map(|monitor| (&monitor.name, &monitor.place)));
        let heated = case.heat.iter().flat_map(|heat| &heat.conditions);
        let named = named.chain(heated.map(|it| (&it.name, &it.formula.place)));
        errors.extend(named.filter_map(|(name, place)| lies_inside(name, place, coarse)));
        if !errors.is_empty() {
            return Err(Error::Input(errors));
        }

        let mut monitored = Vec::new();
        for monitor in &case.monitors {
            let covers = |&mark: &usize| {
                let condition = &conditions[of_mark[mark]];
                let mut names = coarse.names(mark).chain([&condition.name]);
                !condition.is_axis() && names.any(|name| *name == monitor.name)
            };
            monitored.push((0..of_mark.len()).filter(covers).collect::<Vec<_>>());
            let word = monitor.measure.word();
            let is_periodic = |&mark: &usize| conditions[of_mark[mark]].law == Law::Periodic;
            if monitored.last().is_some_and(Vec::is_empty) {
                let message = match &monitor.name[..] {
                    DEFAULT => {
                        format!("no facet is left over for `{DEFAULT}`, so it has no {word}")
                    }
                    name => {
                        format!("`{name}` lies on the axis and has no area, so it has no {word}")
                    }
                };
                return Err(Diagnostic::error(message).at(&monitor.place).into());
            } else if !matches!(monitor.measure, Measure::Flux | Measure::Mean)
                && monitored[monitored.len() - 1].iter().any(is_periodic)
            {
                let message =
                    format!("`{}` is periodic, so it has a flux but no {word}", monitor.name);
                return Err(Diagnostic::error(message).at(&monitor.place).into());
            }
        }
        let heat =
            case.heat.as_ref().map(|heat| heat.of_marks(coarse, |it| &conditions[of_mark[it]]));
        let heat_of_mark = heat.transpose()?.unwrap_or_default();
        let rotations = periodic::join(conditions, &of_mark, coarse)?;
        axis::check_periods(conditions, coarse)?;
        let mut inlets = Vec::new();
        for (index, condition) in
            conditions.iter().enumerate().filter(|it| it.1.law == Law::FlowRate)
        {
            let mut facets = coarse.boundary.clone();
            facets.retain(|facet| of_mark[facet.mark as usize] == index);
            inlets.push(InletPlane::new(index, condition, &facets, coarse)?);
        }
        let pieces = coarse.boundary_by_piece();
        let first_vertex = |facets: &Vec<Facet>| {
            facets
                .iter()
                .flat_map(|facet| coarse.corners(facet))
                .reduce(|a, b| if b < a { b } else { a })
        };
        let first_vertices = pieces.iter().filter_map(first_vertex).collect();
        let enclosed =
            is_enclosed(case, coarse, &pieces, |facet| &conditions[of_mark[facet.mark as usize]])?;
        if let Some((_, through)) = case.through_flow().filter(|_| !enclosed) {
            let error = "a periodic flow with a flow rate can have no open boundary";
            return Err(Diagnostic::error(error).at(&through.place).into());
        }
        let found =
            Self { of_mark, heat_of_mark, monitored, inlets, first_vertices, enclosed, rotations };
        pieces.iter().try_for_each(|facets| found.check_temperature(case, coarse, facets))?;
        Ok(found)
    }

    /// Refuses a piece of the mesh, with these `facets`, in which a steady temperature has no level.
    fn check_temperature(&self, case: &Case, coarse: &SerialMesh, facets: &[Facet]) -> Result<()> {
        let is_given = |facet| self.heat_on(facet, case).is_some_and(|it| !it.is_flux);
        let decays =
            case.coefficients.get(Role::Source).is_some_and(|it| it.uses(Variable::Temperature));
        if case.heat.is_none() || !case.has_steady_part() || decays || facets.iter().any(is_given) {
            return Ok(());
        }
        let point = facets.first().map_or(coarse.middle(0), |facet| coarse.centre(facet));
        let error = format!(
            "no boundary gives the temperature of the fluid at {}, so it is not determined",
            spell_point(point, case.dim())
        );
        Err(Diagnostic::error(error)
            .help("give `-boundary_NAME_temperature` on an inlet or a wall")
            .into())
    }

    /// Each monitor that asks for one of some `measures`, with the marks of its boundary.
    pub fn monitored<'a>(
        &'a self,
        case: &'a Case,
        measures: &[Measure],
    ) -> Vec<(&'a Monitor, &'a [usize])> {
        let all = case.monitors.iter().zip(&self.monitored);
        all.filter(|it| measures.contains(&it.0.measure))
            .map(|(it, marks)| (it, &marks[..]))
            .collect()
    }

    /// The velocity that a facet's condition gives at a point, which need not be finite. For a flow
    /// rate it is the mean.
    pub fn velocity(&self, facet: &Facet, case: &Case, at: &Variables) -> Point {
        let condition = self.on(facet, case);
        let inlet = self.inlets.iter().find(|it| it.condition == self.of_mark[facet.mark as usize]);
        if let Some((inlet, rate)) = inlet.zip(condition.flow_rate.as_ref()) {
            return inlet.normal.map(|n| -n * rate.eval(at) / inlet.area);
        }
        let component = |a: usize| condition.values.get(a)?.as_ref().filter(|_| condition.fixes(a));
        [0, 1, 2].map(|a| component(a).map_or(0.0, |u| u.eval(at)))
    }

    /// What to say of a sector, of the conditions that have a `free` component across their boundary, of
    /// slip walls that should be round, and of a `$Periodic` section that no condition follows.
    pub fn remarks(&self, case: &Case, coarse: &SerialMesh) -> Vec<Diagnostic> {
        let normal =
            |facet: &Facet| coarse.affine_map(facet.cell as usize).facet(facet.side as usize).0;
        let mut remarks = self.rotations.clone();
        for (index, condition) in
            case.conditions.iter().enumerate().filter(|it| it.1.law == Law::Velocity)
        {
            let own = coarse.boundary.iter().filter(|it| self.of_mark[it.mark as usize] == index);
            let leaking = own.filter(|facet| condition.leaks(normal(facet)));
            let Some(facet) = leaking.max_by_key(|facet| condition.resists(normal(facet))) else {
                continue;
            };
            let name = &condition.name;
            let point = spell_point(coarse.centre(facet), case.dim());
            let message = format!(
                "a `free` component is not tangent to `{name}` at {point}, so fluid can cross it; for a \
                 wall without friction give `-boundary_{name}_slip`"
            );
            // A component that is exactly the normal one is a usual way to write an outlet.
            let new = if condition.resists(normal(facet)) {
                Diagnostic::warning
            } else {
                Diagnostic::note
            };
            remarks.push(new(message).at(&condition.place));
        }
        for (index, Condition { name, place, .. }) in
            case.conditions.iter().enumerate().filter(|it| it.1.law == Law::Slip)
        {
            let mut own = coarse.boundary.clone();
            own.retain(|facet| self.of_mark[facet.mark as usize] == index);
            if is_polygon(coarse, &own) {
                let message = format!(
                    "the slip wall `{name}` seems to be round, but its facets are flat. Their corners \
                     hold the fluid back, and refinement makes that worse"
                );
                let help = "use a second-order mesh (`gmsh -order 2`) with curved cells";
                remarks.push(Diagnostic::warning(message).at(place).help(help));
            }
        }
        let is_defaulted = self.of_mark.iter().any(|&it| case.conditions[it].name == DEFAULT);
        if case.domain.declares_periods() && coarse.seams.is_empty() && is_defaulted {
            remarks.push(Diagnostic::note(PERIODIC_SECTION));
        }
        remarks
    }

    /// The condition on a facet.
    pub fn on<'a>(&self, facet: &Facet, case: &'a Case) -> &'a Condition {
        &case.conditions[self.of_mark[facet.mark as usize]]
    }

    /// The condition of the temperature on a facet, if it has one.
    pub(crate) fn heat_on<'a>(&self, facet: &Facet, case: &'a Case) -> Option<&'a HeatCondition> {
        Some(&case.heat.as_ref()?.conditions[self.heat_of_mark[facet.mark as usize]?])
    }

    /// The Dirichlet degrees of freedom of a `field` in its `space`. Where boundaries meet, a zero velocity
    /// wins, a flow rate yields, and otherwise the condition whose name sorts first wins. Collective.
    pub fn dirichlet_dofs(&self, case: &Case, field: usize, space: &Space) -> DirichletDofs {
        let fixes = |facet: &Facet, a| match field {
            VELOCITY => self.on(facet, case).fixes(a).then_some(self.of_mark[facet.mark as usize]),
            TEMPERATURE if !self.heat_on(facet, case)?.is_flux => {
                self.heat_of_mark[facet.mark as usize]
            }
            _ => None,
        };
        let key = |condition: usize, a| match &case.heat {
            Some(heat) if field == TEMPERATURE => (false, false, &heat.conditions[condition].name),
            _ => {
                let own = &case.conditions[condition];
                (!own.is_zero(a), own.law == Law::FlowRate, &own.name)
            }
        };
        let slips = |facet: &Facet| field == VELOCITY && self.on(facet, case).law == Law::Slip;
        let components = if field == VELOCITY { case.dim() } else { 1 };
        DirichletDofs::new((space, components), fixes, key, slips)
    }
}

/// The index of the one condition on the facets with a mark.
fn condition_on(
    mark: usize,
    conditions: &[Condition],
    coarse: &SerialMesh,
) -> Result<usize, Diagnostic> {
    let example = || {
        let facet = coarse.boundary.iter().find(|facet| facet.mark as usize == mark);
        facet.map_or(String::new(), |facet| spell_point(coarse.centre(facet), coarse.shape.dim()))
    };
    let mut named = (0..conditions.len())
        .filter(|&k| coarse.names(mark).any(|name| *name == conditions[k].name));
    let default = || conditions.iter().position(|condition| condition.name == DEFAULT);
    let Some(chosen) = named.next().or_else(default) else {
        let which = coarse.names(mark).next();
        let which =
            which.map_or("the unnamed boundary".into(), |name| format!("the boundary `{name}`"));
        let error = format!("{which} has no condition, for instance at {}", example());
        return Err(Diagnostic::error(error).help(
            "give it a `_velocity`, `_slip`, `_flow_rate`, `_periodic`, `_pressure`, `_traction` or `_outflow`; \
             `-boundary_default_velocity` covers every facet left over",
        ));
    };
    let first = &conditions[chosen];
    match named.map(|k| &conditions[k]).find(|other| !other.agrees_with(first)) {
        None => Ok(chosen),
        Some(Condition { name, place, .. }) => {
            let both = format!("`{}` and `{name}`", first.name);
            let error = format!("{both} put different conditions on the facet at {}", example());
            Err(Diagnostic::error(error).at(place))
        }
    }
}

/// The error of a boundary that has facets inside the domain.
fn lies_inside(name: &str, place: &Place, coarse: &SerialMesh) -> Option<Diagnostic> {
    let mut groups = coarse.groups.iter().zip(&coarse.strays);
    let stray =
        groups.find_map(|(names, stray)| stray.filter(|_| names.iter().any(|n| n == name)))?;
    let point = spell_point(stray, coarse.shape.dim());
    let error = format!("`{name}` has facets inside the mesh, not on its boundary, as at {point}");
    Some(Diagnostic::error(error).at(place).help(
        "take them out of the physical group; a wall in the fluid has to be a hole or a slit in the \
         mesh. If the cells on one side are not fluid, name the others with `-mesh_region`",
    ))
}

/// Whether the normal velocity is given everywhere. Refuses any other freedom: a piece of the mesh
/// along which a steady fluid can slide, or one of several that has a pressure level of its own.
fn is_enclosed<'a>(
    case: &Case,
    coarse: &SerialMesh,
    pieces: &[Vec<Facet>],
    condition: impl Fn(&Facet) -> &'a Condition,
) -> Result<bool> {
    let dim = coarse.shape.dim();
    let leaks = |facet: &Facet| {
        let (normal, _) = coarse.affine_map(facet.cell as usize).facet(facet.side as usize);
        condition(facet).leaks(normal)
    };
    for facets in pieces {
        let point = || spell_point(coarse.centre(&facets[0]), dim);
        if case.has_steady_part()
            && case.coefficients.get(Role::Drag).is_none()
            && let Some(motion) = rigid::free_motion(coarse, facets, &condition)
        {
            let piece = format!(" of the piece of the mesh at {}", point());
            return Err(Error::input(format!(
                "no boundary{} gives the velocity {motion}, so the flow is not determined",
                if pieces.len() > 1 { &piece } else { "" },
            )));
        } else if pieces.len() > 1 && !facets.iter().any(leaks) {
            let error = format!(
                "the mesh is in {} separate pieces, and the one at {} has no open boundary to set its pressure",
                pieces.len(),
                point()
            );
            let help =
                "solve each on its own; if they should touch, join them in Gmsh with `Coherence;`";
            return Err(Diagnostic::error(error).help(help).into());
        }
    }
    Ok(!coarse.boundary.iter().any(leaks))
}
