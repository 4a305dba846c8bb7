//! The evaluator: the workspace, and statements.

mod append;
mod arguments;
mod assign;
pub mod builtin;
mod call;
mod expression;
mod flow;
mod globals;
mod pictures;
mod scope;
mod search;
mod stand_in;

use std::collections::{HashMap, HashSet};
use std::rc::Rc;
use std::time::Instant;

use self::builtin::{Builtin, Topic};
use self::globals::Globals;
use self::scope::Scope;
use self::search::Search;
pub use self::search::yields_to_files;
use super::absent::Absent;
use super::ast::{Binary, ExprKind, Function, Jump, Name, Statement, StatementKind};
use super::canvas::Canvas;
use super::diagnostic::{Cause, fail};
use super::host::Host;

use super::source::{Source, Span};
use super::{Diagnostic, Result, Value};
use crate::limits;
use crate::progress::Progress;

/// Significant digits that are shown until `format` changes them.
pub const DEFAULT_DIGITS: usize = 5;
/// The most expressions and blocks that may be open at once, over all calls.
const OPEN_LEVELS: usize = 10_000;

pub struct Interpreter<'h> {
    pub host: &'h mut dyn Host,
    pub progress: Progress,
    pub topics: &'static [Topic],
    pub rng: fastrand::Rng,
    pub digits: usize,
    pub canvas: Canvas,
    /// When the session began, and how long after that `tic` was last called.
    pub stopwatch: (Instant, Option<f64>),
    builtins: HashMap<&'static str, &'static Builtin>,
    search: Search,
    globals: Globals,
    functions: HashMap<Name, Rc<Function>>,
    /// The variables of the running function, or of the workspace.
    scope: Scope,
    /// What each variable of the workspace held before the running statement first changed it.
    undo: HashMap<Name, Option<Value>>,
    source: Rc<Source>,
    /// The operator that is being applied, for a warning to mark.
    place: Span,
    /// The value of `end` in each index that is being evaluated.
    lasts: Vec<usize>,
    /// The latest comparison, so that an `assert` of it can show both sides.
    comparison: Option<(Span, Binary, Value, Value)>,
    calls: usize,
    levels: usize,
    /// Whether a function is running on symbols.
    is_tracing: bool,
    /// Whether the running statement is a plain one that ends what was typed, so that its error stops nothing.
    is_last_typed: bool,
    /// How many bodies of `try` are running.
    attempts: usize,
    /// The pictures whose failure this script has been warned of.
    forgiven: HashSet<(String, usize)>,
}

impl<'h> Interpreter<'h> {
    pub fn new(topics: &'static [Topic], host: &'h mut dyn Host, progress: Progress) -> Self {
        Self {
            host,
            progress,
            topics,
            rng: fastrand::Rng::with_seed(0),
            digits: DEFAULT_DIGITS,
            canvas: Canvas::default(),
            stopwatch: (Instant::now(), None),
            builtins: topics
                .iter()
                .flat_map(|topic| topic.functions)
                .filter(|builtin| builtin.classes().is_empty())
                .map(|builtin| (builtin.name, builtin))
                .collect(),
            search: Search::default(),
            globals: Globals::default(),
            functions: HashMap::new(),
            scope: Scope::default(),
            undo: HashMap::new(),
            source: Source::new("", "", None),
            place: Span::default(),
            lasts: Vec::new(),
            comparison: None,
            calls: 0,
            is_tracing: false,
            is_last_typed: false,
            attempts: 0,
            forgiven: HashSet::new(),
            levels: 0,
        }
    }

    /// Runs a script to its end or to its first error, and calls `between` after each statement.
    pub fn run(&mut self, source: &Rc<Source>, between: impl Fn()) -> Result<()> {
        let statements = self.prepare(source)?;
        for (count, statement) in (1..).zip(&statements) {
            let is_plain = matches!(
                statement.kind,
                StatementKind::Expression { .. }
                    | StatementKind::Assign { .. }
                    | StatementKind::Command { .. }
            );
            self.is_last_typed = is_plain && count == statements.len() && source.folder.is_none();
            let outcome = self.run_statement(source, statement);
            between();
            if !outcome? {
                break;
            }
        }
        self.draw_figures()
    }

    /// Parses a script and defines its functions, which may stand after their first use.
    pub fn prepare(&mut self, source: &Rc<Source>) -> Result<Vec<Statement>> {
        let statements = super::parse::parse(source)?;
        // A file may have been edited since the last script ran.
        self.search.forget_files();
        if self.levels == 0 {
            self.canvas.begin(&source.text);
            self.forgiven.clear();
            if source.folder.is_some() {
                self.globals.forget_persistent();
            }
        }
        self.functions.extend(search::definitions(&statements));
        Ok(statements)
    }

    /// Runs one top-level statement, and says whether the script goes on. If it fails, the
    /// workspace is as it was before.
    pub fn run_statement(&mut self, source: &Rc<Source>, statement: &Statement) -> Result<bool> {
        self.source = Rc::clone(source);
        let before = (self.rng.clone(), self.digits);
        let outcome = self.execute(statement);
        let undo = std::mem::take(&mut self.undo);
        if outcome.is_err() {
            (self.rng, self.digits) = before;
            for (name, old) in undo {
                match old {
                    Some(value) => drop(self.scope.insert(name, value)),
                    None => self.scope.remove(&name),
                }
            }
        }
        let goes_on = matches!(outcome, Ok(None));
        let is_interrupted = outcome
            .as_ref()
            .is_err_and(|error| error.0.cause == Cause::Interrupted);
        if !is_interrupted && (!goes_on || self.canvas.is_settled(statement.span.end)) {
            self.draw_figures()?;
        }
        outcome.map(|_| goes_on)
    }

    /// Draws the figures that are waiting, as at the end of a script.
    pub fn draw_figures(&mut self) -> Result<()> {
        self.canvas.draw(None, self.host)
    }

    /// Runs a script in a workspace of its own, and returns that.
    pub fn run_apart(&mut self, source: &Rc<Source>) -> Result<Vec<(Name, Value)>> {
        let statements = self.prepare(source)?;
        self.in_scope(Scope::default(), source, |this| {
            this.block(&statements).map(|_| this.variables())
        })
    }

    /// The operator and the two sides, if the expression at `span` was the latest comparison.
    pub fn comparison_at(&mut self, span: Span) -> Option<(Binary, Value, Value)> {
        self.comparison
            .take()
            .filter(|(place, ..)| *place == span)
            .map(|(_, operator, left, right)| (operator, left, right))
    }

    pub fn source(&self) -> &Rc<Source> {
        &self.source
    }

    pub fn builtin(&self, name: &str) -> Option<&'static Builtin> {
        self.builtins.get(name).copied()
    }

    /// The variables, by name.
    pub fn variables(&self) -> Vec<(Name, Value)> {
        let mut all: Vec<(Name, Value)> = self
            .scope
            .iter()
            .map(|(name, value)| (Rc::clone(name), value.clone()))
            .collect();
        all.sort_by(|a, b| a.0.cmp(&b.0));
        all
    }

    pub fn is_variable(&self, name: &str) -> bool {
        self.scope.contains_key(name)
    }

    /// The functions that scripts have defined.
    pub fn functions(&self) -> impl Iterator<Item = &Rc<Function>> {
        self.functions.values()
    }

    /// Every name that means something now.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.scope
            .keys()
            .chain(self.functions.keys())
            .map(|name| &**name)
            .chain(self.builtins.keys().copied())
    }

    pub fn set(&mut self, name: &Name, value: Value) {
        self.remember(name);
        self.scope.insert(Rc::clone(name), value);
    }

    /// Makes each persistent variable start again.
    pub fn forget_persistent(&mut self) {
        self.globals.forget_persistent();
    }

    pub fn unset(&mut self, name: &Name) {
        self.remember(name);
        self.globals.unlink(name);
        self.scope.remove(name);
    }

    fn remember(&mut self, name: &Name) {
        if self.calls == 0 && !self.undo.contains_key(name) {
            self.undo
                .insert(Rc::clone(name), self.scope.get(name).cloned());
        }
    }

    pub(super) fn warn(&mut self, warning: Diagnostic) {
        self.host.warn(&warning.at(&self.source, self.place));
    }

    /// Runs `work` one level deeper, and marks `span` on an error that has no place yet.
    fn nested<T>(&mut self, span: Span, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.levels += 1;
        let outcome = if self.levels > OPEN_LEVELS {
            fail!("calls and brackets together are nested beyond the depth limit of {OPEN_LEVELS}")
        } else {
            work(self)
        };
        self.levels -= 1;
        outcome.map_err(|error| error.at(&self.source, span))
    }

    /// Runs `work` as the body of a function with these variables.
    fn in_scope<T>(
        &mut self,
        scope: Scope,
        source: &Rc<Source>,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.progress.check()?;
        if self.calls >= limits::RECURSION {
            return fail!(
                "function calls are nested beyond the recursion depth limit of {}",
                limits::RECURSION
            );
        }
        let outer = (
            std::mem::replace(&mut self.scope, scope),
            std::mem::replace(&mut self.source, Rc::clone(source)),
            std::mem::take(&mut self.lasts),
        );
        let shared = self.globals.leave(&outer.0);
        self.calls += 1;
        let outcome = work(self);
        self.calls -= 1;
        self.globals.leave(&self.scope);
        (self.scope, self.source, self.lasts) = outer;
        shared.into_iter().for_each(|link| self.link(link));
        outcome
    }

    fn block(&mut self, statements: &[Statement]) -> Result<Option<Jump>> {
        for statement in statements {
            if let Some(jump) = self.execute(statement)? {
                return Ok(Some(jump));
            }
        }
        Ok(None)
    }

    fn execute(&mut self, statement: &Statement) -> Result<Option<Jump>> {
        self.nested(statement.span, |this| {
            this.progress.check()?;
            this.comparison = None;
            this.perform(statement)
        })
    }

    fn perform(&mut self, &Statement { span, ref kind }: &Statement) -> Result<Option<Jump>> {
        match kind {
            StatementKind::Expression { value, silent } => {
                let variable = match &value.kind {
                    ExprKind::Name(name) if self.scope.contains_key(name) => Some(&**name),
                    _ => None,
                };
                let count = if value.picks().is_some() {
                    usize::MAX
                } else {
                    1
                };
                for result in self.evaluate_many(value, 0)?.into_iter().take(count) {
                    if !silent {
                        Absent::refuse(&result)?;
                        self.host
                            .show(variable.unwrap_or("ans"), &result, self.digits)?;
                    }
                    if variable.is_none() {
                        self.set(&"ans".into(), result);
                    }
                }
            }
            StatementKind::Assign {
                targets,
                value,
                silent,
            } => {
                if !self.append(targets, value, *silent)? {
                    self.assign(targets, value, *silent)?
                }
            }
            StatementKind::AssignEach {
                targets,
                value,
                silent,
            } => self.assign_each(targets, value, *silent)?,
            StatementKind::Declare {
                is_persistent,
                variables,
            } => self.declare(variables, is_persistent.then_some(span))?,
            StatementKind::If {
                branches,
                otherwise,
            } => {
                for (condition, body) in branches {
                    if self.condition(condition)? {
                        return self.block(body);
                    }
                }
                return self.block(otherwise);
            }
            StatementKind::Switch {
                subject,
                cases,
                otherwise,
            } => return self.switch(subject, cases, otherwise),
            StatementKind::Try {
                body,
                error,
                handler,
            } => return self.attempt(body, error.as_ref(), handler),
            StatementKind::Command { name, call } => {
                if self.scope.contains_key(name) {
                    return Err(Diagnostic::new(format!(
                        "`{name}` is a variable, so it cannot be used as a command"
                    ))
                    .note(
                        "an operator or a comma may be missing after it; a product needs its `*`",
                    ));
                }
                if let Some(result) = self.evaluate_many(call, 0)?.into_iter().next() {
                    self.set(&"ans".into(), result);
                }
            }
            StatementKind::While { condition, body } => {
                return self.repeat(body, |this| this.condition(condition));
            }
            StatementKind::For {
                variable,
                values,
                body,
            } => {
                return self.for_each(variable, values, body);
            }
            StatementKind::Function(_) if self.is_in_function_file() => {}
            StatementKind::Function(function) => drop(
                self.functions
                    .insert(Rc::clone(&function.name), Rc::clone(function)),
            ),
            StatementKind::Jump(jump) => return Ok(Some(*jump)),
        }
        Ok(None)
    }
}
