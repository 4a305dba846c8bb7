//! A picture never stops a script: one that cub lacks, or cannot draw, is a warning.

use super::Interpreter;
use super::builtin::Passed;
use crate::lang::absent::Absent;
use crate::lang::ast::{Argument, Name};
use crate::lang::canvas::{AMENDING, DRAWING, RESPONSES};
use crate::lang::diagnostic::Cause;
use crate::lang::source::Span;
use crate::lang::{Diagnostic, Result, Value};

/// What cub lacks: plots, then what amends a figure, then dialogues.
const LACKING: [(Role, &str); 3] = [
    (
        Role::Draws,
        "plot3 plotyy stem3 scatter3 bar barh bar3 hist histogram area fill patch pie polar polarplot compass feather quiver quiver3 \
        errorbar comet surf surfc mesh meshc waterfall contour contourf contour3 pcolor image imagesc imshow spy fplot ezplot ezsurf fimplicit \
        zplane freqz freqs nichols sigma bodemag iopzmap bodeplot stepplot impulseplot initialplot lsimplot nyquistplot nicholsplot rlocusplot pzplot \
        sigmaplot rlocusx animatedline",
    ),
    (
        Role::Amends,
        "print printopt orient savefig hgsave exportgraphics sgrid zgrid ngrid zlabel zlim view rotate3d zoom pan colormap colorbar caxis \
        shading annotation gtext rectangle axes cla yyaxis tiledlayout nexttile linkaxes suptitle subtitle xticklabels yticklabels xtickformat \
        ytickformat xtickangle daspect pbaspect findobj findall groot gco ishold ishandle refresh movegui uistack datatip datacursormode addpoints \
        getframe movie graphics_toolkit bodeoptions nyquistoptions pzoptions timeoptions setoptions getoptions",
    ),
    (
        Role::Amends,
        "errordlg warndlg helpdlg msgbox questdlg inputdlg listdlg menu waitbar uiwait uicontrol uigetfile uiputfile input keyboard ginput \
        waitforbuttonpress rlocfind sisotool rltool ltiview pidtool pidTuner controlSystemDesigner linearSystemAnalyzer beep sound soundsc",
    ),
];
/// The builtins for figures that neither draw nor change what is drawn.
const MANAGING: [&str; 11] = [
    "figure", "clf", "close", "gcf", "gca", "box", "text", "drawnow", "shg", "xticks", "yticks",
];
/// Those that also work on models or write files.
const MIXED: [&str; 3] = ["set", "get", "saveas"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// It replaces what is in the axes.
    Draws,
    Amends,
    /// Only those of its errors are forgiven that are about a figure.
    Mixed,
}

fn lacking(name: &str) -> Option<Role> {
    LACKING
        .iter()
        .find(|(_, names)| names.split(' ').any(|own| own == name))
        .map(|found| found.0)
}

/// The error for a call of a picture or a dialogue that cub lacks.
pub fn not_there(name: &str) -> Option<Diagnostic> {
    lacking(name)?;
    let error = Diagnostic::new(format!("cub has no `{name}`")).cause(Cause::Undefined);
    Some(match name {
        "print" => error.note("`saveas` writes a figure, and `disp` shows a value"),
        _ => error,
    })
}

impl Interpreter<'_> {
    /// What `name` does to figures, if a failure of it would be forgiven here.
    pub(super) fn role_in_pictures(&mut self, name: &Name, wanted: usize) -> Option<Role> {
        let is_direct = self.is_last_typed && self.calls == 0 && !self.search.is_in_script();
        let word = &&**name;
        let role = match self.builtin(name) {
            _ if is_direct || self.is_tracing || self.defined(name).is_some() => None,
            None => return lacking(name).filter(|_| self.file_for(name).is_none()),
            Some(_) if DRAWING.contains(word) || (wanted == 0 && RESPONSES.contains(word)) => {
                Some(Role::Draws)
            }
            Some(_) if AMENDING.contains(word) || MANAGING.contains(word) => Some(Role::Amends),
            Some(_) => MIXED.contains(word).then_some(Role::Mixed),
        }?;
        // A `try` has asked for the errors that Octave would give too.
        Some(if self.attempts > 0 { Role::Mixed } else { role })
    }

    /// Calls `name`. What it does not give is [`Absent`].
    pub(super) fn call_picture(
        &mut self,
        name: &Name,
        role: Role,
        given: &[Argument],
        wanted: usize,
        span: Span,
    ) -> Result<Vec<Value>> {
        let writes = given.iter().any(|argument| {
            argument
                .label
                .as_ref()
                .is_some_and(|label| &*label.0 == "file")
        });
        let is_lacking = self.builtin(name).is_none();
        let outcome = match self.arguments(given) {
            Err(error) if error.0.cause != Cause::Picture => return Err(error),
            Err(error) => Err(error),
            Ok(arguments) if is_lacking => Err(said(self.unknown(name), name, &arguments)),
            Ok(arguments) => self.call_named(name, arguments, wanted, span),
        };
        let mut values = match outcome {
            Ok(values) => values,
            Err(error)
                if writes
                    || matches!(error.0.cause, Cause::Interrupted | Cause::Exit(_))
                    || (role == Role::Mixed && error.0.cause != Cause::Picture) =>
            {
                return Err(error);
            }
            Err(error) => {
                // Each turn of a loop would say the same, and so would each call of what is lacking.
                let key = if is_lacking {
                    (name.to_string(), 0)
                } else {
                    (self.source.name.clone(), span.start)
                };
                if self.forgiven.insert(key) {
                    self.host.warn(
                        &error
                            .note("the script goes on without this call")
                            .at(&self.source, span),
                    );
                }
                if role == Role::Draws {
                    self.canvas.vacate(self.host)?;
                }
                Vec::new()
            }
        };
        values.resize(values.len().max(wanted), Absent(Some(name.clone())).into());
        Ok(values)
    }
}

/// `error`, with the message that the dialogue `name` would have shown.
fn said(error: Diagnostic, name: &str, arguments: &[Passed]) -> Diagnostic {
    match arguments.first().map(|first| &first.value) {
        Some(Value::Text(message)) if name.ends_with("dlg") || name == "msgbox" => {
            error.note(format!("its message is: {message}"))
        }
        _ => error,
    }
}
