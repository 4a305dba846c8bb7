//! One step of a controller or a filter as a list of sums, from which its bounds and its C both come.

use crate::control::Result;
use crate::control::StateSpace;
use crate::control::model::error::attempt;
use crate::linalg::balance::irreducible_blocks;
use crate::linalg::eigen::spectral_radius;
use crate::linalg::solve::solve_right;
use crate::linalg::{Mat, eye};

/// The direction in which a state pushes an output is taken over about a thousand steps.
const DISCOUNT: f64 = 0.999;
/// A pole that is further outside the unit circle than this runs away by itself.
const GROWING: f64 = 1.0 + 1e-9;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Input,
    /// A state with its pole at one.
    Integral,
    /// A state that follows the input with this number, in its units.
    Filtered(usize),
    State,
    /// That input less such a state.
    Change(usize),
    Output,
}

#[derive(Debug, Clone, Copy)]
pub struct Term {
    /// The number of a variable.
    pub from: usize,
    pub coefficient: f64,
    /// Whether it is left out while it would drive an output further into its limit.
    pub is_drive: bool,
}

/// A variable, and the sum that gives it. For a state that is its next value.
#[derive(Debug, Clone)]
pub struct Variable {
    pub kind: Kind,
    pub terms: Vec<Term>,
    /// Whether the sum is added to the state, which keeps a pole near one accurate.
    pub is_added: bool,
    /// For each output, the sign with which a state's drive moves it.
    pub pushes: Vec<i8>,
}

impl Variable {
    fn new(kind: Kind, terms: impl IntoIterator<Item = (usize, f64)>) -> Self {
        let term = |(from, coefficient): (usize, f64)| Term {
            from,
            coefficient,
            is_drive: false,
        };
        let terms = terms
            .into_iter()
            .filter(|term| term.1 != 0.0)
            .map(term)
            .collect();
        Self {
            kind,
            terms,
            is_added: false,
            pushes: Vec::new(),
        }
    }

    pub fn is_state(&self) -> bool {
        matches!(self.kind, Kind::Integral | Kind::Filtered(_) | Kind::State)
    }
}

/// The inputs, then the states, the changes and the outputs. The states are updated last.
#[derive(Debug, Clone)]
pub struct Program {
    pub variables: Vec<Variable>,
    pub inputs: usize,
    pub states: usize,
    pub outputs: usize,
    /// The spectral radius of the state matrix.
    pub growth: f64,
}

fn only(entries: impl Iterator<Item = f64>) -> Option<(usize, f64)> {
    let mut nonzero = entries.enumerate().filter(|entry| entry.1 != 0.0);
    nonzero.next().filter(|_| nonzero.next().is_none())
}

/// Gives each lone state of a controller the units that an engineer would, and says what it is.
fn named_states(StateSpace { a, b, c, .. }: &mut StateSpace) -> Vec<Kind> {
    let n = a.nrows();
    let kind = |i: usize| {
        let is_alone = (0..n).all(|j| j == i || (a[(i, j)] == 0.0 && a[(j, i)] == 0.0));
        let (kind, factor) = match (
            only(b.row(i).iter().copied()),
            only(c.column(i).iter().copied()),
        ) {
            _ if !is_alone => return Kind::State,
            (_, output) if a[(i, i)] == 1.0 => {
                (Kind::Integral, output.map_or(1.0, |output| output.1))
            }
            (Some((input, gain)), _) if a[(i, i)].abs() < 1.0 => {
                (Kind::Filtered(input), (1.0 - a[(i, i)]) / gain)
            }
            _ => return Kind::State,
        };
        b.row_mut(i).scale_mut(factor);
        c.column_mut(i).unscale_mut(factor);
        kind
    };
    (0..n).map(kind).collect()
}

impl Program {
    /// For a model whose state matrix is block triangular, with blocks of one or two states.
    pub fn new(mut model: StateSpace, is_controller: bool) -> Result<Self> {
        let (n, (m, q)) = (model.order(), model.d.shape());
        let kinds = if is_controller {
            named_states(&mut model)
        } else {
            vec![Kind::State; n]
        };
        let StateSpace { a, b, c, mut d, .. } = model;
        let (growth, blocks) = if n > 0 {
            (spectral_radius(&a)?, irreducible_blocks(&a))
        } else {
            (0.0, Vec::new())
        };
        let settled = eye(n) - &a * (DISCOUNT / growth.max(1.0));
        let moved: Mat = if n > 0 {
            attempt(solve_right(&c, &settled))?.unwrap_or_else(|| c.clone())
        } else {
            c.clone()
        };
        let (mut states, mut changes, mut shown) = (Vec::new(), Vec::new(), Vec::new());
        for (i, &kind) in kinds.iter().enumerate() {
            let block = blocks
                .iter()
                .find(|block| block.contains(&i))
                .map_or(&[][..], Vec::as_slice);
            let runs_away = spectral_radius(&a.select_rows(block).select_columns(block))? > GROWING;
            let is_added = a[(i, i)] > 0.5 || matches!(kind, Kind::Filtered(_));
            let mut state = if let Kind::Filtered(input) = kind {
                let change = q + n + changes.len();
                changes.push(Variable::new(
                    Kind::Change(input),
                    [(input, 1.0), (q + i, -1.0)],
                ));
                d.set_column(input, &(d.column(input) + c.column(i)));
                shown.push((change, -c.column(i)));
                Variable::new(kind, [(change, 1.0 - a[(i, i)])])
            } else {
                shown.push((q + i, c.column(i).into_owned()));
                let own = (0..n).map(|j| (q + j, a[(i, j)] - f64::from(is_added && j == i)));
                Variable::new(kind, b.row(i).iter().copied().enumerate().chain(own))
            };
            for term in &mut state.terms {
                term.is_drive = runs_away || !block.iter().any(|j| q + j == term.from);
            }
            let sign = |x: &f64| i8::from(*x > 0.0) - i8::from(*x < 0.0);
            let pushes = moved
                .column(i)
                .iter()
                .map(sign)
                .filter(|_| is_controller)
                .collect();
            states.push(Variable {
                is_added,
                pushes,
                ..state
            });
        }
        shown.sort_by_key(|term| term.0);
        let output = |l: usize| {
            let own = shown.iter().map(|(from, column)| (*from, column[l]));
            Variable::new(
                Kind::Output,
                d.row(l).iter().copied().enumerate().chain(own),
            )
        };
        let inputs = (0..q).map(|_| Variable::new(Kind::Input, []));
        Ok(Self {
            variables: inputs
                .chain(states)
                .chain(changes)
                .chain((0..m).map(output))
                .collect(),
            inputs: q,
            states: n,
            outputs: m,
            growth,
        })
    }

    /// The number of the first output.
    pub fn first_output(&self) -> usize {
        self.variables.len() - self.outputs
    }

    /// The variables that have sums, in the order in which a step computes them.
    pub fn order(&self) -> impl Iterator<Item = usize> + use<> {
        let end = self.inputs + self.states;
        (end..self.variables.len()).chain(self.inputs..end)
    }
}
