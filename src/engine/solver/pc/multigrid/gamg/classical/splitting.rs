//! The choice of the coarse unknowns. Every other unknown depends strongly on a coarse one, or else
//! on nothing.
//!
//! Unknowns that depend on another rank's are settled first, in rounds of independent sets. The rest
//! follow by the first pass of Ruge and Stüben, which needs no messages. The two parts are those of
//! HMIS: De Sterck, Yang and Heys, SIAM J. Matrix Anal. Appl. 27 (2006).

use std::collections::VecDeque;

use super::strength::Strength;
use crate::linalg::{Jagged, Pattern};
use crate::solver::pc::multigrid::gamg::aggregation::scramble;

const OPEN: u8 = 0;
const COARSE: u8 = 1;
const FINE: u8 = 2;

/// The owned unknowns that are coarse, ascending. Collective.
pub(super) fn coarse_unknowns(pattern: &Pattern, strength: &Strength) -> Vec<u32> {
    let (needs, owned) = (&strength.graph, pattern.rows.owned());
    let links = (0..owned).flat_map(|i| needs[i].iter().map(move |&j| (j as usize, i as u32)));
    let dependents = Jagged::group(owned + pattern.ghosts.len(), links);
    let states = needs.iter().map(|row| if row.is_empty() { FINE } else { OPEN }).collect();
    let mut splitting = Splitting { needs, dependents, states: pattern.with_ghosts(1, states) };
    splitting.settle_borders(pattern);
    splitting.settle_in_turn();

    let is_coarse = |&i: &u32| splitting.states[i as usize] == COARSE;
    let mut coarse: Vec<u32> = (0..owned as u32).filter(is_coarse).collect();
    // If smoothing alone will do, one unknown is kept, so that the coarse solver is not given all.
    if !pattern.rows.comm().any(!coarse.is_empty()) {
        coarse.extend(pattern.rows.local(0).map(|first| first as u32));
    }
    coarse
}

struct Splitting<'a> {
    /// The unknowns on which each owned one depends.
    needs: &'a Jagged<u32>,
    /// The owned unknowns that depend on each owned one and on each ghost.
    dependents: Jagged<u32>,
    states: Vec<u8>,
}

impl Splitting<'_> {
    /// In each round, an open unknown on the border becomes coarse unless it depends on another with
    /// more dependents. Collective.
    fn settle_borders(&mut self, pattern: &Pattern) {
        let owned = self.needs.len();
        let mut counts: Vec<u64> = self.dependents.iter().map(|row| row.len() as u64).collect();
        pattern.sum_copies(&mut counts);
        let is_on_border = |&i: &usize| self.needs[i].last().is_some_and(|&j| j as usize >= owned);
        let mut open: Vec<usize> = (0..owned).filter(is_on_border).collect();
        while pattern.rows.comm().any(!open.is_empty()) {
            let mut priorities = vec![0; self.states.len()];
            for &i in &open {
                priorities[i] = (counts[i] + 1) << 40 | scramble(pattern.global(i as u32)) >> 24;
            }
            pattern.share(1, &mut priorities);
            for &i in &open {
                if self.needs[i].iter().all(|&j| priorities[j as usize] <= priorities[i]) {
                    self.states[i] = COARSE;
                }
            }
            pattern.share(1, &mut self.states);
            for j in open.iter().copied().chain(owned..self.states.len()) {
                for &i in &self.dependents[j] {
                    if self.states[j] == COARSE && self.states[i as usize] == OPEN {
                        self.states[i as usize] = FINE;
                    }
                }
            }
            open.retain(|&i| self.states[i] == OPEN);
        }
    }

    /// Makes the most wanted open unknown coarse and its dependents fine, until none is open. An open
    /// dependent counts once and a fine one twice, so the coarse unknowns spread in a regular front.
    fn settle_in_turn(&mut self) {
        let Self { needs, dependents, states } = self;
        let votes = |&i: &u32| match states[i as usize] {
            OPEN => 1,
            FINE => 2,
            _ => 0,
        };
        let mut measures: Vec<u32> =
            (0..needs.len()).map(|j| dependents[j].iter().map(votes).sum()).collect();
        // The ghosts are their owners' to settle.
        states[needs.len()..].fill(FINE);
        let mut queue = Queue::default();
        for (i, &measure) in measures.iter().enumerate().filter(|&(i, _)| states[i] == OPEN) {
            queue.push(i as u32, measure);
        }
        while let Some((chosen, measure)) = queue.pop() {
            if states[chosen] != OPEN || measures[chosen] > measure {
                continue;
            } else if measures[chosen] < measure {
                queue.push(chosen as u32, measures[chosen]);
                continue;
            }
            states[chosen] = COARSE;
            for &i in &dependents[chosen] {
                if states[i as usize] == OPEN {
                    states[i as usize] = FINE;
                    for &j in needs[i as usize].iter().filter(|&&j| states[j as usize] == OPEN) {
                        measures[j as usize] += 1;
                        queue.push(j, measures[j as usize]);
                    }
                }
            }
            for &j in needs[chosen].iter().filter(|&&j| states[j as usize] == OPEN) {
                measures[j as usize] -= 1;
            }
        }
    }
}

/// Unknowns by falling measure, and at equal measure in the order of their arrival. An unknown whose
/// measure has changed is not removed from its old place.
#[derive(Default)]
struct Queue {
    buckets: Vec<VecDeque<u32>>,
    top: usize,
}

impl Queue {
    #[inline(always)]
    fn push(&mut self, unknown: u32, measure: u32) {
        let measure = measure as usize;
        if measure >= self.buckets.len() {
            self.buckets.resize_with(measure + 1, VecDeque::new);
        }
        self.buckets[measure].push_back(unknown);
        self.top = self.top.max(measure);
    }

    #[inline(always)]
    fn pop(&mut self) -> Option<(usize, u32)> {
        loop {
            if let Some(unknown) = self.buckets.get_mut(self.top)?.pop_front() {
                return Some((unknown as usize, self.top as u32));
            }
            self.top = self.top.checked_sub(1)?;
        }
    }
}
