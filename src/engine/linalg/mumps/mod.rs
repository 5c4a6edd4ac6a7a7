//! The LU factorisation of a distributed matrix by MUMPS.
//!
//! The entries, the factors, the right-hand side and the solution all stay distributed. Only the
//! pattern visits the first rank, once, to be ordered.

use std::ffi::{CStr, c_char, c_void};
use std::ptr::NonNull;

use parking_lot::Mutex;

use super::{Matrix, direct, vector};
use crate::error::{Error, Reason, Result};
use crate::parallel::{Layout, Scatter, mpi};

// These are in accessors.c.
unsafe extern "C" {
    fn saddlery_mumps_new(communicator: i32, threads: i32) -> *mut c_void;
    fn saddlery_mumps_mismatch(mumps: *const c_void) -> *const c_char;
    fn saddlery_mumps_set_folder(mumps: *mut c_void, folder: *const u8, length: usize);
    fn saddlery_mumps_free(mumps: *mut c_void);
    fn saddlery_mumps_run(mumps: *mut c_void, job: i32, status: *mut [i32; 3]);
    fn saddlery_mumps_set_icntl(mumps: *mut c_void, number: i32, value: i32);
    fn saddlery_mumps_set_cntl(mumps: *mut c_void, number: i32, value: f64);
    fn saddlery_mumps_set_matrix(
        mumps: *mut c_void,
        order: i32,
        entries: i64,
        rows: *mut i32,
        columns: *mut i32,
        values: *mut f64,
        places: *mut i32,
    );
    fn saddlery_mumps_set_vectors(
        mumps: *mut c_void,
        given: i32,
        given_rows: *mut i32,
        b: *mut f64,
        room: i32,
        solved_rows: *mut i32,
        x: *mut f64,
    );
}

/// Held during every call, since MUMPS has global state.
static MUMPS: Mutex<()> = Mutex::new(());

const ANALYSE: i32 = 1;
const FACTOR: i32 = 2;
const SOLVE: i32 = 3;

/// The integer controls that choose the ordering and the spare workspace, in percent.
const ORDERING: i32 = 7;
const SPARE: i32 = 14;
/// The controls that this wrapper depends on: no printing, and a distributed matrix, right-hand side
/// and solution. The ordering is ours unless the user chooses another.
const CONTROLS: [(i32, i32); 8] =
    [(1, 0), (2, 0), (3, 0), (4, 0), (18, 3), (20, 10), (21, 1), (ORDERING, 1)];
/// Pivoting may need more workspace than the analysis foresees. It is doubled up to this percentage.
const MOST_SPARE: i32 = 20_000;

/// The user's values of MUMPS's ICNTL and CNTL, each with its number.
#[derive(Clone, Default)]
pub struct Controls {
    pub integers: Vec<(i32, i32)>,
    pub reals: Vec<(i32, f64)>,
    /// Where factors that are out of core go.
    pub folder: Option<String>,
}

/// Its methods are collective, and so is dropping it.
pub(crate) struct Mumps {
    handle: NonNull<c_void>,
    layout: Layout,
    /// The global row and column of each entry, counted from 1. The last entries are on the diagonal
    /// of the unknowns that may be pinned.
    rows: Vec<i32>,
    columns: Vec<i32>,
    values: Vec<f64>,
    /// The global numbers of those unknowns.
    pinnable: Vec<u64>,
    are_pinned: bool,
    /// On the first rank, each unknown's place in the order of elimination.
    places: Vec<i32>,
    is_analysed: bool,
    spare: i32,
    /// The rows of the right-hand side, and its values.
    given: (Vec<i32>, Vec<f64>),
    /// The rows of the solution that this rank gets, and its values.
    solved: (Vec<i32>, Vec<f64>),
    /// The way from those to their owners, once a solve has shown it.
    homewards: Option<(Vec<i32>, Scatter)>,
}

// SAFETY: the structure belongs to this value alone, and every call into MUMPS holds the lock.
unsafe impl Send for Mumps {}

impl Mumps {
    /// Prepares for matrices with the pattern of this one. The `pinnable` unknowns, which all ranks
    /// list, can be held at zero.
    pub fn new(matrix: &Matrix, pinnable: Vec<u64>, controls: &Controls) -> Result<Self> {
        let layout = matrix.layout();
        let (comm, first) = (layout.comm(), layout.range().start);
        if layout.total() >= i32::MAX as u64 {
            return Err(failure(format!("its indices cannot count {} rows", layout.total())));
        } else if comm.size() > 1 && comm.fortran_handle().is_none() {
            return Err(failure("it needs a communicator of MPI, and not a transport".into()));
        }
        let control = |number| controls.integers.iter().rfind(|it| it.0 == number).map(|it| it.1);
        let places =
            if control(ORDERING).is_none_or(|it| it == 1) { places(matrix)? } else { Vec::new() };

        let (pattern, b) = (matrix.pattern(), matrix.block().0 as u64);
        let (mut rows, mut columns) = (Vec::new(), Vec::new());
        for (row, node) in pattern.graph.iter().zip(pattern.rows.range()) {
            for (&j, at) in row.iter().flat_map(|j| (0..b * b).map(move |at| (j, at))) {
                rows.push((node * b + at / b + 1) as i32);
                columns.push((pattern.global(j) * b + at % b + 1) as i32);
            }
        }
        for &unknown in pinnable.iter().filter(|&&it| layout.local(it).is_some()) {
            rows.push(unknown as i32 + 1);
            columns.push(unknown as i32 + 1);
        }
        rows.shrink_to_fit();
        columns.shrink_to_fit();

        let handle = {
            let _alone = MUMPS.lock();
            let communicator = comm.fortran_handle().unwrap_or_else(mpi::alone_in_fortran);
            // SAFETY: the handle is that of a communicator which `layout` keeps alive.
            unsafe { saddlery_mumps_new(communicator, rayon::current_num_threads() as i32) }
        };
        let handle =
            NonNull::new(handle).ok_or_else(|| failure("it has run out of memory".into()))?;
        // SAFETY: the structure is live, and the result is null or a string that lasts for ever.
        let version = unsafe {
            saddlery_mumps_mismatch(handle.as_ptr()).as_ref().map(|it| CStr::from_ptr(it))
        };
        comm.sync_error(version.map_or(Ok(()), |version| {
            Err(Error::input(format!(
                "saddlery was built for MUMPS {}, but the library that has been loaded is another \
                 version; rebuild it with `MUMPS_DIR` set to that one, or correct `LD_LIBRARY_PATH`",
                version.to_string_lossy()
            )))
        }))?;
        if let Some(folder) = &controls.folder {
            // SAFETY: the structure is live, and the text has this length.
            unsafe { saddlery_mumps_set_folder(handle.as_ptr(), folder.as_ptr(), folder.len()) };
        }
        let mumps = Self {
            handle,
            values: vec![0.0; rows.len()],
            rows,
            columns,
            pinnable,
            are_pinned: false,
            places,
            is_analysed: false,
            spare: control(SPARE).unwrap_or(10).max(1),
            given: (
                (1..=layout.owned()).map(|i| (first as usize + i) as i32).collect(),
                layout.zeros(),
            ),
            solved: Default::default(),
            homewards: None,
            layout,
        };
        for &(number, value) in CONTROLS.iter().chain(&controls.integers) {
            mumps.set(number, value);
        }
        for &(number, value) in &controls.reals {
            assert!((1..=15).contains(&number));
            // SAFETY: the structure is live, and has that many real controls.
            unsafe { saddlery_mumps_set_cntl(mumps.handle.as_ptr(), number, value) };
        }
        Ok(mumps)
    }

    fn set(&self, number: i32, value: i32) {
        assert!((1..=60).contains(&number));
        // SAFETY: the structure is live, and has that many integer controls.
        unsafe { saddlery_mumps_set_icntl(self.handle.as_ptr(), number, value) };
    }

    /// Gives MUMPS's status, its detail, and the pivots on this rank.
    fn run(&mut self, job: i32) -> [i32; 3] {
        let (handle, mut status) = (self.handle.as_ptr(), [0; 3]);
        let Self { rows, columns, values, places, given, solved, .. } = self;
        let places = if places.is_empty() { std::ptr::null_mut() } else { places.as_mut_ptr() };
        let _alone = MUMPS.lock();
        // SAFETY: each array has the length that MUMPS is told, and outlives the call. The pointers
        // are renewed before every call that reads them.
        unsafe {
            let (order, entries) = (self.layout.total() as i32, rows.len() as i64);
            saddlery_mumps_set_matrix(
                handle,
                order,
                entries,
                rows.as_mut_ptr(),
                columns.as_mut_ptr(),
                values.as_mut_ptr(),
                places,
            );
            saddlery_mumps_set_vectors(
                handle,
                given.0.len() as i32,
                given.0.as_mut_ptr(),
                given.1.as_mut_ptr(),
                solved.0.len() as i32,
                solved.0.as_mut_ptr(),
                solved.1.as_mut_ptr(),
            );
            saddlery_mumps_run(handle, job, &mut status);
        }
        status
    }

    /// Factors the matrix with these `values`, in the order of its pattern. With `pins`, the equations
    /// of the pinnable unknowns say that they are zero. The analysis is done only the first time.
    pub fn factor(&mut self, values: &[f64], pins: bool) -> Result<()> {
        let (own, added) = self.values.split_at_mut(values.len());
        own.copy_from_slice(values);
        added.fill(if pins { 1.0 } else { 0.0 });
        for pinned in self.pinnable.iter().filter(|_| pins).map(|&unknown| unknown as i32 + 1) {
            for ((value, &i), &j) in own.iter_mut().zip(&self.rows).zip(&self.columns) {
                *value = if i == pinned || j == pinned { 0.0 } else { *value };
            }
        }
        self.are_pinned = pins;
        if self.layout.comm().any(!values.iter().all(|value| value.is_finite())) {
            return Err(failure("the matrix has an entry that is not finite".into()));
        }
        if !self.is_analysed {
            self.set(SPARE, self.spare);
            check(self.run(ANALYSE))?;
            self.is_analysed = true;
        }
        let mut status = self.run(FACTOR);
        while matches!(status[0], -8 | -9 | -17 | -20) && self.spare < MOST_SPARE {
            self.spare *= 2;
            self.set(SPARE, self.spare);
            status = self.run(FACTOR);
        }
        check(status)?;
        let room = status[2].max(1) as usize;
        self.solved = (vec![0; room], vec![0.0; room]);
        Ok(())
    }

    /// Overwrites a right-hand side with the solution.
    pub fn solve(&mut self, x: &mut [f64]) -> Result<()> {
        self.given.1.copy_from_slice(x);
        for row in
            self.pinnable.iter().filter(|_| self.are_pinned).filter_map(|&it| self.layout.local(it))
        {
            self.given.1[row] = 0.0;
        }
        check(self.run(SOLVE))?;
        // Pivoting may move an unknown to another rank. A rank with no pivot has the row 0.
        let (rows, values) = &self.solved;
        if self.layout.comm().any(self.homewards.as_ref().is_none_or(|known| known.0 != *rows)) {
            let wanted = rows
                .iter()
                .enumerate()
                .filter(|it| *it.1 > 0)
                .map(|(at, &row)| (at, row as u64 - 1));
            self.homewards = Some((rows.clone(), Scatter::new(&self.layout, wanted)));
        }
        vector::clear(x);
        self.homewards.iter().for_each(|known| known.1.add_back(1, values, x));
        Ok(())
    }
}

impl Drop for Mumps {
    fn drop(&mut self) {
        let _alone = MUMPS.lock();
        // SAFETY: the structure is live, and is not used again.
        unsafe { saddlery_mumps_free(self.handle.as_ptr()) };
    }
}

/// On the first rank, each unknown's place in the built-in solver's order, counted from 1. That
/// dissects the graph of whole nodes, and gives less fill than the orderings that MUMPS always has.
fn places(matrix: &Matrix) -> Result<Vec<i32>> {
    let (pattern, block) = (matrix.pattern(), matrix.block().0);
    let comm = pattern.rows.comm();
    let mut starts = vec![0];
    for length in comm.gather(&Vec::from_iter(pattern.graph.iter().map(<[u32]>::len))) {
        starts.push(starts[starts.len() - 1] + length);
    }
    let columns =
        comm.gather(&Vec::from_iter(pattern.graph.items.iter().map(|&j| pattern.global(j))));
    let columns: Vec<u32> = columns.into_iter().map(|j| j as u32).collect();
    let order = (comm.rank() == 0).then(|| direct::fill_reducing_order(&starts, &columns));
    let order = comm.sync_error(order.transpose())?.unwrap_or_default();
    let mut places = vec![0; order.len() * block];
    for (unknown, place) in order.iter().flat_map(|node| node * block..(node + 1) * block).zip(1..)
    {
        places[unknown] = place;
    }
    Ok(places)
}

fn failure(cause: String) -> Error {
    Error::failed(Reason::DivergedPcFailed, format!("MUMPS has failed: {cause}"))
}

fn check([status, detail, _]: [i32; 3]) -> Result<()> {
    let cause = match status {
        0.. => return Ok(()),
        -6 | -10 => {
            "the matrix is singular; if the system is consistent, `-pc_factor_shift_type nonzero` solves it"
        }
        -5 | -7 | -13 | -19 => "it has run out of memory; use more ranks, or a smaller matrix",
        -8 | -9 | -17 | -20 => "pivoting needs far more workspace than its analysis foresaw",
        -38 => "it was built without the parallel ordering that `-mat_mumps_icntl_28` asks for",
        _ => "see its manual",
    };
    Err(failure(format!("{cause} (INFOG(1) = {status}, INFOG(2) = {detail})")))
}
