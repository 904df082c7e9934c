//! Sets of units that are joined two at a time.

/// The numbers from 0, each in one set.
pub(crate) struct Partition {
    /// Per number, the one that stands for its set.
    leaders: Vec<usize>,
}

impl Partition {
    /// So many numbers, each alone.
    pub(crate) fn new(count: usize) -> Self {
        Self {
            leaders: (0..count).collect(),
        }
    }

    /// The number that stands for the set of `member`.
    pub(crate) fn leader(&self, member: usize) -> usize {
        self.leaders[member]
    }

    /// Joins the sets of `a` and `b`, under the leader of `a`.
    pub(crate) fn join(&mut self, a: usize, b: usize) {
        let kept = self.leaders[a];
        let gone = self.leaders[b];
        for leader in self.leaders.iter_mut().filter(|leader| **leader == gone) {
            *leader = kept;
        }
    }

    /// The sets of two or more, each ascending, in the order of their first members.
    pub(crate) fn joined_sets(&self) -> Vec<Vec<usize>> {
        let mut sets = vec![Vec::new(); self.leaders.len()];
        for (member, &leader) in self.leaders.iter().enumerate() {
            sets[leader].push(member);
        }
        sets.retain(|set| set.len() >= 2);
        sets.sort();
        sets
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sets_join_through_any_of_their_members() {
        let mut partition = Partition::new(7);
        for [a, b] in [[5, 1], [2, 4], [6, 0], [4, 1], [2, 5]] {
            partition.join(a, b);
        }
        assert_eq!(partition.joined_sets(), [vec![0, 6], vec![1, 2, 4, 5]]);
    }
}
