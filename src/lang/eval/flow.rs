//! Loops, `switch` and `try`.

use super::Interpreter;
use crate::lang::absent::Absent;
use crate::lang::ast::{Expr, Jump, Name, Statement};
use crate::lang::diagnostic::Cause;
use crate::lang::index::{Index, select};
use crate::lang::value::Record;
use crate::lang::{Result, Value};

impl Interpreter<'_> {
    /// Runs `body` for as long as `again` says so.
    pub(super) fn repeat(
        &mut self,
        body: &[Statement],
        mut again: impl FnMut(&mut Self) -> Result<bool>,
    ) -> Result<Option<Jump>> {
        while again(self)? {
            self.progress.check()?;
            match self.block(body)? {
                Some(Jump::Break) => break,
                Some(Jump::Return) => return Ok(Some(Jump::Return)),
                Some(Jump::Continue) | None => {}
            }
        }
        Ok(None)
    }

    /// Runs `body` with each column of `values` in `variable`.
    pub(super) fn for_each(
        &mut self,
        variable: &Name,
        values: &Expr,
        body: &[Statement],
    ) -> Result<Option<Jump>> {
        let values = self.evaluate(values)?;
        let (rows, columns) = values.shape();
        let mut turns = 0..if rows == 0 { 0 } else { columns };
        self.repeat(body, |this| {
            let Some(j) = turns.next() else {
                return Ok(false);
            };
            let column = Index::Some {
                positions: vec![j],
                shape: (1, 1),
            };
            let part = if rows == 1 {
                select(&values, &[column])
            } else {
                select(&values, &[Index::All, column])
            };
            this.set(variable, part?);
            Ok(true)
        })
    }

    pub(super) fn switch(
        &mut self,
        subject: &Expr,
        cases: &[(Expr, Vec<Statement>)],
        otherwise: &[Statement],
    ) -> Result<Option<Jump>> {
        let subject = self.evaluate(subject)?;
        Absent::refuse(&subject)?;
        for (label, body) in cases {
            let label = self.evaluate(label)?;
            let choices = match &label {
                Value::List(list) => list.items(),
                one => std::slice::from_ref(one),
            };
            for choice in choices {
                if matches(&subject, choice)? {
                    return self.block(body);
                }
            }
        }
        self.block(otherwise)
    }

    /// Runs `handler` if `body` fails. An interrupt and `exit` pass through, and so does any error
    /// on symbols, as the handler would be one branch of two.
    pub(super) fn attempt(
        &mut self,
        body: &[Statement],
        variable: Option<&Name>,
        handler: &[Statement],
    ) -> Result<Option<Jump>> {
        self.attempts += 1;
        let outcome = self.block(body);
        self.attempts -= 1;
        match outcome {
            Err(error)
                if !self.is_tracing
                    && !matches!(error.0.cause, Cause::Interrupted | Cause::Exit(_)) =>
            {
                if let Some(variable) = variable {
                    let fields = [
                        ("message", error.0.message.as_str().into()),
                        ("identifier", "".into()),
                    ];
                    self.set(variable, Record::new(fields).into());
                }
                self.block(handler)
            }
            outcome => outcome,
        }
    }
}

/// A string matches only a string, and numbers only numbers of the same size.
fn matches(subject: &Value, label: &Value) -> Result<bool> {
    Ok(match (subject.main(), label.main()) {
        (Value::Text(a), Value::Text(b)) => a == b,
        (Value::Text(_), _) | (_, Value::Text(_)) => false,
        (a, b) => a.numbers()?.complex() == b.numbers()?.complex(),
    })
}
