//! A set of small integers that finds its next member in a few steps, however sparse it is.

/// A tree of bit sets: a bit is set on one level when that word of the level below is not zero.
#[derive(Clone, Debug)]
pub(super) struct PositionSet {
    levels: Vec<Vec<u64>>,
}

impl PositionSet {
    pub(super) fn new(len: usize) -> Self {
        let mut levels = vec![vec![0; len.div_ceil(64)]];
        while let Some(words) = levels.last().map(Vec::len).filter(|&words| words > 1) {
            levels.push(vec![0; words.div_ceil(64)]);
        }
        Self { levels }
    }

    pub(super) fn insert(&mut self, mut position: usize) {
        for level in &mut self.levels {
            let before = level[position / 64];
            level[position / 64] |= 1 << (position % 64);
            if before != 0 {
                break;
            }
            position /= 64;
        }
    }

    pub(super) fn remove(&mut self, mut position: usize) {
        for level in &mut self.levels {
            level[position / 64] &= !(1 << (position % 64));
            if level[position / 64] != 0 {
                break;
            }
            position /= 64;
        }
    }

    /// The least member that is `position` or greater.
    pub(super) fn next_from(&self, mut position: usize) -> Option<usize> {
        for (height, level) in self.levels.iter().enumerate() {
            let rest = level.get(position / 64)? >> (position % 64);
            if rest != 0 {
                let found = position + rest.trailing_zeros() as usize;
                let below = self.levels[..height].iter().rev();
                return Some(below.fold(found, |word, level| word * 64 + level[word].trailing_zeros() as usize));
            }
            position = position / 64 + 1;
        }
        None
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = usize> {
        std::iter::successors(self.next_from(0), |&position| self.next_from(position + 1))
    }
}
