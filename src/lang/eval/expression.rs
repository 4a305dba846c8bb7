//! Evaluating expressions.

use std::rc::Rc;

use super::Interpreter;
use crate::lang::absent::Absent;
use crate::lang::arithmetic::{binary, range, transpose, unary};
use crate::lang::ast::{Argument, Binary, Expr, ExprKind, Lambda, Suffix, SuffixKind};
use crate::lang::bulk::{Bulk, check_items};
use crate::lang::concat::concatenate;
use crate::lang::diagnostic::{Cause, fail};
use crate::lang::index::{Index, pick, pick_all, select};
use crate::lang::object::Direction;
use crate::lang::source::Span;
use crate::lang::tracing::symbols;
use crate::lang::value::Callable;
use crate::lang::{Diagnostic, Result, Value};
use crate::linalg::C64;

impl Interpreter<'_> {
    pub(super) fn evaluate(&mut self, expr: &Expr) -> Result<Value> {
        self.nested(expr.span, |this| this.compute(expr))
    }

    /// The results of an expression that may be a call with none or several.
    pub(super) fn evaluate_many(&mut self, expr: &Expr, wanted: usize) -> Result<Vec<Value>> {
        match &expr.kind {
            ExprKind::Name(_) => self.nested(expr.span, |this| this.postfix(expr, &[], wanted)),
            ExprKind::Postfix(base, suffixes) => {
                self.nested(expr.span, |this| this.postfix(base, suffixes, wanted))
            }
            _ => Ok(vec![self.evaluate(expr)?]),
        }
    }

    /// Adds the value of `expr` to `values`, or each of the items that `c{:}` stands for.
    pub(super) fn spread(&mut self, expr: &Expr, values: &mut Vec<Value>) -> Result<()> {
        if expr.picks().is_none() {
            return self.evaluate(expr).map(|value| values.push(value));
        }
        values.extend(self.evaluate_many(expr, 0)?);
        check_items(values.len())
    }

    fn entries(&mut self, row: &[Expr]) -> Result<Vec<Value>> {
        let mut values = Vec::with_capacity(row.len());
        row.iter()
            .try_for_each(|entry| self.spread(entry, &mut values))?;
        Ok(values)
    }

    pub(super) fn condition(&mut self, expr: &Expr) -> Result<bool> {
        self.evaluate(expr)?
            .is_true()
            .map_err(|error| error.at(&self.source, expr.span))
    }

    fn compute(&mut self, expr: &Expr) -> Result<Value> {
        match &expr.kind {
            ExprKind::Number(x) => Ok((*x).into()),
            ExprKind::Imaginary(x) => Ok(C64::new(0.0, *x).into()),
            ExprKind::Text(text) => Ok(Value::Text(text.clone())),
            ExprKind::Name(name) => self
                .scope
                .get(name)
                .cloned()
                .map_or_else(|| self.postfix(expr, &[], 1).and_then(first), Ok),
            ExprKind::Last => self.lasts.last().map_or_else(
                || fail!("`end` stands for a position only inside an index"),
                |&last| Ok(last.into()),
            ),
            ExprKind::All => Ok(":".into()),
            ExprKind::Ignored => {
                fail!("`~` alone is only allowed among the targets of an assignment")
            }
            ExprKind::Matrix(rows) => self.matrix(rows),
            ExprKind::List(rows) => self.list(rows),
            ExprKind::Unary(operator, operand) => unary(*operator, &self.evaluate(operand)?),
            ExprKind::Chain(first, rest) => self.chain(first, rest),
            ExprKind::Range(parts) => match parts
                .iter()
                .map(|part| self.range_part(part))
                .collect::<Result<Vec<f64>>>()?[..]
            {
                [first, step, last] => range(first, step, last),
                [first, last] => range(first, 1.0, last),
                _ => fail!("a range has two or three parts"),
            },
            ExprKind::Postfix(base, suffixes) => self.postfix(base, suffixes, 1).and_then(first),
            ExprKind::Lambda(lambda) => self.close_over(lambda),
            ExprKind::Handle(name) if self.is_function(name) => Ok(Value::Function(Rc::new(
                Callable::Bound(Rc::clone(name), self.function_of_a_file(name)?),
            ))),
            ExprKind::Handle(name) => Err(self.unknown(name)),
        }
    }

    fn range_part(&mut self, expr: &Expr) -> Result<f64> {
        let value = self.evaluate(expr)?;
        match value.main() {
            Value::Real(a) | Value::Logical(a) if a.len() == 1 => Ok(a[0]),
            other => Err(Diagnostic::new(format!(
                "each part of a range must be one real number, not {}",
                other.describe()
            ))
            .at(&self.source, expr.span)),
        }
    }

    fn list(&mut self, rows: &[Vec<Expr>]) -> Result<Value> {
        let rows: Vec<Vec<Value>> = rows
            .iter()
            .map(|row| self.entries(row))
            .collect::<Result<_>>()?;
        let width = rows.first().map_or(0, Vec::len);
        if rows.iter().any(|row| row.len() != width) {
            return fail!("each row of a list needs the same number of items");
        }
        let by_columns = (0..width).flat_map(|j| rows.iter().map(move |row| row[j].clone()));
        Value::table(by_columns.collect(), rows.len())
    }

    fn place_of(row: &[Expr]) -> Span {
        row.first()
            .zip(row.last())
            .map_or_else(Span::default, |(first, last)| first.span.to(last.span))
    }

    pub(super) fn row(&mut self, row: &[Expr]) -> Result<Value> {
        self.progress.check()?;
        let number = |entry: &Expr| {
            if let ExprKind::Number(x) = entry.kind {
                Some(x)
            } else {
                None
            }
        };
        match row.iter().map(number).collect::<Option<Vec<f64>>>() {
            Some(numbers) => Ok(Value::row(numbers)),
            None => concatenate(&self.entries(row)?, Direction::Across, &self.progress)
                .map_err(|error| error.at(&self.source, Self::place_of(row))),
        }
    }

    pub(super) fn matrix(&mut self, rows: &[Vec<Expr>]) -> Result<Value> {
        let mut joined: Vec<Value> = Vec::with_capacity(rows.len());
        let mut total = 0usize;
        for row in rows {
            let value = self.row(row)?;
            total += value.count();
            if total > crate::limits::ELEMENTS {
                return fail!(
                    "this matrix is over the size limit of {} elements",
                    crate::limits::ELEMENTS
                );
            }
            // Trying the row against the first one puts the mark on the row at fault.
            if let Some(above) = joined
                .first()
                .filter(|above| above.shape().1 != value.shape().1)
            {
                concatenate(
                    &[above.clone(), value.clone()],
                    Direction::Down,
                    &self.progress,
                )
                .map_err(|error| error.at(&self.source, Self::place_of(row)))?;
            }
            joined.push(value);
        }
        concatenate(&joined, Direction::Down, &self.progress)
    }

    fn chain(&mut self, first: &Expr, rest: &[(Binary, Expr)]) -> Result<Value> {
        let mut value = self.evaluate(first)?;
        for (operator, operand) in rest {
            let place = first.span.to(operand.span);
            value = match operator {
                Binary::OrElse => (value.is_true()? || self.condition(operand)?).into(),
                Binary::AndThen => (value.is_true()? && self.condition(operand)?).into(),
                _ => self.apply(*operator, &value, operand, place)?,
            };
        }
        Ok(value)
    }

    fn apply(
        &mut self,
        operator: Binary,
        left: &Value,
        right: &Expr,
        place: Span,
    ) -> Result<Value> {
        let right = self.evaluate(right)?;
        self.progress.check()?;
        self.place = place;
        if operator.is_comparison() {
            self.comparison = Some((place, operator, left.clone(), right.clone()));
        }
        if let Some(symbols) = symbols(left).or(symbols(&right)) {
            let computed = symbols.compute(
                operator.symbol(),
                &[left.clone(), right.clone()],
                (&self.source, place),
            );
            return computed.map_err(|error| error.at(&self.source, place));
        }
        binary(operator, left, &right, self).map_err(|error| error.at(&self.source, place))
    }

    fn close_over(&self, lambda: &Rc<Lambda>) -> Result<Value> {
        let free = lambda
            .names
            .iter()
            .filter(|name| !lambda.parameters.contains(name));
        let captured: Vec<_> = free
            .filter_map(|name| Some((Rc::clone(name), self.scope.get(name)?.clone())))
            .collect();
        let bulk = Bulk::of(captured.iter().map(|(_, value)| value)).check()?;
        Ok(Value::Function(Rc::new(Callable::Closure {
            lambda: Rc::clone(lambda),
            captured,
            bulk,
        })))
    }

    /// `base` with its suffixes. Only the last call among them is asked for `wanted` results.
    fn postfix(
        &mut self,
        base: &Expr,
        mut suffixes: &[Suffix],
        wanted: usize,
    ) -> Result<Vec<Value>> {
        let asked = |left: &[Suffix]| if left.is_empty() { wanted } else { 1 };
        let mut values = match &base.kind {
            ExprKind::Name(name) if !self.scope.contains_key(name) => {
                let (mut given, mut place): (&[Argument], _) = (&[], base.span);
                if let [
                    Suffix {
                        kind: SuffixKind::Call(own),
                        span,
                    },
                    rest @ ..,
                ] = suffixes
                {
                    (given, place, suffixes) = (own, place.to(*span), rest);
                }
                match self.role_in_pictures(name, asked(suffixes)) {
                    Some(role) => self.call_picture(name, role, given, asked(suffixes), place)?,
                    None if self.is_function(name) => {
                        let arguments = self.arguments(given)?;
                        self.call_named(name, arguments, asked(suffixes), place)?
                    }
                    None => return Err(self.unknown(name).at(&self.source, base.span)),
                }
            }
            ExprKind::Name(name)
                if let [suffix, rest @ ..] = suffixes
                    && let Some(indices) = self.turned_indices(name, suffix) =>
            {
                let indices = indices?;
                suffixes = rest;
                match self.scope.select_turned(name, &indices) {
                    Some(part) => vec![part],
                    None => vec![
                        select(&self.evaluate(base)?, &indices)
                            .map_err(|error| error.at(&self.source, base.span.to(suffix.span)))?,
                    ],
                }
            }
            _ => vec![self.evaluate(base)?],
        };
        while let [suffix, rest @ ..] = suffixes {
            let (value, place) = (first(values)?, base.span.to(suffix.span));
            values = match (&suffix.kind, &value) {
                (SuffixKind::Call(given), Value::Function(callable)) => {
                    let arguments = self.arguments(given)?;
                    self.call_with(callable, arguments, asked(rest), place)?
                }
                (SuffixKind::Pick(given), _)
                    if asked(rest) != 1 && Absent::within(&value).is_none() =>
                {
                    let indices = self.indices(given, Some(&value))?;
                    pick_all(&value, &indices).map_err(|error| error.at(&self.source, place))?
                }
                (SuffixKind::Power(operator, exponent), _) => {
                    vec![self.apply(*operator, &value, exponent, place)?]
                }
                _ => vec![
                    self.part(&value, suffix)
                        .or_else(|error| {
                            Absent::beyond(&value)
                                .filter(|_| error.0.cause != Cause::Interrupted)
                                .ok_or(error)
                        })
                        .map_err(|error| {
                            self.explain_shadow(error, base).at(&self.source, place)
                        })?,
                ],
            };
            suffixes = rest;
        }
        Ok(values)
    }

    /// Says so where an index fails because a variable hides the function that was meant.
    fn explain_shadow(&self, error: Diagnostic, base: &Expr) -> Diagnostic {
        match &base.kind {
            ExprKind::Name(name) if self.scope.contains_key(name) && self.builtin(name).is_some_and(|builtin| !builtin.params.is_empty()) => {
                error.note(format!("the variable `{name}` hides the function of that name; `clear {name}` brings it back"))
            }
            _ => error,
        }
    }

    /// An index, an item, a field or the transpose of `value`.
    pub(super) fn part(&mut self, value: &Value, suffix: &Suffix) -> Result<Value> {
        match (&suffix.kind, value) {
            (SuffixKind::Call(given), _) => select(value, &self.indices(given, Some(value))?),
            (SuffixKind::Pick(given), _) => pick(value, &self.indices(given, Some(value))?),
            (SuffixKind::Field(name), Value::Record(record)) => record
                .field(name)
                .cloned()
                .map_err(|error| error.at(&self.source, suffix.span)),
            (SuffixKind::Field(name), Value::Object(object)) => object
                .field(name)
                .map_err(|error| error.at(&self.source, suffix.span)),
            (SuffixKind::Field(name), _) => {
                fail!("`.{name}` needs a record, but this is {}", value.describe())
            }
            (kind, _) => transpose(
                value,
                matches!(kind, SuffixKind::Transpose { conjugate: true }),
            ),
        }
    }

    /// The subscripts that `suffix` holds, if `name` is a matrix that is kept as its transpose.
    pub(super) fn turned_indices(
        &mut self,
        name: &str,
        suffix: &Suffix,
    ) -> Option<Result<Vec<Index>>> {
        let SuffixKind::Call(given) = &suffix.kind else {
            return None;
        };
        let shape = self.scope.turned_shape(name)?;
        Some(self.subscripts(given, shape, None))
    }

    /// The subscripts into `whole`, which may not exist yet.
    pub(super) fn indices(
        &mut self,
        given: &[Argument],
        whole: Option<&Value>,
    ) -> Result<Vec<Index>> {
        self.subscripts(given, whole.map_or((0, 0), Value::shape), whole)
    }

    fn subscripts(
        &mut self,
        given: &[Argument],
        (rows, columns): (usize, usize),
        whole: Option<&Value>,
    ) -> Result<Vec<Index>> {
        let mut indices = Vec::with_capacity(given.len());
        for (position, Argument { label, value }) in given.iter().enumerate() {
            if let Some((_, place)) = label {
                return Err(
                    Diagnostic::new("an index takes no named argument").at(&self.source, *place)
                );
            }
            self.lasts.push(if given.len() == 1 {
                rows * columns
            } else {
                [rows, columns].get(position).copied().unwrap_or(1)
            });
            let mut subscripts = Vec::with_capacity(1);
            let evaluated = self.spread(value, &mut subscripts);
            self.lasts.pop();
            evaluated?;
            for subscript in subscripts {
                let index = match (whole, subscript) {
                    (Some(Value::Object(model)), names)
                        if given.len() == 2 && model.symbols().is_none() =>
                    {
                        Index::of_signals(&**model, position, &names)
                    }
                    (_, subscript) => Index::new(&subscript),
                };
                indices.push(index.map_err(|error| error.at(&self.source, value.span))?);
            }
        }
        Ok(indices)
    }
}

/// The first result of a call.
pub(super) fn first(values: Vec<Value>) -> Result<Value> {
    values
        .into_iter()
        .next()
        .map_or_else(|| fail!("this call gives no value"), Ok)
}
