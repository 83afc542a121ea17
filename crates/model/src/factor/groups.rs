//! Which unknowns can be eliminated together, and in what order those groups are best taken.

use std::cmp::Reverse;
use std::iter::successors;
use std::ops::Range;

use super::TOO_DENSE;
use crate::ModelError;
use crate::lists::Lists;

/// Groups are sorted by their shape within stretches of this many unknowns, whose lanes fit the
/// second-level cache.
const STRETCH: usize = 4096;

/// Sets of unknowns, by their turns, whose columns of the factor have one pattern.
///
/// Each comes straight after its descendants, of which the heaviest child's come first: then few are ever open at once.
#[derive(Debug)]
pub(super) struct Groups {
    /// Each one's, in rising order.
    pub(super) own: Lists,
    /// The later unknowns that they are joined to, in falling order.
    pub(super) below: Lists,
    /// The groups whose first unknown below is one of these.
    pub(super) children: Lists,
}

/// A group while it may still grow.
#[derive(Debug)]
struct Draft {
    /// Its part of [`Finder::below`].
    below: Range<usize>,
    /// How many unknowns it has, with all its descendants'.
    weight: usize,
    /// The group before it that waits for the same unknown.
    sibling: Option<u32>,
}

/// Takes the unknowns in their turns. A large grid has so many small groups that a list for each would take most of
/// the time, so they share theirs.
struct Finder {
    drafts: Vec<Draft>,
    below: Vec<u32>,
    /// The group of each unknown so far.
    group_of: Vec<u32>,
    /// For each unknown, the latest group whose first unknown below it is.
    waiting: Vec<Option<u32>>,
    /// The unknowns below the latest group have `mark` here.
    marks: Vec<u32>,
    mark: u32,
}

impl Groups {
    /// Those of a matrix in which the unknowns of each clique are joined, unless its factor would have more than
    /// `most_entries` below the diagonal.
    pub(super) fn new(
        cliques: &Lists,
        unknowns: usize,
        most_entries: usize,
    ) -> Result<Self, ModelError> {
        let firsts = cliques.iter().zip(0_u32..).filter_map(|(clique, at)| {
            let first = *clique.iter().min()?;
            Some((first as usize, at))
        });
        let firsts: Vec<(usize, u32)> = firsts.collect();
        let starting_at = Lists::grouped(unknowns, firsts.into_iter());
        let mut finder = Finder {
            drafts: Vec::with_capacity(unknowns),
            below: Vec::with_capacity(2 * cliques.items.len()),
            group_of: Vec::with_capacity(unknowns),
            waiting: vec![None; unknowns],
            marks: vec![0; unknowns],
            mark: 0,
        };
        let mut entries = 0;
        for own in starting_at.iter() {
            entries += finder.take(own.iter().map(|&clique| &cliques[clique as usize]));
            if entries > most_entries {
                return Err(TOO_DENSE);
            }
        }
        Ok(finder.finish())
    }

    /// The order of the groups in the stored factor. Children still come before their parents.
    ///
    /// Most columns are so short that a solve spends its time on guessing wrongly where their loops
    /// end. So those that do not wait for each other are sorted by their shape.
    pub(super) fn storage_order(&self) -> Vec<usize> {
        let mut stages: Vec<(u32, u32)> = Vec::with_capacity(self.own.len());
        for (at, children) in self.children.iter().enumerate() {
            let mut stage = ((self.own.range(at).start / STRETCH) as u32, 0);
            for &child in children {
                let (stretch, level) = stages[child as usize];
                stage = stage.max((stretch, level + 1));
            }
            stages.push(stage);
        }
        let mut order: Vec<usize> = (0..stages.len()).collect();
        // The keys are small, so counting is quicker than comparing. The least of them goes first.
        sort_by_counting(&mut order, |at| self.below[at].len());
        sort_by_counting(&mut order, |at| self.own[at].len());
        sort_by_counting(&mut order, |at| stages[at].1 as usize);
        sort_by_counting(&mut order, |at| stages[at].0 as usize);
        order
    }
}

/// Equal ones keep their order.
fn sort_by_counting(items: &mut Vec<usize>, key: impl Fn(usize) -> usize + Copy) {
    let keyed = items.iter().map(|&item| (key(item), item));
    let keys = keyed.clone().map(|entry| entry.0 + 1).max();
    *items = Lists::grouped(keys.unwrap_or(0), keyed).items;
}

impl Finder {
    /// Gives the next unknown a group, and says how many unknowns are below it. It is the first of these cliques.
    fn take<'a>(&mut self, cliques: impl Iterator<Item = &'a [u32]> + Clone) -> usize {
        let turn = self.group_of.len();
        let weights = self.children(turn).map(|child| self.drafts[child].weight);
        let weight = 1 + weights.sum::<usize>();
        let alike = self.heir(turn, cliques.clone());
        let at = alike.unwrap_or_else(|| self.gather(turn, cliques));
        let draft = &mut self.drafts[at];
        // The unknown itself was the last below.
        draft.below.end -= 1;
        draft.weight = weight;
        if let Some(&next) = self.below[draft.below.clone()].last() {
            draft.sibling = self.waiting[next as usize].replace(at as u32);
        }
        self.group_of.push(at as u32);
        draft.below.len()
    }

    /// The groups that wait for an unknown, the latest first.
    fn children(&self, turn: usize) -> impl Iterator<Item = usize> {
        let siblings = |&child: &u32| self.drafts[child as usize].sibling;
        successors(self.waiting[turn], siblings).map(|child| child as usize)
    }

    fn below_of(&self, group: usize) -> &[u32] {
        &self.below[self.drafts[group].below.clone()]
    }

    /// The latest group, if this unknown is next in it and brings nothing new. So a large group is never read again.
    fn heir<'a>(&self, turn: usize, mut cliques: impl Iterator<Item = &'a [u32]>) -> Option<usize> {
        let mut children = self.children(turn);
        let latest = children.next()?;
        let is_known = |unknowns: &[u32]| {
            let is_marked = |&unknown: &u32| self.marks[unknown as usize] == self.mark;
            unknowns.iter().all(is_marked)
        };
        let is_alike = self.group_of.last() == Some(&(latest as u32))
            && cliques.all(is_known)
            && children.all(|child| is_known(self.below_of(child)));
        is_alike.then_some(latest)
    }

    /// A group that has just this unknown and all that it is joined to below: a child, or else a new one.
    fn gather<'a>(&mut self, turn: usize, cliques: impl Iterator<Item = &'a [u32]>) -> usize {
        let start = self.below.len();
        self.mark += 1;
        self.note(turn as u32);
        for &unknown in cliques.flatten() {
            self.note(unknown);
        }
        let mut next = self.waiting[turn];
        while let Some(child) = next {
            next = self.drafts[child as usize].sibling;
            for at in self.drafts[child as usize].below.clone() {
                self.note(self.below[at]);
            }
        }
        let below = start..self.below.len();
        let is_alike = |&child: &usize| self.below_of(child).len() == below.len();
        let alike = self.children(turn).find(is_alike);
        if let Some(alike) = alike {
            self.below.truncate(start);
            return alike;
        }
        self.below[start..].sort_unstable_by_key(|&unknown| Reverse(unknown));
        self.drafts.push(Draft {
            below,
            weight: 0,
            sibling: None,
        });
        self.drafts.len() - 1
    }

    #[inline(always)]
    fn note(&mut self, unknown: u32) {
        if std::mem::replace(&mut self.marks[unknown as usize], self.mark) != self.mark {
            self.below.push(unknown);
        }
    }

    fn finish(self) -> Groups {
        // The roots are the children of one further group.
        let count = self.drafts.len();
        let parent = |at: usize| {
            let next = self.below_of(at).last();
            next.map_or(count, |&next| self.group_of[next as usize] as usize)
        };
        let mut children = Lists::grouped(count + 1, (0..count).map(|at| (parent(at), at as u32)));
        for at in 0..count {
            let range = children.range(at);
            children.items[range].sort_by_key(|&child| Reverse(self.drafts[child as usize].weight));
        }
        // Parents first and the lightest child next is the order that we want, backwards.
        let mut order = Vec::with_capacity(count);
        let mut to_visit = children[count].to_vec();
        while let Some(at) = to_visit.pop() {
            to_visit.extend(&children[at as usize]);
            order.push(at as usize);
        }
        order.reverse();
        let mut renumbered = vec![0; count];
        for (&at, number) in order.iter().zip(0..) {
            renumbered[at] = number;
        }

        let group_of = self.group_of.iter();
        let members = group_of
            .map(|&at| renumbered[at as usize] as usize)
            .zip(0..);
        let mut groups = Groups {
            own: Lists::grouped(count, members),
            below: Lists::with_capacity(count, self.below.len()),
            children: Lists::with_capacity(count, count),
        };
        for at in order {
            groups.below.push(self.below_of(at).iter().copied());
            let own = children[at].iter();
            groups
                .children
                .push(own.map(|&child| renumbered[child as usize]));
        }
        groups
    }
}
