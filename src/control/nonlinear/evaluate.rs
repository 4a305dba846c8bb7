//! The values and the slopes of a list of operations, at a point or over a box.

use std::ops::{Add, Mul, Neg};

use super::graph::{Function, Node};
use crate::verified::span::Span;

pub trait Number: Copy + Add<Output = Self> + Mul<Output = Self> + Neg<Output = Self> {
    /// A slope that may be anything.
    const STEEP: Self;

    fn of(x: f64) -> Self;
    /// `None` outside the function's domain, and where it overflows.
    fn apply(self, function: Function) -> Option<Self>;
    fn least(self, other: Self) -> Self;
    /// `below` where it is negative, `above` where it is positive, and between them where it may be zero.
    fn choose(self, below: Self, above: Self) -> Self;
    fn may_be_zero(self) -> bool;
    /// Its power by one less than `p`.
    fn lesser_power(self, p: f64) -> Option<Self>;
}

fn plain(function: Function) -> fn(f64) -> f64 {
    match function {
        Function::Recip | Function::Power(_) => f64::recip,
        Function::Exp => f64::exp,
        Function::Log => f64::ln,
        Function::Sin => f64::sin,
        Function::Cos => f64::cos,
        Function::Tan => f64::tan,
        Function::Asin => f64::asin,
        Function::Acos => f64::acos,
        Function::Atan => f64::atan,
        Function::Sinh => f64::sinh,
        Function::Cosh => f64::cosh,
        Function::Tanh => f64::tanh,
        Function::Abs => f64::abs,
        Function::Sign => crate::linalg::sign,
    }
}

impl Number for f64 {
    const STEEP: Self = 0.0;

    fn of(x: f64) -> Self {
        x
    }

    fn apply(self, function: Function) -> Option<Self> {
        let value = if let Function::Power(bits) = function {
            self.powf(Self::from_bits(bits))
        } else {
            plain(function)(self)
        };
        value.is_finite().then_some(value)
    }

    fn least(self, other: Self) -> Self {
        self.min(other)
    }

    fn choose(self, below: Self, above: Self) -> Self {
        if self < 0.0 {
            below
        } else if self > 0.0 {
            above
        } else {
            below.midpoint(above)
        }
    }

    fn may_be_zero(self) -> bool {
        self == 0.0
    }

    fn lesser_power(self, p: f64) -> Option<Self> {
        self.apply(Function::Power((p - 1.0).to_bits()))
    }
}

impl Number for Span {
    const STEEP: Self = Self::ALL;

    fn of(x: f64) -> Self {
        Self::exact(x)
    }

    fn apply(self, function: Function) -> Option<Self> {
        let value = match function {
            Function::Recip => self.recip(),
            Function::Power(bits) => self.power(f64::from_bits(bits)),
            Function::Sin => Some(self.sin()),
            Function::Cos => Some(self.cos()),
            Function::Tan => self.tan(),
            Function::Abs => Some(self.abs()),
            Function::Sign => Some(self.sign()),
            Function::Cosh => self.abs().monotonic(f64::cosh),
            Function::Log if self.lo <= 0.0 => None,
            _ => self.monotonic(plain(function)),
        };
        value.filter(|value| value.is_finite())
    }

    fn least(self, other: Self) -> Self {
        self.min(other)
    }

    fn choose(self, below: Self, above: Self) -> Self {
        if self.hi < 0.0 {
            below
        } else if self.lo > 0.0 {
            above
        } else {
            below.hull(above)
        }
    }

    fn may_be_zero(self) -> bool {
        self.lo <= 0.0 && self.hi >= 0.0
    }

    fn lesser_power(self, p: f64) -> Option<Self> {
        // One less than the exponent may not be a double, and a power is monotonic in its exponent.
        let less = Self::exact(p) - Self::exact(1.0);
        Some(self.power(less.lo)?.hull(self.power(less.hi)?))
    }
}

/// The slope of `function` at `x`, where its value is `y`.
fn slope<N: Number>(function: Function, x: N, y: N) -> Option<N> {
    let (one, power) = (N::of(1.0), |x: N, p: f64| {
        x.apply(Function::Power(p.to_bits()))
    });
    Some(match function {
        Function::Recip => -power(y, 2.0)?,
        Function::Power(bits) => {
            N::of(f64::from_bits(bits)) * x.lesser_power(f64::from_bits(bits))?
        }
        Function::Exp => y,
        Function::Log => x.apply(Function::Recip)?,
        Function::Sin => x.apply(Function::Cos)?,
        Function::Cos => -x.apply(Function::Sin)?,
        Function::Tan => one + power(y, 2.0)?,
        Function::Asin => power(one + -power(x, 2.0)?, -0.5)?,
        Function::Acos => -power(one + -power(x, 2.0)?, -0.5)?,
        Function::Atan => (one + power(x, 2.0)?).apply(Function::Recip)?,
        Function::Sinh => x.apply(Function::Cosh)?,
        Function::Cosh => x.apply(Function::Sinh)?,
        Function::Tanh => one + -power(y, 2.0)?,
        Function::Abs => x.choose(-one, one),
        Function::Sign => (!x.may_be_zero()).then(|| N::of(0.0))?,
    })
}

/// Operations on inputs of their own, and which of them are the results.
#[derive(Debug, Clone)]
pub struct Steps {
    nodes: Vec<Node>,
    /// The number of each in the whole function, which says where a fault is.
    origins: Vec<usize>,
    results: Vec<usize>,
}

/// The operation with this number in the whole function is not defined, or overflows.
#[derive(Debug, Clone, Copy)]
pub struct Undefined(pub usize);

impl Steps {
    /// What leads to the `results` among `all` nodes, from those for which `input` gives a number.
    pub fn new(all: &[Node], results: &[usize], input: impl Fn(usize) -> Option<usize>) -> Self {
        let (mut needed, mut open) = (std::collections::BTreeSet::new(), results.to_vec());
        while let Some(id) = open.pop() {
            if needed.insert(id) && input(id).is_none() {
                open.extend(all[id].operands());
            }
        }
        let origins: Vec<usize> = needed.into_iter().collect();
        let own = |id: usize| origins.partition_point(|&other| other < id);
        let node = |&id: &usize| match (input(id), all[id]) {
            (Some(index), _) => Node::Input(index),
            (_, Node::Sum(a, b)) => Node::Sum(own(a), own(b)),
            (_, Node::Product(a, b)) => Node::Product(own(a), own(b)),
            (_, Node::Least(a, b)) => Node::Least(own(a), own(b)),
            (_, Node::Of(function, a)) => Node::Of(function, own(a)),
            (_, leaf) => leaf,
        };
        Self {
            nodes: origins.iter().map(node).collect(),
            results: results.iter().map(|&id| own(id)).collect(),
            origins,
        }
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    fn all<N: Number>(&self, inputs: &[N]) -> Result<Vec<N>, Undefined> {
        let mut values: Vec<N> = Vec::with_capacity(self.nodes.len());
        for (node, &origin) in self.nodes.iter().zip(&self.origins) {
            values.push(match *node {
                Node::Input(index) => inputs[index],
                Node::Constant(bits) => N::of(f64::from_bits(bits)),
                Node::Sum(a, b) => values[a] + values[b],
                Node::Product(a, b) => values[a] * values[b],
                Node::Least(a, b) => values[a].least(values[b]),
                Node::Of(function, a) => values[a].apply(function).ok_or(Undefined(origin))?,
            });
        }
        Ok(values)
    }

    pub fn values<N: Number>(&self, inputs: &[N]) -> Result<Vec<N>, Undefined> {
        let all = self.all(inputs)?;
        Ok(self.results.iter().map(|&id| all[id]).collect())
    }

    /// The results, and for each input their slopes in it. At a kink those are all that lie between its sides.
    pub fn slopes<N: Number>(&self, inputs: &[N]) -> Result<(Vec<N>, Vec<Vec<N>>), Undefined> {
        let values = self.all(inputs)?;
        let own = |(node, &y): (&Node, &N)| match *node {
            Node::Of(function, a) => slope(function, values[a], y).unwrap_or(N::STEEP),
            _ => y,
        };
        let own: Vec<N> = self.nodes.iter().zip(&values).map(own).collect();
        let along = |input: usize| {
            let mut slopes: Vec<N> = Vec::with_capacity(values.len());
            for (node, &own) in self.nodes.iter().zip(&own) {
                slopes.push(match *node {
                    Node::Input(index) => N::of(f64::from(index == input)),
                    Node::Constant(_) => N::of(0.0),
                    Node::Sum(a, b) => slopes[a] + slopes[b],
                    Node::Product(a, b) => slopes[a] * values[b] + values[a] * slopes[b],
                    Node::Least(a, b) => (values[a] + -values[b]).choose(slopes[a], slopes[b]),
                    Node::Of(_, a) => own * slopes[a],
                });
            }
            self.results.iter().map(|&id| slopes[id]).collect()
        };
        Ok((
            self.results.iter().map(|&id| values[id]).collect(),
            (0..inputs.len()).map(along).collect(),
        ))
    }
}
