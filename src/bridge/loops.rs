//! A loop as a value. Its margins are computed when they are first asked for.

use std::cell::OnceCell;
use std::rc::Rc;

use super::hardware::{Named, replaced};
use super::{as_model, object_in};
use crate::control::{self, Error, Loop, Progress, Robustness};
use crate::lang::builtin::{mismatch, real_matrix};
use crate::lang::diagnostic::fail;
use crate::lang::object::{Object, Operation};
use crate::lang::record::Cell;
use crate::lang::value::{Panel, Record};
use crate::lang::{Diagnostic, Result, Value};
use crate::linalg::{C64, CMat};
use crate::number::{counted, pole};

const DERIVED: [&str; 6] = [
    "open",
    "poles",
    "Ms",
    "gainmargin",
    "phasemargin",
    "delaymargin",
];
/// The slowest poles are printed. A delay adds many that say little.
const SHOWN_POLES: usize = 12;

#[derive(Clone)]
pub struct Closed {
    pub closed: Loop,
    pub named: Named,
    progress: Progress,
    robustness: OnceCell<Robustness>,
}

impl From<Closed> for Value {
    fn from(closed: Closed) -> Self {
        Self::Object(Rc::new(closed))
    }
}

impl Closed {
    pub fn new(named: &Named, controller: &Value, sign: f64, progress: &Progress) -> Result<Self> {
        let controller = as_model(controller).map_err(|error| error.argument("K"))?;
        let closed = Loop::new(named.hardware.clone(), controller, sign, progress)?;
        Ok(Self::known(closed, named, None, progress))
    }

    /// A loop of the hardware `named`, whose margins may be known.
    pub fn known(
        closed: Loop,
        named: &Named,
        robustness: Option<Robustness>,
        progress: &Progress,
    ) -> Self {
        Self {
            closed,
            named: named.clone(),
            progress: progress.clone(),
            robustness: robustness.map_or_else(OnceCell::new, OnceCell::from),
        }
    }

    pub fn from_fields(fields: &Record) -> Result<Self> {
        let (hardware, sign) = (
            fields.field("hardware")?,
            real_matrix("sign", fields.field("sign")?)?,
        );
        let named =
            object_in(hardware).ok_or_else(|| mismatch("hardware", "hardware", hardware))?;
        let sign = if sign.len() == 1 { sign[0] } else { f64::NAN };
        Self::new(
            named,
            fields.field("controller")?,
            sign,
            &Progress::default(),
        )
    }

    pub fn robustness(&self) -> control::Result<Robustness> {
        if let Some(known) = self.robustness.get() {
            return Ok(*known);
        }
        let found = self.closed.robustness(&self.progress)?;
        Ok(*self.robustness.get_or_init(|| found))
    }

    /// A column for each plant.
    pub fn poles(&self) -> Result<CMat> {
        let all = self.closed.poles(&self.progress)?;
        Ok(CMat::from_vec(all[0].len(), all.len(), all.concat()))
    }

    fn report(&self) -> Result<Vec<Panel>> {
        let (mut poles, time): (Vec<C64>, _) = (
            self.poles()?
                .iter()
                .copied()
                .filter(|z| z.im >= 0.0)
                .collect(),
            self.closed.time(),
        );
        poles.sort_by(|&a, &b| time.margin(a).total_cmp(&time.margin(b)));
        let shown = |&z: &C64| {
            pole(if time.is_discrete() && z.norm() < 1e-14 {
                C64::ZERO
            } else {
                z
            })
        };
        let listed: Vec<String> = poles.iter().take(SHOWN_POLES).map(shown).collect();
        let more = if poles.len() > SHOWN_POLES {
            ", and faster ones"
        } else {
            ""
        };
        let mut panels = vec![Panel::Line(format!("poles: {}{more}", listed.join(", ")))];
        match self.robustness() {
            Ok(Robustness {
                sensitivity,
                gain,
                phase,
                delay,
                is_swept,
            }) => {
                let header = ["Ms", "gain from", "to", "phase margin", "delay margin"]
                    .map(str::to_owned)
                    .into();
                panels.push(Panel::Table {
                    header,
                    rows: vec![
                        [sensitivity, gain.0, gain.1, phase, delay]
                            .map(Cell::Number)
                            .into(),
                    ],
                });
                panels.extend(is_swept.then(|| Panel::Line("The gains come from a sweep, which may have stepped over an unstable stretch.".to_owned())));
                let equipment = &self.named.hardware.equipment;
                let is_partial = equipment.jitter > 0.0
                    || equipment.growth.is_some()
                    || (equipment.switching && self.named.hardware.plants.len() > 1);
                panels.extend(is_partial.then(|| Panel::Line("The poles and margins leave out jitter, F and switching; `peak` covers those.".to_owned())));
            }
            Err(Error::UnstableLoop { message, notes }) => {
                panels.extend([message].into_iter().chain(notes).map(Panel::Line))
            }
            Err(error) => return Err(error.into()),
        }
        Ok(panels)
    }
}

impl Object<Value> for Closed {
    fn class(&self) -> &'static str {
        "loop"
    }

    fn describe(&self) -> String {
        "a loop".to_owned()
    }

    fn shape(&self) -> (usize, usize) {
        (1, 1)
    }

    fn weight(&self) -> usize {
        2 * (self.named.weight() + self.closed.controller.weight())
    }

    fn fields(&self) -> Result<Record> {
        Ok(Record::new([
            ("hardware", self.named.clone().into()),
            ("controller", self.closed.controller.clone().into()),
            ("sign", self.closed.sign.into()),
        ]))
    }

    fn field(&self, name: &str) -> Result<Value> {
        match name {
            "open" => {
                let open = |plant: usize| Ok(self.closed.open(plant, &self.progress)?.into());
                let mut each: Vec<Value> = (0..self.named.hardware.plants.len())
                    .map(open)
                    .collect::<Result<_>>()?;
                if each.len() == 1 {
                    Ok(each.remove(0))
                } else {
                    Value::list(each)
                }
            }
            "poles" => Ok(self.poles()?.into()),
            "Ms" => Ok(self.robustness()?.sensitivity.into()),
            "gainmargin" => Ok(Value::column(<[f64; 2]>::from(self.robustness()?.gain))),
            "phasemargin" => Ok(self.robustness()?.phase.into()),
            "delaymargin" => Ok(self.robustness()?.delay.into()),
            _ => self.fields()?.get(name).cloned().ok_or_else(|| {
                let known = [&DERIVED[..], &["hardware", "controller", "sign"]].concat();
                let error = Diagnostic::new(format!("the loop has no field `{name}`"))
                    .suggest(name, known.iter().copied());
                error.note(format!("the fields are: {}", known.join(", ")))
            }),
        }
    }

    fn with_field(&self, name: &str, value: &Value) -> Result<Value> {
        if DERIVED.contains(&name) {
            return fail!(
                "`{name}` follows from the hardware and the controller, so it cannot be set"
            );
        }
        let changed = Self::from_fields(&replaced(&self.fields()?, name, value)?)?;
        Ok(Self {
            progress: self.progress.clone(),
            ..changed
        }
        .into())
    }

    fn part(&self, _: &str) -> Result<Value> {
        Err(Diagnostic::new("this function does not take a loop").note(
            "`peak`, `ub`, `reach`, `worstcase` and `simulate` do, and its field `open` is a model",
        ))
    }

    fn panels(&self, digits: usize) -> Vec<Panel> {
        let order = self
            .closed
            .controller
            .state_space()
            .map_or(0, |states| states.order());
        let law = if order == 0 {
            "a static gain".to_owned()
        } else {
            format!("a controller with {}", counted(order, "state"))
        };
        let (names, inputs) = (self.named.names.join(", "), self.named.inputs.join(", "));
        let sign = if self.closed.sign < 0.0 { "-" } else { "" };
        let lines = [
            format!(
                "loop of {law}, u = {sign}K y, {}",
                self.named.setting(digits)
            ),
            format!("outputs: {names}; inputs: {inputs}"),
        ];
        let report = self
            .report()
            .unwrap_or_else(|error| vec![Panel::Line(error.0.message)]);
        lines.map(Panel::Line).into_iter().chain(report).collect()
    }

    fn operate(&self, _: Operation<Value>, _: &Progress) -> Result<Value> {
        fail!("no operator applies to a loop; its field `open` is a model")
    }
}
