//! A function as a list of operations, which is made by running it once on symbols.

use std::cell::RefCell;
use std::collections::HashMap;
use std::ops::{Add, Div, Mul, Neg, Sub};

/// The most operations. A dense product with 200 states takes 80,000.
pub const MOST_NODES: usize = 100_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Function {
    Recip,
    /// With the bits of the exponent.
    Power(u64),
    Exp,
    Log,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Abs,
    Sign,
}

/// Its operands are earlier nodes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Node {
    /// A state, or after those a disturbance.
    Input(usize),
    /// With the bits of the number.
    Constant(u64),
    Sum(usize, usize),
    Product(usize, usize),
    Least(usize, usize),
    Of(Function, usize),
}

impl Node {
    pub fn operands(self) -> impl Iterator<Item = usize> {
        let both = match self {
            Self::Input(_) | Self::Constant(_) => [None, None],
            Self::Sum(a, b) | Self::Product(a, b) | Self::Least(a, b) => [Some(a), Some(b)],
            Self::Of(_, a) => [Some(a), None],
        };
        both.into_iter().flatten()
    }
}

/// Node zero is the number zero. Equal nodes are one.
#[derive(Debug)]
pub struct Graph {
    pub nodes: Vec<Node>,
    known: HashMap<Node, usize>,
    /// Whether a node was refused for want of room, after which the graph means nothing.
    pub is_full: bool,
}

impl Graph {
    pub fn new() -> Self {
        let zero = Node::Constant(0);
        Self {
            nodes: vec![zero],
            known: HashMap::from([(zero, 0)]),
            is_full: false,
        }
    }

    pub fn add(&mut self, node: Node) -> usize {
        if let Some(&known) = self.known.get(&node) {
            return known;
        } else if self.nodes.len() == MOST_NODES {
            self.is_full = true;
            return 0;
        }
        self.known.insert(node, self.nodes.len());
        self.nodes.push(node);
        self.nodes.len() - 1
    }
}

/// A number within a function that is being traced. It has the operators, and the methods of `f64`
/// that can be bounded.
#[derive(Debug, Clone, Copy)]
pub struct Symbol<'a> {
    pub(crate) graph: &'a RefCell<Graph>,
    pub(crate) id: usize,
}

macro_rules! functions {
    ($($name:ident $function:ident),*) => { $(
        #[doc = concat!("As `f64::", stringify!($name), "`.")]
        #[must_use]
        pub fn $name(self) -> Self {
            self.of(Function::$function)
        }
    )* };
}

impl Symbol<'_> {
    fn with(self, node: Node) -> Self {
        Self {
            id: self.graph.borrow_mut().add(node),
            ..self
        }
    }

    fn of(self, function: Function) -> Self {
        self.with(Node::Of(function, self.id))
    }

    /// The number `x`, within the same function.
    #[must_use]
    pub fn constant(self, x: f64) -> Self {
        self.with(Node::Constant((x + 0.0).to_bits()))
    }

    pub(crate) fn value(self) -> Option<f64> {
        match self.graph.borrow().nodes[self.id] {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    functions!(recip Recip, exp Exp, ln Log, sin Sin, cos Cos, tan Tan, asin Asin, acos Acos, atan Atan, sinh Sinh, cosh Cosh, tanh Tanh, abs Abs);

    /// -1, 0 or 1.
    #[must_use]
    pub fn sign(self) -> Self {
        self.of(Function::Sign)
    }

    /// As `f64::powf`.
    #[must_use]
    pub fn powf(self, exponent: f64) -> Self {
        match exponent {
            0.0 => self.constant(1.0),
            1.0 => self,
            _ => self.of(Function::Power(exponent.to_bits())),
        }
    }

    /// As `f64::sqrt`.
    #[must_use]
    pub fn sqrt(self) -> Self {
        self.powf(0.5)
    }

    /// As `f64::min`.
    #[must_use]
    pub fn min(self, other: Self) -> Self {
        self.with(Node::Least(self.id.min(other.id), self.id.max(other.id)))
    }

    /// As `f64::max`.
    #[must_use]
    pub fn max(self, other: Self) -> Self {
        -(-self).min(-other)
    }
}

impl Add for Symbol<'_> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        match (self.id.min(other.id), self.id.max(other.id)) {
            (0, id) => Self { id, ..self },
            (a, b) => self.with(Node::Sum(a, b)),
        }
    }
}

impl Mul for Symbol<'_> {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        match (self.value(), other.value()) {
            (Some(0.0), _) | (_, Some(1.0)) => self,
            (_, Some(0.0)) | (Some(1.0), _) => other,
            (Some(x), Some(-1.0)) => self.constant(-x),
            _ if self.id == other.id => self.powf(2.0),
            _ => self.with(Node::Product(self.id.min(other.id), self.id.max(other.id))),
        }
    }
}

impl Neg for Symbol<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        self * self.constant(-1.0)
    }
}

impl Sub for Symbol<'_> {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.add(-other)
    }
}

impl Div for Symbol<'_> {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        self.mul(other.recip())
    }
}

macro_rules! with_numbers {
    ($($operator:ident $method:ident),*) => { $(
        impl $operator<f64> for Symbol<'_> {
            type Output = Self;

            fn $method(self, x: f64) -> Self {
                self.$method(self.constant(x))
            }
        }

        impl<'a> $operator<Symbol<'a>> for f64 {
            type Output = Symbol<'a>;

            fn $method(self, symbol: Symbol<'a>) -> Symbol<'a> {
                symbol.constant(self).$method(symbol)
            }
        }
    )* };
}

with_numbers!(Add add, Sub sub, Mul mul, Div div);
