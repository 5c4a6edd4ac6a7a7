//! The functions that describe a problem.

use std::ffi::{c_char, c_int, c_void};

use saddlery::{Cells, Result};

use crate::arrays::{count, product, slice, text};
use crate::description::{OPERATOR, PMAT, Space};
use crate::fault::refuse;
use crate::handle::{Handle, guarded};

/// The name of a field that exists, or nothing for the whole problem.
unsafe fn known<'a>(handle: &mut Handle, field: *const c_char) -> Result<Option<&'a str>> {
    let field = unsafe { text("field", field) }?;
    handle.description.space(field).map(|_| field)
}

/// Keeps in the space of a `field` what all ranks have been able to `read`.
unsafe fn describe<T>(
    handle: Option<&mut Handle>,
    field: *const c_char,
    read: impl FnOnce(&mut Handle, Option<&str>) -> Result<T>,
    keep: impl FnOnce(&mut Space, T),
) -> c_int {
    let read = |handle: &mut Handle| {
        let field = unsafe { known(handle, field) }?;
        Ok((field, read(handle, field)?))
    };
    guarded(handle, |handle| {
        handle.change(read, |handle, (field, it)| {
            handle.description.space(field).map(|space| keep(space, it))
        })
    })
}

unsafe fn vectors(number: c_int, rows: i64, values: *const f64) -> Result<Vec<Vec<f64>>> {
    let (number, rows) = (count("count", number)?, count("rows", rows)?);
    let values = unsafe { slice("values", values, product(number, rows)?) }?;
    Ok((0..number).map(|it| values[it * rows..][..rows].to_vec()).collect())
}

/// Gives a square matrix in compressed rows, or new values for one that has been given. `starts` has `rows` + 1
/// indices, and `columns` and `values` have an entry for each nonzero. A row need not be sorted.
///
/// With a null `name` it is the operator, with "pmat" the matrix from which preconditioners are built, and else
/// a named one such as "mass". Here and below, a null `field` means the whole problem. An empty text is as good
/// as a null one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_set_matrix(
    handle: Option<&mut Handle>,
    field: *const c_char,
    name: *const c_char,
    rows: i64,
    starts: *const c_void,
    columns: *const c_void,
    values: *const f64,
) -> c_int {
    let read = |handle: &mut Handle| unsafe {
        let (field, name) = (known(handle, field)?, text("name", name)?.unwrap_or(OPERATOR));
        let given = handle.indices.rows(rows, starts, columns, values)?;
        match handle.description.space(field)?.matrices.get(name) {
            _ if field.is_some() && [OPERATOR, PMAT].contains(&name) => {
                refuse("the operator and `pmat` belong to the whole problem, and not to a field")
            }
            Some(old) if old.rows() as i64 != rows => {
                refuse(format!("the matrix has {rows} rows, and had {}", old.rows()))
            }
            _ => Ok((field, name, given)),
        }
    };
    guarded(handle, |handle| {
        let read = read(handle);
        let (field, name, given) = handle.agreed(read)?;
        let new = handle.matrix(&given, rows as usize, false)?;
        let matrices = &mut handle.description.space(field)?.matrices;
        let has_new_pattern = match matrices.get_mut(name) {
            Some(old) => old.assign(&new)?,
            None => matrices.insert(name.into(), new).is_none(),
        };
        handle.solver.take_if(|_| has_new_pattern);
        Ok(())
    })
}

/// Adds a field that has `count` of this rank's `rows`. If there are any fields, each row is in exactly one.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_add_field(
    handle: Option<&mut Handle>,
    name: *const c_char,
    count: i64,
    rows: *const c_void,
) -> c_int {
    let read = |handle: &mut Handle| unsafe {
        let Some(name) = text("name", name)? else { return refuse("a field needs a `name`") };
        if handle.description.space(Some(name)).is_ok() {
            return refuse(format!("there is a field `{name}` already"));
        }
        Ok((
            name.into(),
            handle.indices.read("rows", rows, self::count("count", count)?)?,
            Space::default(),
        ))
    };
    guarded(handle, |handle| {
        handle.change(read, |handle, field| {
            handle.description.fields.push(field);
            Ok(())
        })
    })
}

/// Sets the number of consecutive unknowns at each node.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_set_block_size(
    handle: Option<&mut Handle>,
    field: *const c_char,
    size: c_int,
) -> c_int {
    unsafe {
        describe(
            handle,
            field,
            |_, _| count("size", size),
            |space, size| space.block_size = Some(size),
        )
    }
}

/// Gives `count` vectors that the operator maps to zero, one after another, each of `rows` values.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_set_null_space(
    handle: Option<&mut Handle>,
    count: c_int,
    rows: i64,
    values: *const f64,
) -> c_int {
    let keep = |handle: &mut Handle, vectors| {
        handle.description.null_space = vectors;
        Ok(())
    };
    guarded(handle, |handle| handle.change(|_| unsafe { vectors(count, rows, values) }, keep))
}

/// Gives the vectors that `gamg` represents on every level, laid out as those of the null space are.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_set_near_null_space(
    handle: Option<&mut Handle>,
    field: *const c_char,
    count: c_int,
    rows: i64,
    values: *const f64,
) -> c_int {
    unsafe {
        describe(
            handle,
            field,
            |_, _| vectors(count, rows, values),
            |space, it| space.near_null_space = it,
        )
    }
}

/// Gives `dimension` coordinates for each of the `nodes` in turn, from which `gamg` gets the rigid-body modes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_set_coordinates(
    handle: Option<&mut Handle>,
    field: *const c_char,
    dimension: c_int,
    nodes: i64,
    values: *const f64,
) -> c_int {
    let read = |_: &mut Handle, _: Option<&str>| {
        let dimension = count("dimension", dimension)?;
        Ok((
            dimension,
            unsafe { slice("values", values, product(count("nodes", nodes)?, dimension)?) }?
                .to_vec(),
        ))
    };
    unsafe { describe(handle, field, read, |space, it| space.coordinates = Some(it)) }
}

/// Adds a finer level for `mg`, by the matrix that takes `coarse_rows` unknowns to its `rows`. Start from the
/// coarsest. Between two meshes it is their interpolation, and each rank gives all of it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_add_prolongation(
    handle: Option<&mut Handle>,
    field: *const c_char,
    rows: i64,
    coarse_rows: i64,
    starts: *const c_void,
    columns: *const c_void,
    values: *const f64,
) -> c_int {
    let read = |handle: &mut Handle| unsafe {
        Ok((
            known(handle, field)?,
            count("coarse_rows", coarse_rows)?,
            handle.indices.rows(rows, starts, columns, values)?,
        ))
    };
    guarded(handle, |handle| {
        handle.change(read, |handle, (field, coarse_rows, given)| {
            let is_whole = !handle.description.space(field)?.meshes.is_empty();
            let matrix = handle.matrix(&given, coarse_rows, is_whole)?;
            handle.description.space(field).map(|space| space.prolongations.push(matrix))
        })
    })
}

/// Adds a mesh to a hierarchy, from which `mg` makes its patches and its corrected prolongation. Start from the
/// coarsest, and add a prolongation between any two. Each rank gives the whole mesh.
///
/// `coordinates` has `dimension` values for each of the `points`. For each of the `cells`, `vertices` has
/// `corners` indices, `nodes` has `nodes_per_cell`, and `parents` has its cell in the mesh before. On the first
/// mesh `parents` is null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn saddlery_add_mesh(
    handle: Option<&mut Handle>,
    field: *const c_char,
    dimension: c_int,
    points: i64,
    coordinates: *const f64,
    cells: i64,
    corners: c_int,
    vertices: *const c_void,
    nodes_per_cell: c_int,
    nodes: *const c_void,
    parents: *const c_void,
) -> c_int {
    let read = |handle: &mut Handle, field: Option<&str>| {
        let (indices, space) = (handle.indices, handle.description.space(field)?);
        let is_first = space.meshes.is_empty();
        if space.meshes.len() != space.prolongations.len() || is_first && !parents.is_null() {
            return refuse(
                "a hierarchy begins with a mesh that has no parents, and has one prolongation between any two",
            );
        }
        let (dimension, cells) = (count("dimension", dimension)?, count("cells", cells)?);
        unsafe {
            let points =
                slice("coordinates", coordinates, product(count("points", points)?, dimension)?)?;
            let vertices =
                indices.read("vertices", vertices, product(cells, count("corners", corners)?)?)?;
            let nodes = indices.read(
                "nodes",
                nodes,
                product(cells, count("nodes_per_cell", nodes_per_cell)?)?,
            )?;
            let parents = indices.read("parents", parents, if is_first { 0 } else { cells })?;
            Ok((Cells::new(dimension, points, cells, &vertices, &nodes), parents))
        }
    };
    unsafe { describe(handle, field, read, |space, mesh| space.meshes.push(mesh)) }
}
