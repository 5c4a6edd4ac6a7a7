//! Stable sorts that are compiled once.
//!
//! The standard library's are compiled anew for each comparison, and each copy costs the build a
//! fifth of a second. Use those only where a profile of a solve shows the sort.

use std::cmp::Ordering;

/// The numbers below `count`, sorted by `compare`.
#[inline(never)]
pub(crate) fn order(count: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<usize> {
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by(|&i, &j| compare(i, j));
    order
}

pub fn by<T>(items: &mut [T], compare: impl Fn(&T, &T) -> Ordering) {
    let mut order = order(items.len(), &|i, j| compare(&items[i], &items[j]));
    // Follows each cycle of the permutation, and leaves fixed points behind.
    for start in 0..items.len() {
        let mut at = start;
        while order[at] != start {
            items.swap(at, order[at]);
            at = std::mem::replace(&mut order[at], at);
        }
        order[at] = at;
    }
}

pub fn by_key<T, K: Ord>(items: &mut [T], key: impl Fn(&T) -> K) {
    by(items, |a, b| key(a).cmp(&key(b)));
}
