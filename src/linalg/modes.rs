//! Block-diagonal forms `A V ≈ V T` of a real matrix, one triangular block per eigenvalue group.

use super::proposal::{Kind, proposed};
use petgraph::unionfind::UnionFind;

use super::eigen::{Eigen, unit_divisor};
use super::schur::Schur;
use super::{C64, CMat, columns, divide, modulus, mul};

/// How a block relates to its complex conjugate.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Side {
    /// Its eigenvalues are closed under conjugation.
    Whole,
    /// Its eigenvalues lie above the real axis, and the next block is its exact conjugate.
    Upper,
    /// The exact conjugate of the block before it.
    Mirror,
}

/// One upper triangular block of `T`, whose columns in `V` begin at `start`.
#[derive(Clone)]
pub struct Block {
    pub start: usize,
    pub t: CMat,
    pub side: Side,
}

impl Block {
    pub fn size(&self) -> usize {
        self.t.nrows()
    }

    /// How many times its real response counts when mirror blocks are left out.
    pub fn weight(&self) -> f64 {
        match self.side {
            Side::Whole => 1.0,
            Side::Upper => 2.0,
            Side::Mirror => 0.0,
        }
    }

    /// The mean of its eigenvalues, which is accurate even where they are not.
    pub fn centre(&self) -> C64 {
        let mean = self.t.trace() / self.size() as f64;
        if self.side == Side::Whole {
            mean.re.into()
        } else {
            mean
        }
    }
}

/// A basis and the blocks that `A` has in it, in order of ascending real part.
#[derive(Clone)]
pub struct Modes {
    pub v: CMat,
    pub blocks: Vec<Block>,
}

/// A basis of one invariant subspace, and the triangular matrix that `A` is on it.
pub type Part = (CMat, CMat);

impl Modes {
    /// Joins the parts of a real matrix. Those below the real axis are replaced by the conjugates
    /// of those above. Fails if the result is not a finite square basis.
    pub fn assemble(order: usize, parts: Vec<Part>) -> Option<Self> {
        let mut parts: Vec<Part> = parts
            .into_iter()
            .filter(|(_, t)| t.diagonal().iter().any(|z| z.im >= 0.0))
            .collect();
        let key = |t: &CMat| t.trace() / t.nrows() as f64;
        parts.sort_by(|(_, a), (_, b)| {
            key(a)
                .re
                .total_cmp(&key(b).re)
                .then(key(a).im.total_cmp(&key(b).im))
        });
        let mut entries: Vec<C64> = Vec::with_capacity(order * order);
        let mut blocks: Vec<Block> = Vec::new();
        for (v, t) in parts {
            let (mut v, mut t) = (
                proposed(Kind::Eigenvectors, v),
                proposed(Kind::Eigenvalues, t),
            );
            if t.diagonal().iter().all(|z| z.im == 0.0) {
                v.iter_mut().chain(t.iter_mut()).for_each(|z| z.im = 0.0);
            }
            let start = entries.len() / order;
            entries.extend_from_slice(v.as_slice());
            if t.diagonal().iter().all(|z| z.im > 0.0) {
                entries.extend(v.iter().map(C64::conj));
                let mirror = Block {
                    start: start + t.nrows(),
                    t: t.conjugate(),
                    side: Side::Mirror,
                };
                blocks.extend([
                    Block {
                        start,
                        t,
                        side: Side::Upper,
                    },
                    mirror,
                ]);
            } else {
                blocks.push(Block {
                    start,
                    t,
                    side: Side::Whole,
                });
            }
        }
        let sound = entries.len() == order * order
            && entries.iter().all(|z| z.is_finite())
            && blocks.iter().all(|block| super::is_finite(&block.t));
        sound.then(|| Self {
            v: CMat::from_vec(order, order, entries),
            blocks,
        })
    }

    pub fn from_eigen(eigen: Eigen) -> Option<Self> {
        let part = |(j, &value): (usize, &C64)| {
            (
                columns(&eigen.vectors, j, 1),
                CMat::from_element(1, 1, value),
            )
        };
        Self::assemble(
            eigen.values.len(),
            eigen.values.iter().enumerate().map(part).collect(),
        )
    }

    /// One block for each group of positions on the diagonal of `schur`.
    pub fn from_groups(schur: &Schur, groups: &[Vec<usize>]) -> Option<Self> {
        Self::assemble(schur.t.nrows(), parts(schur, groups))
    }

    /// Makes the rows of `z` in each mirror block the exact conjugates of those they mirror.
    pub fn mirror_rows(&self, z: &mut CMat) {
        for block in self
            .blocks
            .iter()
            .filter(|block| block.side == Side::Mirror)
        {
            let upper = z.rows(block.start - block.size(), block.size()).conjugate();
            z.rows_mut(block.start, block.size()).copy_from(&upper);
        }
    }

    /// For each column, the one that it mirrors or is mirrored by, or else itself.
    pub fn partners(&self) -> Vec<usize> {
        let of_block = |block: &Block| {
            let first = match block.side {
                Side::Whole => block.start,
                Side::Upper => block.start + block.size(),
                Side::Mirror => block.start - block.size(),
            };
            first..first + block.size()
        };
        self.blocks.iter().flat_map(of_block).collect()
    }

    pub fn leading_columns(&self) -> Vec<usize> {
        self.leading_blocks()
            .flat_map(|(_, block)| block.start..block.start + block.size())
            .collect()
    }

    /// For each column, the place among those leading ones of itself or of the one that it mirrors.
    pub fn sources(&self) -> Vec<usize> {
        let partners = self.partners();
        let leading = self.leading_columns();
        (0..partners.len())
            .map(|j| leading.partition_point(|&column| column < j.min(partners[j])))
            .collect()
    }

    /// The basis after a step of Newton's method on its simple eigenvalues, given `V⁻¹(AV - VT)`
    /// in the leading columns.
    pub fn polished(mut self, error: &CMat) -> Self {
        /// A larger correction than this, relative to its vector, is beyond first order.
        const SMALL: f64 = 0.01;
        let (sources, partners) = (self.sources(), self.partners());
        let simple = || self.blocks.iter().filter(|block| block.size() == 1);
        let mut mixture = CMat::zeros(error.nrows(), error.ncols());
        for block in simple().filter(|block| block.side != Side::Mirror) {
            for other in simple() {
                let (place, gap) = ((other.start, sources[block.start]), block.t[0] - other.t[0]);
                if modulus(error[place]) < SMALL * modulus(gap) {
                    mixture[place] = divide(error[place], gap);
                }
            }
        }
        let change = mul(&self.v, &mixture);
        for block in self.blocks.iter_mut().filter(|block| block.size() == 1) {
            let (j, side) = (block.start, block.side);
            let own = |z: C64| match side {
                Side::Whole => z.re.into(),
                Side::Upper => z,
                Side::Mirror => z.conj(),
            };
            let shift = own(error[(j.min(partners[j]), sources[j])]);
            // A pair stays a pair.
            if shift.im.abs() <= SMALL * block.t[0].im.abs() {
                block.t[0] += shift;
            }
            self.v
                .column_mut(j)
                .zip_apply(&change.column(sources[j]), |z, change| *z += own(change));
        }
        self
    }

    /// The blocks that stand for themselves or for a conjugate pair.
    pub fn leading_blocks(&self) -> impl Iterator<Item = (usize, &Block)> {
        self.blocks
            .iter()
            .enumerate()
            .filter(|(_, block)| block.side != Side::Mirror)
    }
}

/// The invariant subspace of each group that is not below the real axis, with unit columns.
pub fn parts(schur: &Schur, groups: &[Vec<usize>]) -> Vec<Part> {
    let n = schur.t.nrows();
    let wanted = groups
        .iter()
        .filter(|group| group.iter().any(|&i| schur.t[(i, i)].im >= 0.0));
    let local: Vec<Part> = wanted.map(|group| schur.subspace(group)).collect();
    let entries: Vec<C64> = local.iter().flat_map(|(x, _)| x.iter().copied()).collect();
    let all = mul(
        &schur.q,
        &CMat::from_vec(n, entries.len() / n.max(1), entries),
    );
    let mut start = 0;
    let normalised = |(_, t): Part| {
        let v = columns(&all, start, t.nrows());
        start += t.nrows();
        let divisors: Vec<C64> = v.as_slice().chunks_exact(n).map(unit_divisor).collect();
        let t = t.map_with_location(|i, j, z| {
            if i == j {
                z
            } else {
                z * divide(divisors[i], divisors[j])
            }
        });
        (v.map_with_location(|_, j, z| divide(z, divisors[j])), t)
    };
    local.into_iter().map(normalised).collect()
}

/// Partitions `members` so that two share a group if a chain of `values` links them, each step no
/// longer than the `reach` of both its ends.
pub fn group(values: &[C64], members: &[usize], reach: impl Fn(C64) -> f64) -> Vec<Vec<usize>> {
    let reaches: Vec<f64> = members.iter().map(|&i| reach(values[i])).collect();
    let mut sets: UnionFind<usize> = UnionFind::new(members.len());
    for (a, &i) in members.iter().enumerate() {
        for (b, &j) in members[..a].iter().enumerate() {
            if modulus(values[i] - values[j]) <= reaches[a].min(reaches[b]) {
                sets.union(a, b);
            }
        }
    }
    let mut groups: Vec<Vec<usize>> = vec![Vec::new(); members.len()];
    for (a, &i) in members.iter().enumerate() {
        groups[sets.find(a)].push(i);
    }
    groups.retain(|group| !group.is_empty());
    groups.sort();
    groups
}
