//! Functions and scripts in files of their own name.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::LazyLock;

use super::Interpreter;
use super::builtin::Builtin;
use crate::lang::ast::{Function, Name, Statement, StatementKind};
use crate::lang::diagnostic::fail;
use crate::lang::parse::parse;
use crate::lang::source::Source;
use crate::lang::{Diagnostic, Result};
use crate::limits;

const EXTENSIONS: [&str; 2] = ["m", "cub"];

/// The builtins that no file replaces. This list never grows: a user's file has its name before
/// a later builtin does, and scripts that call it must keep their meaning.
const SETTLED: &str = "\
    F Inf NaN abs acker acos addpath admissible all angle any append arrayfun asin assert atan atan2 \
    atand axis blkdiag bode box c2d canonical care ceil cell cellfun cellstr char chol clc clear \
    clearvars clf close columns compare complex cond conj contains conv cos cosd cosh cross \
    ctranspose ctrb cumsum damp dare dcgain deal deconv deg2rad design det diag diff disp display \
    dlqe dlqr dlyap dot double drawnow e echo eig eps error exist exit exp expm eye false feedback \
    feval fieldnames figure find fix fliplr flipud floor fminsearch format fprintf full gca gcf \
    global gram grid hankelsv help hold horzcat i imag impulse inf initial int2str interp1 interval \
    inv invariant iscell ischar isempty isequal isfield isfinite isinf isnan isnumeric isreal \
    isscalar isstable itbf j jordan kalman kron l1norm legend length line linspace load log log10 \
    log2 logical loglog logspace lqe lqr lsim lyap margin mat2str max mean median min minreal minub \
    mod more nan norm null num2str numel nyquist obsv ones parallel pause peak pi pid pinv pkg place \
    plot pole poly polyval printf prod pzmap qr quit rad2deg rand randn rank reach real realmax \
    realmin rem repmat reshape rlocus rng roots round rows save saveas scatter semilogx semilogy \
    series set sgtitle shg sign simulate sin sind sinh size sort sprintf sqrt squeeze ss ss2tf \
    ssdata stairs statezeros std stem step strcat strcmp struct subplot sum support svd tan tand \
    tanh text tf tf2ss tfdata tic title toc trace transpose trapz tril triu true tube ub var vertcat \
    vertices warning wcl1norm who worstcase xlabel xlim xline xticks ylabel ylim yline yticks zero \
    zeros zpk zpkdata";

/// Whether a file of this `name` is called in place of the builtin.
pub fn yields_to_files(name: &str) -> bool {
    static NAMES: LazyLock<HashSet<&str>> = LazyLock::new(|| SETTLED.split(' ').collect());
    !NAMES.contains(name)
}

/// What a name calls.
#[derive(Clone)]
pub enum Code {
    Function(Rc<Function>),
    Script(Rc<Source>, Rc<[Statement]>),
}

#[derive(Default)]
pub struct Search {
    /// The folders of `addpath`, in the order in which they are searched.
    folders: Vec<PathBuf>,
    files: HashMap<PathBuf, Code>,
    /// The functions of each function file, by its name. Only that file sees them.
    private: HashMap<String, HashMap<Name, Rc<Function>>>,
    /// The builtins for which a file of the same name has been looked for.
    checked: HashSet<Name>,
    open_scripts: usize,
}

impl Search {
    pub fn is_in_script(&self) -> bool {
        self.open_scripts > 0
    }

    pub fn forget_files(&mut self) {
        self.files.clear();
    }
}

/// The functions among `statements` and within those functions. The first of a name counts.
pub fn definitions(statements: &[Statement]) -> HashMap<Name, Rc<Function>> {
    let mut all = HashMap::new();
    for statement in statements.iter().rev() {
        if let StatementKind::Function(function) = &statement.kind {
            all.extend(definitions(&function.body));
            all.insert(Rc::clone(&function.name), Rc::clone(function));
        }
    }
    all
}

impl Interpreter<'_> {
    pub fn add_folders(&mut self, folders: Vec<PathBuf>, are_last: bool) {
        let known = &mut self.search.folders;
        known.retain(|known| !folders.contains(known));
        let place = if are_last { known.len() } else { 0 };
        known.splice(place..place, folders);
    }

    /// The folders in which a file is looked for, in order.
    pub fn folders(&self) -> impl Iterator<Item = PathBuf> {
        // A function on the path has no more claim to its own folder than any other has.
        let is_on_path =
            |folder: &&PathBuf| self.is_in_function_file() && self.search.folders.contains(folder);
        let own = self
            .source
            .folder
            .iter()
            .filter(move |folder| !is_on_path(folder))
            .cloned()
            .chain([PathBuf::new()]);
        own.chain(self.search.folders.iter().cloned())
    }

    /// The file of code that `name` stands for.
    pub fn file_for(&self, name: &str) -> Option<PathBuf> {
        self.folders()
            .flat_map(|folder| {
                EXTENSIONS.map(|extension| folder.join(format!("{name}.{extension}")))
            })
            .find(|path| path.is_file())
    }

    /// The function that the running file or a script has defined under `name`.
    pub(super) fn defined(&self, name: &str) -> Option<&Rc<Function>> {
        let own = self.search.private.get(&self.source.name);
        own.and_then(|own| own.get(name))
            .or(self.functions.get(name))
    }

    /// The function that `name` calls from here, if that is in a function file.
    pub(super) fn function_of_a_file(&mut self, name: &str) -> Result<Option<Rc<Function>>> {
        let own = self
            .search
            .private
            .get(&self.source.name)
            .and_then(|own| own.get(name))
            .cloned();
        if own.is_some()
            || self.functions.contains_key(name)
            || self.builtin_in_force(name, false)?.is_some()
        {
            return Ok(own);
        }
        Ok(if let Code::Function(function) = self.load_code(name)? {
            Some(function)
        } else {
            None
        })
    }

    /// The builtin `name`, unless a file replaces it. A script does so only for a call that `is_bare`
    /// of arguments and results.
    pub(super) fn builtin_in_force(
        &mut self,
        name: &str,
        is_bare: bool,
    ) -> Result<Option<&'static Builtin>> {
        let builtin = self.builtin(name);
        if builtin.is_none() || !yields_to_files(name) || self.file_for(name).is_none() {
            return Ok(builtin);
        }
        let is_script = matches!(self.load_code(name)?, Code::Script(..));
        Ok(builtin.filter(|_| is_script && !is_bare))
    }

    pub(super) fn is_in_function_file(&self) -> bool {
        self.search.private.contains_key(&self.source.name)
    }

    pub(super) fn load_code(&mut self, name: &str) -> Result<Code> {
        let path = self.file_for(name).ok_or_else(|| self.unknown(name))?;
        let known = self.search.files.get(&path).cloned();
        if let Some(function @ Code::Function(_)) = known {
            return Ok(function);
        }
        // A script may have been written since, as `save` does.
        let source = self.host.read_code(&path)?;
        if let Some(same) =
            known.filter(|code| matches!(code, Code::Script(old, _) if old.text == source.text))
        {
            return Ok(same);
        }
        let statements = parse(&source)?;
        self.canvas.include(&source.text);
        let is_definition =
            |statement: &Statement| matches!(statement.kind, StatementKind::Function(_));
        let code = match statements.first().map(|first| &first.kind) {
            Some(StatementKind::Function(function)) if statements.iter().all(is_definition) => {
                self.search
                    .private
                    .insert(source.name.clone(), definitions(&statements));
                Code::Function(Rc::clone(function))
            }
            _ => Code::Script(source, statements.into()),
        };
        self.search.files.insert(path, code.clone());
        Ok(code)
    }

    /// Runs the script of another file among the variables of the running scope.
    pub(super) fn run_inline(
        &mut self,
        source: &Rc<Source>,
        statements: &[Statement],
    ) -> Result<()> {
        if self.search.open_scripts >= limits::RECURSION {
            return fail!(
                "scripts call each other beyond the recursion depth limit of {}",
                limits::RECURSION
            );
        }
        let outer = std::mem::replace(&mut self.source, Rc::clone(source));
        // Each of the two scripts keeps its own function of a name that both define.
        let mut hidden = Vec::new();
        for (name, function) in definitions(statements) {
            let old = self.functions.insert(Rc::clone(&name), function);
            hidden.extend(
                old.filter(|old| Rc::ptr_eq(&old.source, &outer))
                    .map(|old| (name, old)),
            );
        }
        self.search.open_scripts += 1;
        let outcome = self.block(statements);
        self.search.open_scripts -= 1;
        self.source = outer;
        self.functions.extend(hidden);
        outcome.map(drop)
    }

    /// In MATLAB a function file hides a builtin. Where it does not here, that must not go unsaid.
    pub(super) fn hidden_file(&mut self, name: &Name) -> Option<Diagnostic> {
        let path = self
            .search
            .checked
            .insert(Rc::clone(name))
            .then(|| self.file_for(name))??;
        let statements = parse(&self.host.read_code(&path).ok()?).ok()?;
        matches!(&statements.first()?.kind, StatementKind::Function(function) if function.name == *name).then(|| {
            Diagnostic::new(format!("cub's own `{name}` is used, and not the one in {}", path.display()))
                .note("rename that function and its file to call it")
        })
    }
}
