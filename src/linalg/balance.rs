//! Exact similarity transformations that make eigenvalues better conditioned.

use nalgebra::DMatrix;
use petgraph::graph::{DiGraph, NodeIndex};

use super::{Scalar, Vector, power_of_two};

const MAX_SWEEPS: usize = 200;

/// Powers of two `d`, and `D⁻¹AD`, whose rows and columns have like norms.
///
/// The result is exactly similar to `a`: a scaling that would round an entry is not made.
pub fn balance<T: Scalar>(a: &DMatrix<T>) -> (Vector, DMatrix<T>) {
    let n = a.nrows();
    let mut d = Vector::repeat(n, 1.0);
    let mut b = a.clone();
    for _ in 0..MAX_SWEEPS {
        let mut changed = false;
        for i in 0..n {
            let column: f64 = b.column(i).iter().map(|x| x.magnitude()).sum();
            let row: f64 = b.row(i).iter().map(|x| x.magnitude()).sum();
            let factor = power_of_two(row.sqrt() / column.sqrt());
            if column * factor + row / factor < 0.9 * (column + row)
                && (1e-140..1e140).contains(&(d[i] * factor))
            {
                d[i] *= factor;
                for j in (0..n).filter(|&j| j != i) {
                    b[(j, i)] = b[(j, i)].scale(factor);
                    b[(i, j)] = b[(i, j)].unscale(factor);
                }
                changed = true;
            }
        }
        if !changed {
            break;
        }
    }
    let exact = (0..n).all(|j| (0..n).all(|i| b[(i, j)].scale(d[i] / d[j]) == a[(i, j)]));
    if exact {
        (d, b)
    } else {
        (Vector::repeat(n, 1.0), a.clone())
    }
}

/// `D·a` for the diagonal `d`.
pub fn scale_rows<T: Scalar>(d: &Vector, a: &DMatrix<T>) -> DMatrix<T> {
    a.map_with_location(|i, _, x| x.scale(d[i]))
}

/// `D⁻¹·a` for the diagonal `d`.
pub fn unscale_rows<T: Scalar>(d: &Vector, a: &DMatrix<T>) -> DMatrix<T> {
    a.map_with_location(|i, _, x| x.unscale(d[i]))
}

/// `a·D` for the diagonal `d`.
pub fn scale_columns<T: Scalar>(a: &DMatrix<T>, d: &Vector) -> DMatrix<T> {
    a.map_with_location(|_, j, x| x.scale(d[j]))
}

/// An order of the indices in which `a` is block upper triangular, with the smallest blocks.
///
/// The QR iteration keeps those zeros, so decoupled parts of a system stay exactly decoupled.
pub fn triangular_order<T: Scalar>(a: &DMatrix<T>) -> Vec<usize> {
    irreducible_blocks(a).concat()
}

/// The indices of each of those blocks. The eigenvalues of `a` are exactly theirs.
pub fn irreducible_blocks<T: Scalar>(a: &DMatrix<T>) -> Vec<Vec<usize>> {
    let n = a.nrows();
    let linked = |i: usize, j: usize| i != j && !a[(i, j)].is_zero();
    let ring = (1..n).all(|i| linked(i, i - 1) && linked(i - 1, i));
    if ring {
        return vec![(0..n).collect()];
    } else if (0..n).all(|j| (j + 1..n).all(|i| !linked(i, j))) {
        return (0..n).map(|i| vec![i]).collect();
    }
    let mut graph: DiGraph<(), ()> = DiGraph::new();
    let nodes: Vec<NodeIndex> = (0..n).map(|_| graph.add_node(())).collect();
    for j in 0..n {
        for i in (0..n).filter(|&i| linked(i, j)) {
            graph.add_edge(nodes[j], nodes[i], ());
        }
    }
    let mut components = petgraph::algo::kosaraju_scc(&graph);
    components.iter_mut().for_each(|component| component.sort());
    components
        .into_iter()
        .map(|component| component.into_iter().map(NodeIndex::index).collect())
        .collect()
}

/// The size of the entries that decide the eigenvalues, which hardly depends on the units.
pub fn spectral_scale(a: &super::Mat) -> f64 {
    let size =
        |block: Vec<usize>| super::norm1(&balance(&a.select_rows(&block).select_columns(&block)).1);
    super::largest(irreducible_blocks(a).into_iter().map(size))
}

/// Which indices a chain of nonzero entries `a[(to, from)]` reaches from `start`.
pub fn reachable(a: &super::Mat, mut start: Vec<bool>) -> Vec<bool> {
    let n = start.len();
    let mut open: Vec<usize> = (0..n).filter(|&i| start[i]).collect();
    let mut missing = n - open.len();
    while let Some(from) = open.pop().filter(|_| missing > 0) {
        for (to, entry) in a.column(from).iter().enumerate() {
            if *entry != 0.0 && !start[to] {
                start[to] = true;
                missing -= 1;
                open.push(to);
            }
        }
    }
    start
}

/// `a` for the states divided by `units`, which are powers of two, unless that would round.
pub fn rescaled(a: &DMatrix<f64>, units: &Vector) -> Option<DMatrix<f64>> {
    let scaled = a.map_with_location(|i, j, x| x * (units[j] / units[i]));
    (scaled.map_with_location(|i, j, x| x * (units[i] / units[j])) == *a).then_some(scaled)
}
