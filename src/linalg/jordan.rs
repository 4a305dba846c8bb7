//! The Jordan form that a matrix has to within rounding.

use super::modes::{Modes, Part, group, parts};
use super::schur::Schur;
use super::svd::{Svd, Vectors, dominant_range};
use super::{
    C64, CMat, EPS, Mat, beside, columns, complex, modulus, mul, mul3, norm1, real, shifted,
};

/// Multiplications to spend on the chains of one eigenvalue, which allows one of length 300. Each
/// link costs a decomposition, so longer ones would take O(n⁴).
const WORK: f64 = 4e9;

/// Why a group of eigenvalues has no chains.
enum Miss {
    NotOneEigenvalue,
    TooLong,
}

/// A Jordan decomposition of the balanced real matrix `a`, whose Schur form is `schur`.
///
/// Rounding scatters a multiple eigenvalue over a ring. A group of eigenvalues counts as one when
/// `a`, less their mean, is nilpotent on their invariant subspace to within rounding; any other
/// group is split at a finer distance.
pub fn jordan(a: &Mat, schur: &Schur) -> Option<Modes> {
    let values = schur.eigenvalues();
    let norm = norm1(a);
    let tolerance = 50.0 * (a.nrows() as f64).sqrt() * EPS * norm;
    let mut open: Vec<(Vec<usize>, f64)> = vec![((0..values.len()).collect(), norm)];
    let (mut found, mut simple): (Vec<Part>, Vec<Vec<usize>>) = (Vec::new(), Vec::new());
    while let Some((members, mut reach)) = open.pop() {
        if members.len() == 1 {
            simple.push(members);
        } else if members.iter().all(|&i| values[i].im < 0.0) {
            // The conjugate group stands for this one.
        } else {
            match chains(a, schur, &members, tolerance) {
                Ok(chains) => {
                    found.extend(chains);
                    continue;
                }
                Err(Miss::TooLong) => return None,
                Err(Miss::NotOneEigenvalue) => {}
            }
            let mut finer = vec![members.clone()];
            while finer.len() == 1 && reach > EPS * EPS * norm {
                reach /= 3.0;
                finer = group(&values, &members, |_| reach);
            }
            if finer.len() == 1 {
                return None;
            }
            open.extend(finer.into_iter().map(|members| (members, reach)));
        }
    }
    found.extend(parts(schur, &simple));
    Modes::assemble(a.nrows(), found)
}

/// The Jordan chains of the eigenvalues at `members`, if they are one multiple eigenvalue.
fn chains(a: &Mat, schur: &Schur, members: &[usize], tolerance: f64) -> Result<Vec<Part>, Miss> {
    let m = members.len();
    let values = || members.iter().map(|&i| schur.t[(i, i)]);
    let mut mean = values().sum::<C64>() / m as f64;
    let on_axis = values().any(|z| z.im <= 0.0);
    // The square of a nilpotent matrix has no trace, and that trace is well conditioned.
    if modulus(values().map(|z| (z - mean) * (z - mean)).sum())
        > 10.0 * m as f64 * tolerance * norm1(a)
    {
        return Err(Miss::NotOneEigenvalue);
    }
    let mut basis = mul(&schur.q, &schur.subspace(members).0);
    if on_axis {
        mean.im = 0.0;
        basis = complex(&beside(&real(&basis), &basis.map(|z| z.im)));
    }
    let basis = if m == a.nrows() {
        CMat::identity(m, m)
    } else {
        dominant_range(&basis, m)?
    };
    let nilpotent = shifted(&mul3(&basis.adjoint(), &complex(a), &basis), mean);
    let chains = nilpotent_chains(&nilpotent, tolerance)?;
    let part = |chain: CMat| {
        let size = chain.ncols();
        let t = CMat::from_fn(size, size, |i, j| {
            if i == j {
                mean
            } else {
                f64::from(j == i + 1).into()
            }
        });
        let v = mul(&basis, &chain);
        let divisor = super::eigen::unit_divisor(v.column(0).as_slice());
        (v.map(|z| super::divide(z, divisor)), t)
    };
    Ok(chains.into_iter().map(part).collect())
}

/// Chains `[Nᵏv, …, Nv, v]` that together span the space, if `n` is nilpotent.
fn nilpotent_chains(n: &CMat, tolerance: f64) -> Result<Vec<CMat>, Miss> {
    let m = n.nrows();
    // Layer k is the part of the kernel of Nᵏ⁺¹ that is orthogonal to the kernel of Nᵏ.
    let mut layers: Vec<CMat> = Vec::new();
    let mut rest = CMat::identity(m, m);
    while rest.ncols() > 0 {
        let svd = Svd::new(&mul3(&rest.adjoint(), n, &rest), Vectors::Full)?;
        let layer = mul(&rest, &svd.null_space(tolerance));
        if layer.ncols() == 0
            || layers
                .last()
                .is_some_and(|below| below.ncols() < layer.ncols())
        {
            return Err(Miss::NotOneEigenvalue);
        }
        // No later layer is wider, which bounds the work that is left from below.
        let (left, size) = (svd.rank(tolerance) as f64, m as f64);
        if 0.5 * (size * left).powi(2) / layer.ncols() as f64 > WORK.max(4.0 * size.powi(3)) {
            return Err(Miss::TooLong);
        }
        layers.push(layer);
        rest = mul(&rest, &columns(&svd.v, 0, svd.rank(tolerance)));
    }
    let mut chains: Vec<CMat> = Vec::new();
    for layer in layers.iter().rev() {
        let mut taken = CMat::zeros(m, 0);
        for chain in &mut chains {
            let next = mul(n, &columns(chain, 0, 1));
            taken = beside(&taken, &next);
            *chain = beside(&next, chain);
        }
        let free = super::svd::complement(&mul(&layer.adjoint(), &taken))?;
        let heads = mul(layer, &free);
        chains.extend((0..heads.ncols()).map(|j| columns(&heads, j, 1)));
    }
    Ok(chains)
}

impl From<super::Error> for Miss {
    fn from(_: super::Error) -> Self {
        Self::NotOneEigenvalue
    }
}
