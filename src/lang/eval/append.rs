//! `x = [x, more]` and `x = [x; more]`, at the cost of what is added.

use super::Interpreter;
use super::assign::Step;
use super::scope::WORTH_GROWING;
use crate::lang::ast::{Expr, ExprKind, SuffixKind, Target};
use crate::lang::concat::concatenate;
use crate::lang::index::Index;
use crate::lang::object::Direction;
use crate::lang::{Result, Value};

impl Interpreter<'_> {
    /// The size of the numbers or the string that a variable or a field holds, and whether it is a string.
    fn growable(&self, target: &Target) -> Option<((usize, usize), bool)> {
        if let Some(shape) = self
            .scope
            .turned_shape(&target.name)
            .filter(|_| target.path.is_empty())
        {
            return Some((shape, false));
        }
        let held =
            target
                .path
                .iter()
                .try_fold(self.scope.get(&target.name)?, |whole, suffix| {
                    match (whole, &suffix.kind) {
                        (Value::Record(record), SuffixKind::Field(name)) => record.get(name),
                        _ => None,
                    }
                })?;
        // Working out what is added could change a global.
        (matches!(held, Value::Real(_) | Value::Complex(_) | Value::Text(_))
            && held.count() >= WORTH_GROWING
            && !self.globals.is_linked(&target.name))
        .then(|| (held.shape(), matches!(held, Value::Text(_))))
    }

    /// Carries out an assignment if it only lengthens its target, and says whether it does.
    pub(super) fn append(
        &mut self,
        targets: &[Option<Target>],
        expr: &Expr,
        silent: bool,
    ) -> Result<bool> {
        let ([Some(target)], ExprKind::Matrix(rows)) = (targets, &expr.kind) else {
            return Ok(false);
        };
        let Some((old, beside)) = rows.first().and_then(|row| row.split_first()) else {
            return Ok(false);
        };
        if beside.is_empty() == (rows.len() == 1)
            || self.source.slice(old.span) != self.source.slice(target.span)
        {
            return Ok(false);
        }
        let Some(((height, width), is_text)) = self.growable(target) else {
            return Ok(false);
        };
        let (direction, more) = match rows.len() {
            1 => (Direction::Across, self.row(beside)?),
            _ => (Direction::Down, self.matrix(&rows[1..])?),
        };
        let after = |start: usize, count: usize| Index::Some {
            positions: (start..start + count).collect(),
            shape: (1, count),
        };
        let are_numbers =
            !is_text && matches!(more, Value::Real(_) | Value::Logical(_) | Value::Complex(_));
        let indices = match (direction, more.shape()) {
            (_, (0, 0)) if are_numbers || (is_text && matches!(more, Value::Text(_))) => {
                return self.echo(Some(target), silent).map(|()| true);
            }
            (Direction::Across, (_, count)) if is_text && matches!(more, Value::Text(_)) => {
                Some(vec![after(width, count)])
            }
            (Direction::Across, (own, count)) if are_numbers && own == height => {
                Some(vec![Index::All, after(width, count)])
            }
            (Direction::Down, (count, own)) if are_numbers && own == width => {
                Some(vec![after(height, count), Index::All])
            }
            _ => None,
        };
        let value = match indices {
            Some(_) => more,
            None => concatenate(&[self.evaluate(old)?, more], direction, &self.progress)
                .map_err(|error| error.at(&self.source, expr.span))?,
        };
        self.prepare_for(target, true)?;
        let mut steps = self.steps(target)?;
        steps.extend(indices.map(Step::Entries));
        self.write(&target.name, &steps, value, false)
            .map_err(|error| error.at(&self.source, expr.span))?;
        self.echo(Some(target), silent).map(|()| true)
    }
}
