//! Work space for one batch of cells. Each thread uses its own again and again, since an allocator is
//! slow to align memory for SIMD.

use std::cell::RefCell;
use std::ops::{Deref, DerefMut};

use crate::linalg::simd::Lanes;

thread_local!(static FREE: RefCell<Vec<Vec<Lanes>>> = const { RefCell::new(Vec::new()) });

pub(crate) struct Scratch(Vec<Lanes>);

impl Scratch {
    pub fn zeros(length: usize) -> Self {
        let mut scratch = Self(FREE.with_borrow_mut(Vec::pop).unwrap_or_default());
        scratch.renew(length);
        scratch
    }

    /// Makes it so many zeros.
    pub fn renew(&mut self, length: usize) {
        self.0.clear();
        self.0.resize(length, Lanes::ZERO);
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        FREE.with_borrow_mut(|free| free.push(std::mem::take(&mut self.0)));
    }
}

impl Deref for Scratch {
    type Target = [Lanes];

    #[inline(always)]
    fn deref(&self) -> &[Lanes] {
        &self.0
    }
}

impl DerefMut for Scratch {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [Lanes] {
        &mut self.0
    }
}
