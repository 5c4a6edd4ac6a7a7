//! Firedrake's `-pc_type python`: each class is run by the node that does its job.

use super::role::Plan;
use super::schur::mass;
use crate::input::{Diagnostic, nearest};
use crate::options::{Kind, Prefix};
use crate::solver::{Builder, NodeType, Planner};

pub(crate) const NODE: NodeType<Plan> =
    NodeType::new("python", "A Firedrake class, run by the node that does its job", plan);

struct Class {
    /// Without its module. A leading `*` stands for anything.
    name: &'static str,
    /// What Firedrake puts before the class's options.
    prefix: &'static str,
    stand_in: StandIn,
}

enum StandIn {
    /// This type with these defaults, planned in place: its children have Firedrake's prefixes.
    Node(&'static str, &'static [(&'static str, &'static str)]),
    /// A script's own class, which by its name applies the inverse of the pressure mass matrix. Its
    /// solver has the class's prefix, or this other one.
    Mass(&'static str),
    /// A preconditioner under the class's prefix, with these defaults.
    Child(&'static [(&'static str, &'static str)]),
    /// The same under the prefix and `sub_`, for a class that reads the shape of its patches
    /// itself. They are of this type.
    Asm(&'static str),
    /// Refused, with the nearest type that there is.
    Lacking(&'static str),
}

use StandIn::{Asm, Child, Lacking, Mass, Node};

const fn class(name: &'static str, prefix: &'static str, stand_in: StandIn) -> Class {
    Class { name, prefix, stand_in }
}

/// Firedrake's own Schur approximations have no minus sign, and keep it so under their names.
const CLASSES: &[Class] = &[
    class("PatchPC", "patch_", Child(&[("pc_type", "patch")])),
    class("ASMStarPC", "pc_star_", Asm("star")),
    class("ASMVankaPC", "pc_vanka_", Asm("vanka")),
    class("*AssembledPC", "assembled_", Child(&[])),
    class("MassInvPC", "mp_", Node("mass", &[("pc_mass_scale", "1")])),
    class("*MassInv", "mp_", Node("mass", &[])),
    class("Mass", "aux_", Mass("mass_")),
    class("MassMatrix", "aux_", Mass("mass_")),
    class("PCDPC", "pcd_", Node("pcd", &[("pc_pcd_scale", "1")])),
    class("ASMLinesmoothPC", "pc_linesmooth_", Lacking("patch")),
    class("ASMExtrudedStarPC", "pc_star_", Lacking("patch")),
    class("*AuxiliaryOperatorPC", "aux_", Lacking("mass")),
    class("HybridizationPC", "hybridization_", Lacking("fieldsplit")),
    class("SCPC", "condensed_field_", Lacking("fieldsplit")),
    class("PMGPC", "pmg_", Lacking("mg")),
    class("P1PC", "pmg_", Lacking("mg")),
    class("GTMGPC", "gt_", Lacking("mg")),
    class("HiptmairPC", "hiptmair_", Lacking("patch")),
    class("BDDCPC", "bddc_", Lacking("asm")),
    class("LORPC", "lor_", Lacking("gamg")),
    class("FacetSplitPC", "facet_", Lacking("fieldsplit")),
    class("HypreAMS", "hypre_ams_", Lacking("gamg")),
    class("HypreADS", "hypre_ads_", Lacking("gamg")),
    class("FDMPC", "fdm_", Lacking("patch")),
];

fn supported() -> impl Iterator<Item = &'static Class> {
    CLASSES.iter().filter(|class| !matches!(class.stand_in, Lacking(_)))
}

/// The class that a dotted path names.
fn find(path: &str) -> Result<&'static Class, String> {
    let name = path.rsplit('.').next().unwrap_or(path);
    let fits = |class: &&Class| match class.name.strip_prefix('*') {
        Some(ending) => name.to_lowercase().ends_with(&ending.to_lowercase()),
        None => name.eq_ignore_ascii_case(class.name),
    };
    CLASSES.iter().find(fits).ok_or_else(|| {
        let names: Vec<&str> = supported().map(|class| class.name).collect();
        let guess = nearest(name, names.iter().copied())
            .map_or(".".to_owned(), |guess| format!("; did you mean `{guess}`?"));
        format!(
            "Python is not run, and `{name}` is not a known class{guess} The classes are {}",
            names.join(", ")
        )
    })
}

fn plan(options: &mut Planner) -> Plan {
    options.memory.negligible();
    let names: Vec<&str> = supported().map(|class| class.name).collect();
    let kind = Kind::new(names.join(" | "), find);
    let class = options.optional("pc_python_type", kind, "The class; its module is ignored");
    if options.describing() {
        let mut classes: Vec<&Class> = supported().collect();
        classes.dedup_by_key(|class| class.prefix);
        for class in classes {
            drop(class.plan(options));
        }
    } else if let Some(class) = class {
        return class.plan(options);
    } else if options.origin("pc_python_type").is_none() {
        let name = options.name("pc_python_type");
        options.refuse("pc_type", format!("python needs a class in `{name}`"));
    }
    Builder::unplanned()
}

impl Class {
    fn plan(&self, options: &mut Planner) -> Plan {
        let child = |options: &mut Planner, prefix: Prefix, defaults: &[(&str, &str)]| {
            let prefix =
                defaults.iter().fold(prefix, |prefix, (key, value)| prefix.with(key, value));
            options.pc(
                prefix,
                options.info().clone(),
                &format!("Stands in for {}", self.name.trim_start_matches('*')),
            )
        };
        match self.stand_in {
            Node(name, defaults) => {
                for (key, value) in defaults.iter() {
                    options.replace_default(key, value);
                }
                options.pc_in_place(name).unwrap_or_else(|| self.refuse(options, "mass"))
            }
            Mass(other) => {
                let name = options.name("pc_python_type");
                options.add(Diagnostic::note(format!(
                    "`{name}`: Python is not run, so `{}` is taken to apply (nu + gamma) Mp^-1",
                    self.name
                )));
                options.replace_default("pc_mass_scale", "1");
                if options.describing() {
                    drop(mass::plan(options, other));
                }
                mass::plan(
                    options,
                    if options.names_after(other).is_empty() { self.prefix } else { other },
                )
            }
            Child(defaults) => child(options, Prefix::new(self.prefix), defaults),
            Asm(shape) => {
                let dim = options.entity_dimension(self.prefix);
                let mut prefix = Prefix::new(format!("{}sub_", self.prefix))
                    .with("pc_patch_construct_type", shape)
                    .with("pc_patch_construct_dim", &dim.to_string());
                if shape == "vanka" {
                    prefix = self.with_exclusions(options, prefix);
                }
                child(options, prefix, &[("pc_type", "patch")])
            }
            Lacking(nearest) => self.refuse(options, nearest),
        }
    }

    /// Hands on which fields a Vanka patch holds only in part.
    fn with_exclusions(&self, options: &mut Planner, prefix: Prefix) -> Prefix {
        let fields: Vec<String> =
            options.excluded_fields(self.prefix).iter().map(usize::to_string).collect();
        let kept = options.when(!fields.is_empty(), "some field is excluded", |options| {
            let key = format!("{}include_type", self.prefix);
            let help = "What is kept of those";
            options.choice(&key, &[("star", "star"), ("entity", "entity")], help)
        });
        match kept {
            Some(kept) if !fields.is_empty() => prefix
                .with("pc_patch_exclude_subspaces", &fields.join(","))
                .with("pc_patch_include_type", kept),
            _ => prefix,
        }
    }

    fn refuse(&self, options: &Planner, nearest: &str) -> Plan {
        let name = self.name.trim_start_matches('*');
        let message = format!(
            "`{name}` is known from Firedrake, but not supported; the nearest here is `-pc_type {nearest}`"
        );
        options.refuse("pc_python_type", message);
        options.excuse(self.prefix);
        Builder::unplanned()
    }
}
