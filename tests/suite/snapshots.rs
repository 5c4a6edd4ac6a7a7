//! What `view` and the diagnostics print, in full. After a deliberate change, run the tests with
//! `INSTA_UPDATE=always` and read the difference in `snapshots/`.

use crate::common::{folder_with, run, run_in};

#[test]
fn view_prints_the_tree() {
    for (name, line) in [
        ("tree_al_2d", "view cavity2d"),
        ("tree_fast_3d", "view cavity3d --spec fast-3d"),
        ("tree_pcd", "view step2d --spec pcd"),
        ("options_lu", "view cavity2d --spec lu --format options"),
        ("dot_lu", "view cavity2d --spec lu --format dot"),
    ] {
        insta::assert_snapshot!(name, run(line).succeeds().stdout, line);
    }
}

#[test]
fn diagnostics_name_the_cause_and_the_place() {
    let folder = folder_with(&[
        ("typos.spec", "-ksp_type fgmers\n-ksp_rtl 1e-6\n-pc_type lu\n-snes_max_it many\n"),
        ("open.spec", "-pc_type fieldsplit\nfieldsplit_0 {\n  -pc_type lu\n"),
        ("idle.spec", "-ksp_type preonly -pc_type lu\n-ksp_gmres_restart 10\n"),
        ("lacking.spec", "-ksp_type gmres -pc_type pcd\n"),
        ("leaky.case", "-mesh_box 1,1 -mesh_cells 2\n-boundary_top_velocity 1,0\n"),
    ]);
    for (name, status, line) in [
        ("typos", 2, "view cavity2d --spec typos.spec"),
        ("unclosed_block", 2, "view cavity2d --spec open.spec"),
        ("idle_option", 0, "view cavity2d --spec idle.spec"),
        ("missing_capability", 2, "view cavity2d --spec lacking.spec"),
        ("missing_condition", 2, "view leaky.case"),
        ("wrong_element", 2, "view cavity2d --spec al-2d -flow_element p2-p1"),
    ] {
        let ended = run_in(folder.path(), None, line).ends_with(status, &[]);
        insta::assert_snapshot!(name, ended.stderr, line);
    }
}
