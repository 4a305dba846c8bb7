//! A function as a linear part plus terms, each of a few arguments that are linear in its inputs.

use std::collections::{BTreeMap, BTreeSet};

use super::evaluate::{Number, Steps, Undefined};
use super::graph::Node;
use crate::verified::span::Span;

/// A constant plus multiples of nodes, which are inputs or not linear.
#[derive(Clone)]
pub struct Affine {
    pub constant: Span,
    pub parts: BTreeMap<usize, Span>,
}

/// Nodes that are not linear, which enter the results together.
pub struct Term {
    pub steps: Steps,
    /// The weight of each result of the steps in the term, and that of the term in each of the function's.
    pub weights: Vec<Span>,
    pub column: Vec<(usize, Span)>,
    /// Its inputs, among the arguments.
    pub arguments: Vec<usize>,
}

pub struct Split {
    /// The linear part of each result, and each argument, over the numbers of the inputs. An argument's
    /// weights are exact.
    pub linear: Vec<Affine>,
    pub arguments: Vec<Affine>,
    pub terms: Vec<Term>,
}

impl Affine {
    fn of(constant: Span) -> Self {
        Self {
            constant,
            parts: BTreeMap::new(),
        }
    }

    fn scaled(&self, factor: Span) -> Self {
        Self {
            constant: self.constant * factor,
            parts: self
                .parts
                .iter()
                .map(|(&id, &x)| (id, x * factor))
                .collect(),
        }
    }

    pub fn at(&self, inputs: &[f64]) -> Span {
        self.parts.iter().fold(self.constant, |sum, (&i, &x)| {
            sum + x * Span::exact(inputs[i])
        })
    }
}

/// Each node as such a sum.
fn forms(nodes: &[Node]) -> crate::control::Result<Result<Vec<Affine>, Undefined>> {
    let (mut all, mut count): (Vec<Affine>, usize) = (Vec::new(), 0);
    for (id, &node) in nodes.iter().enumerate() {
        let number = |a: usize| all[a].parts.is_empty().then_some(all[a].constant);
        let own = || Affine {
            constant: Span::exact(0.0),
            parts: BTreeMap::from([(id, Span::exact(1.0))]),
        };
        let form = match node {
            Node::Input(_) => own(),
            Node::Constant(bits) => Affine::of(Span::exact(f64::from_bits(bits))),
            Node::Sum(a, b) => {
                let mut sum = Affine {
                    constant: all[a].constant + all[b].constant,
                    parts: all[a].parts.clone(),
                };
                for (&part, &x) in &all[b].parts {
                    sum.parts
                        .entry(part)
                        .and_modify(|own| *own = *own + x)
                        .or_insert(x);
                }
                sum
            }
            Node::Product(a, b) => number(a)
                .map(|x| all[b].scaled(x))
                .or(number(b).map(|x| all[a].scaled(x)))
                .unwrap_or_else(own),
            Node::Least(a, b) => number(a)
                .zip(number(b))
                .map_or_else(own, |(x, y)| Affine::of(x.min(y))),
            Node::Of(function, a) => match number(a).map(|x| x.apply(function)) {
                Some(None) => return Ok(Err(Undefined(id))),
                value => value.flatten().map_or_else(own, Affine::of),
            },
        };
        count += form.parts.len();
        crate::limits::matrix(count, 8)?;
        all.push(form);
    }
    Ok(Ok(all))
}

/// The nodes that a node which is not linear takes as its arguments: the widest sums of inputs whose
/// weights are exact, or the inputs themselves if they are no more.
fn arguments_of(nodes: &[Node], forms: &[Affine], root: usize) -> BTreeSet<usize> {
    let is_input = |id: usize| matches!(nodes[id], Node::Input(_));
    let is_argument = |id: usize| {
        let joins = matches!(nodes[id], Node::Sum(a, b) if !forms[a].parts.is_empty() && !forms[b].parts.is_empty());
        is_input(id)
            || (joins
                && forms[id]
                    .parts
                    .iter()
                    .all(|(&part, x)| is_input(part) && x.lo == x.hi))
    };
    let (mut found, mut seen, mut open) = (BTreeSet::new(), BTreeSet::new(), vec![root]);
    while let Some(id) = open.pop() {
        if is_argument(id) {
            found.insert(id);
        } else if seen.insert(id) {
            open.extend(nodes[id].operands());
        }
    }
    let inputs: BTreeSet<usize> = found
        .iter()
        .flat_map(|&id| forms[id].parts.keys().copied())
        .collect();
    if inputs.len() <= found.len() {
        inputs
    } else {
        found
    }
}

/// A term before its arguments are numbered.
struct Group {
    parts: Vec<(usize, Span)>,
    column: Vec<(usize, Span)>,
    arguments: BTreeSet<usize>,
}

/// Nodes of one result alone are bounded together where one has all the arguments of another.
fn groups(nodes: &[Node], forms: &[Affine], results: &[usize]) -> Vec<Group> {
    let mut columns: BTreeMap<usize, Vec<(usize, Span)>> = BTreeMap::new();
    for (row, &result) in results.iter().enumerate() {
        for (&id, &x) in forms[result]
            .parts
            .iter()
            .filter(|part| !matches!(nodes[*part.0], Node::Input(_)))
        {
            columns.entry(id).or_default().push((row, x));
        }
    }
    let one = Span::exact(1.0);
    let group = |(id, column): (usize, Vec<(usize, Span)>)| {
        let arguments = arguments_of(nodes, forms, id);
        match column[..] {
            [(row, weight)] => Group {
                parts: vec![(id, weight)],
                column: vec![(row, one)],
                arguments,
            },
            _ => Group {
                parts: vec![(id, one)],
                column,
                arguments,
            },
        }
    };
    let (mut alone, mut joined): (Vec<Group>, Vec<Group>) =
        (columns.into_iter().map(group).collect(), Vec::new());
    alone.sort_by_key(|group| std::cmp::Reverse(group.arguments.len()));
    for group in alone {
        let fits = |wider: &&mut Group| {
            group.column.len() == 1
                && wider.column == group.column
                && group.arguments.is_subset(&wider.arguments)
        };
        match joined.iter_mut().find(fits) {
            Some(wider) => wider.parts.extend(group.parts),
            None => joined.push(group),
        }
    }
    joined
}

impl Split {
    pub fn new(
        nodes: &[Node],
        results: &[usize],
    ) -> crate::control::Result<Result<Self, Undefined>> {
        Ok(forms(nodes)?.map(|forms| {
            let over_inputs = |id: usize| {
                let input = |(&part, &x): (&usize, &Span)| {
                    if let Node::Input(index) = nodes[part] {
                        Some((index, x))
                    } else {
                        None
                    }
                };
                Affine {
                    constant: forms[id].constant,
                    parts: forms[id].parts.iter().filter_map(input).collect(),
                }
            };
            let groups = groups(nodes, &forms, results);
            let all: BTreeSet<usize> = groups
                .iter()
                .flat_map(|group| group.arguments.iter().copied())
                .collect();
            let all: Vec<usize> = all.into_iter().collect();
            let term = |Group {
                            parts,
                            column,
                            arguments,
                        }: Group| {
                let ((roots, weights), own): ((Vec<usize>, _), Vec<usize>) =
                    (parts.into_iter().unzip(), arguments.into_iter().collect());
                Term {
                    steps: Steps::new(nodes, &roots, |id| own.binary_search(&id).ok()),
                    arguments: own
                        .iter()
                        .map(|id| all.partition_point(|other| other < id))
                        .collect(),
                    weights,
                    column,
                }
            };
            Self {
                linear: results.iter().map(|&id| over_inputs(id)).collect(),
                terms: groups.into_iter().map(term).collect(),
                arguments: all.iter().map(|&id| over_inputs(id)).collect(),
            }
        }))
    }
}
