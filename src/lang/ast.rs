//! The syntax tree. Runs of operators and suffixes are flat, so only brackets make it deep.

use std::rc::Rc;

use super::source::{Source, Span};
use super::text::Text;

pub type Name = Rc<str>;

pub struct Statement {
    pub span: Span,
    pub kind: StatementKind,
}

pub enum StatementKind {
    Expression {
        value: Expr,
        silent: bool,
    },
    /// A target of `None` is `~`.
    Assign {
        targets: Vec<Option<Target>>,
        value: Expr,
        silent: bool,
    },
    /// `a = b = 0`.
    AssignEach {
        targets: Vec<Option<Target>>,
        value: Expr,
        silent: bool,
    },
    /// `global x = 1` or `persistent n`: variables that outlive a call, and their first values.
    Declare {
        is_persistent: bool,
        variables: Vec<(Name, Option<Expr>)>,
    },
    If {
        branches: Vec<(Expr, Vec<Statement>)>,
        otherwise: Vec<Statement>,
    },
    While {
        condition: Expr,
        body: Vec<Statement>,
    },
    For {
        variable: Name,
        values: Expr,
        body: Vec<Statement>,
    },
    Switch {
        subject: Expr,
        cases: Vec<(Expr, Vec<Statement>)>,
        otherwise: Vec<Statement>,
    },
    Try {
        body: Vec<Statement>,
        /// The variable that receives the error.
        error: Option<Name>,
        handler: Vec<Statement>,
    },
    /// `hold on`: a call with words as its arguments.
    Command {
        name: Name,
        call: Expr,
    },
    Function(Rc<Function>),
    Jump(Jump),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Jump {
    Break,
    Continue,
    Return,
}

/// A variable, or a part of one, that is assigned to.
pub struct Target {
    pub span: Span,
    pub name: Name,
    pub path: Vec<Suffix>,
}

pub struct Function {
    pub name: Name,
    pub parameters: Vec<Name>,
    /// The values of the parameters that a call leaves out.
    pub defaults: Vec<(Name, Expr)>,
    pub results: Vec<Name>,
    pub body: Vec<Statement>,
    pub source: Rc<Source>,
}

pub struct Lambda {
    pub parameters: Vec<Name>,
    pub body: Expr,
    /// Every name in the body; those that are variables are captured.
    pub names: Vec<Name>,
    pub source: Rc<Source>,
    pub span: Span,
}

pub struct Expr {
    pub span: Span,
    pub kind: ExprKind,
}

impl Expr {
    /// The subscripts of the braces that it ends in. `c{:}` stands for any number of values.
    pub fn picks(&self) -> Option<&[Argument]> {
        let ExprKind::Postfix(_, suffixes) = &self.kind else {
            return None;
        };
        if let SuffixKind::Pick(given) = &suffixes.last()?.kind {
            Some(given)
        } else {
            None
        }
    }
}

pub enum ExprKind {
    Number(f64),
    Imaginary(f64),
    Text(Text),
    Name(Name),
    /// `end` in an index.
    Last,
    /// `:` alone in an index.
    All,
    /// `~` among the targets of an assignment.
    Ignored,
    Matrix(Vec<Vec<Expr>>),
    List(Vec<Vec<Expr>>),
    Unary(Unary, Box<Expr>),
    /// Operators of one precedence, applied from the left.
    Chain(Box<Expr>, Vec<(Binary, Expr)>),
    /// Two or three parts.
    Range(Vec<Expr>),
    Postfix(Box<Expr>, Vec<Suffix>),
    Lambda(Rc<Lambda>),
    Handle(Name),
}

pub struct Suffix {
    pub span: Span,
    pub kind: SuffixKind,
}

pub enum SuffixKind {
    /// A call or an index; which one is decided when it runs.
    Call(Vec<Argument>),
    Pick(Vec<Argument>),
    Field(Name),
    Transpose {
        conjugate: bool,
    },
    /// Octave gives powers and transposes one precedence, from the left.
    Power(Binary, Expr),
}

pub struct Argument {
    pub label: Option<(Name, Span)>,
    pub value: Expr,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Unary {
    Negate,
    Plus,
    Not,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Binary {
    OrElse,
    AndThen,
    Or,
    And,
    Equal,
    Unequal,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Colon,
    Add,
    Subtract,
    Multiply,
    Divide,
    LeftDivide,
    Times,
    Over,
    Under,
    MatrixPower,
    Power,
}

impl Binary {
    /// Each operator with its spelling and its precedence.
    pub const ALL: [(Self, &'static str, u8); 22] = [
        (Self::OrElse, "||", 0),
        (Self::AndThen, "&&", 1),
        (Self::Or, "|", 2),
        (Self::And, "&", 3),
        (Self::Equal, "==", 4),
        (Self::Unequal, "~=", 4),
        (Self::Unequal, "!=", 4),
        (Self::Less, "<", 4),
        (Self::LessOrEqual, "<=", 4),
        (Self::Greater, ">", 4),
        (Self::GreaterOrEqual, ">=", 4),
        (Self::Colon, ":", 5),
        (Self::Add, "+", 6),
        (Self::Subtract, "-", 6),
        (Self::Multiply, "*", 7),
        (Self::Divide, "/", 7),
        (Self::LeftDivide, "\\", 7),
        (Self::Times, ".*", 7),
        (Self::Over, "./", 7),
        (Self::Under, ".\\", 7),
        (Self::MatrixPower, "^", 8),
        (Self::Power, ".^", 8),
    ];

    pub fn is_comparison(self) -> bool {
        matches!(
            self,
            Self::Equal
                | Self::Unequal
                | Self::Less
                | Self::LessOrEqual
                | Self::Greater
                | Self::GreaterOrEqual
        )
    }

    pub fn symbol(self) -> &'static str {
        Self::ALL
            .iter()
            .find(|entry| entry.0 == self)
            .map_or("?", |entry| entry.1)
    }
}
