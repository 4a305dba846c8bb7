//! Hardware as a value. Its fields are the arguments that make it again.

use std::rc::Rc;

use super::intervals::{interval_in, interval_value};
use crate::control::model::statespace::describe_sampling;
use crate::control::model::system::{check_finite, check_input_matrix, check_state_matrix, shape};
use crate::control::{Equipment, Hardware, Interval, Progress, StateSpace};
use crate::lang::builtin::{invalid, mismatch, real_matrix, text};
use crate::lang::diagnostic::fail;
use crate::lang::object::{Object, Operation};
use crate::lang::record::Cell;
use crate::lang::value::{Panel, Record};
use crate::lang::{Diagnostic, Result, Value};
use crate::linalg::{Mat, Vector, above, beside, eye, vector};
use crate::number::{counted, general};

/// Hardware, with the labels of its outputs and its inputs.
#[derive(Clone)]
pub struct Named {
    pub hardware: Hardware,
    pub names: Vec<String>,
    pub inputs: Vec<String>,
}

impl From<Named> for Value {
    fn from(named: Named) -> Self {
        Self::Object(Rc::new(named))
    }
}

/// Fields of which any may be left out, or be `[]`.
struct Given<'a>(&'a Record);

impl Given<'_> {
    fn get(&self, name: &str) -> Option<&Value> {
        self.0
            .get(name)
            .filter(|value| !matches!(value, Value::Real(a) if a.shape() == (0, 0)))
    }

    fn matrix(&self, name: &'static str) -> Result<Option<Mat>> {
        self.get(name)
            .map(|value| real_matrix(name, value))
            .transpose()
    }

    fn vector(&self, name: &'static str, default: &Vector) -> Result<Vector> {
        match self.matrix(name)? {
            Some(a) if a.nrows().min(a.ncols()) != 1 => {
                Err(mismatch(name, "a row or a column", &a.into()))
            }
            given => Ok(given.as_ref().map_or_else(|| default.clone(), vector)),
        }
    }

    fn scalar(&self, name: &'static str) -> Result<Option<f64>> {
        match self.matrix(name)? {
            Some(a) if a.len() != 1 => Err(mismatch(name, "one number", &a.into())),
            given => Ok(given.map(|a| a[0])),
        }
    }

    /// A matrix of these rows and columns, which is zero by default.
    fn block(&self, name: &'static str, (rows, columns): (usize, usize)) -> Result<Mat> {
        crate::limits::matrix(rows, columns)?;
        match self.matrix(name)?.filter(|a| a.as_slice() != [0.0]) {
            None => Ok(Mat::zeros(rows, columns)),
            Some(a) if a.shape() == (rows, columns) => Ok(check_finite(name, &a).map(|()| a)?),
            Some(a) => Err(invalid(
                name,
                format!("{name} is {} but must be {rows}x{columns}", shape(&a)),
            )),
        }
    }

    /// The rows that `names` give on the states, the inputs and the disturbances; the states by default.
    fn signals(&self, names: [&'static str; 3], [n, m, k]: [usize; 3]) -> Result<[Mat; 2]> {
        let c = match self.matrix(names[0])? {
            Some(c) => self.block(names[0], (c.nrows().max(1), n))?,
            None => eye(n),
        };
        let d = beside(
            &self.block(names[1], (c.nrows(), m))?,
            &self.block(names[2], (c.nrows(), k))?,
        );
        Ok([c, d])
    }

    /// The matrix `name` of one of `count` plants.
    fn of_plant(&self, name: &'static str, plant: usize, count: usize) -> Result<Option<Mat>> {
        match self.get(name) {
            Some(Value::List(list)) if list.items().len() == count => {
                real_matrix(name, &list.items()[plant]).map(Some)
            }
            Some(Value::List(list)) => Err(invalid(
                name,
                format!(
                    "{name} is a list of {}, but there are {}",
                    list.items().len(),
                    counted(count, "plant")
                ),
            )),
            _ => self.matrix(name),
        }
    }

    /// One plant with all its signals, and the numbers of its controls and its bounded outputs.
    fn plant(&self, plant: usize, count: usize) -> Result<(StateSpace, usize, usize)> {
        let [a, b] = ["A", "B"].map(|name| {
            self.of_plant(name, plant, count)
                .map(Option::unwrap_or_default)
        });
        let (a, b) = (a?, b?);
        let h = self
            .of_plant("H", plant, count)?
            .unwrap_or_else(|| b.clone());
        check_state_matrix(&a)?;
        check_input_matrix("B", &b, &a)?;
        check_input_matrix("H", &h, &a)?;
        crate::limits::memory(64 * count * a.nrows() * (a.nrows() + b.ncols() + h.ncols()))?;
        let sizes = [a.nrows(), b.ncols(), h.ncols()];
        let ([c, d], [seen, through]) = (
            self.signals(["C", "D", "Dw"], sizes)?,
            self.signals(["measure", "Dyu", "Dyw"], sizes)?,
        );
        let dt = self.scalar("dt")?.unwrap_or(0.0);
        let states = StateSpace::new(a, beside(&b, &h), above(&c, &seen), above(&d, &through), dt);
        Ok((states?, sizes[1], c.nrows()))
    }

    fn equipment(&self) -> Result<Equipment> {
        let usual = Equipment::default();
        let w =
            match self.get("w").map_or(Ok(None), |w| interval_in("w", w))? {
                Some(range) => range,
                None => Interval::symmetric(self.vector("w", &Vector::repeat(1, 1.0))?).map_err(
                    |_| invalid("w", "w must not be negative or NaN: it bounds a magnitude"),
                )?,
            };
        let switching = match self.scalar("switching")? {
            Some(x) if x != 0.0 && x != 1.0 => {
                return Err(invalid("switching", "switching must be true or false"));
            }
            given => given != Some(0.0),
        };
        Ok(Equipment {
            w: Some(w),
            growth: self.matrix("F")?,
            noise: self.vector("noise", &usual.noise)?,
            adc: self.vector("adc", &usual.adc)?,
            dac: self.vector("dac", &usual.dac)?,
            umax: self.vector("umax", &usual.umax)?,
            sample: self.scalar("sample")?,
            delay: self.vector("delay", &usual.delay)?,
            jitter: self.scalar("jitter")?.unwrap_or(0.0),
            switching,
        })
    }

    fn labels(&self, name: &'static str, letter: char, count: usize) -> Result<Vec<String>> {
        let labels: Vec<String> = match self.get(name) {
            None => (1..=count).map(|i| format!("{letter}{i}")).collect(),
            Some(Value::List(list)) => list
                .items()
                .iter()
                .map(|item| text(name, item))
                .collect::<Result<_>>()?,
            Some(one) => vec![text(name, one)?],
        };
        if labels.len() != count {
            return Err(invalid(
                name,
                format!(
                    "{name} has {} but needs {count}",
                    counted(labels.len(), "entry")
                ),
            ));
        }
        Ok(labels)
    }
}

impl Named {
    pub fn from_fields(fields: &Record) -> Result<Self> {
        let given = Given(fields);
        let listed = ["A", "B", "H"].into_iter().find_map(|name| {
            given
                .get(name)
                .filter(|value| matches!(value, Value::List(_)))
        });
        let count = listed.map_or(1, Value::count);
        let all: Vec<_> = (0..count)
            .map(|plant| given.plant(plant, count))
            .collect::<Result<_>>()?;
        let (controls, outputs) = all.first().map_or((0, 0), |first| (first.1, first.2));
        if all.iter().any(|plant| plant.1 != controls) {
            return Err(invalid(
                "B",
                "the plants of a list must have the same inputs",
            ));
        }
        let plants = all.into_iter().map(|plant| plant.0).collect();
        Ok(Self {
            hardware: Hardware::new(plants, controls, outputs, &given.equipment()?)?,
            names: given.labels(
                "names",
                if given.get("C").is_some() { 'y' } else { 'x' },
                outputs,
            )?,
            inputs: given.labels("inputs", 'u', controls)?,
        })
    }

    /// The clock and the plants, in words.
    pub fn setting(&self, digits: usize) -> String {
        let (hardware, equipment) = (&self.hardware, &self.hardware.equipment);
        let mut parts = vec![match equipment.sample {
            Some(period) => format!("sampled every {}", general(period, digits)),
            None => describe_sampling(hardware.plants[0].ts),
        }];
        let mut delays: Vec<String> = equipment
            .delay
            .iter()
            .map(|&delay| general(delay, digits))
            .collect();
        if equipment.delay.min() == equipment.delay.max() {
            delays.truncate(1);
        }
        parts.extend(
            (equipment.delay.max() > 0.0).then(|| format!("delay {}", delays.join(" and "))),
        );
        parts.extend(
            (equipment.jitter > 0.0)
                .then(|| format!("jitter {}", general(equipment.jitter, digits))),
        );
        parts.extend(match (hardware.plants.len(), equipment.switching) {
            (1, _) => None,
            (count, true) => Some(format!("any switching of {count} plants")),
            (count, false) => Some(format!("only the {count} listed plants, each unchanging")),
        });
        parts.join(", ")
    }
}

/// A table with a row for each label.
fn table(kind: &str, labels: Vec<String>, columns: &[(&str, &Vector)]) -> Panel {
    let row = |(i, label): (usize, String)| {
        [Cell::Text(label)]
            .into_iter()
            .chain(columns.iter().map(|column| Cell::Number(column.1[i])))
            .collect()
    };
    let header = [kind]
        .into_iter()
        .chain(columns.iter().map(|column| column.0))
        .map(str::to_owned)
        .collect();
    Panel::Table {
        header,
        rows: labels.into_iter().enumerate().map(row).collect(),
    }
}

impl Object<Value> for Named {
    fn class(&self) -> &'static str {
        "hardware"
    }

    fn describe(&self) -> String {
        "hardware".to_owned()
    }

    fn shape(&self) -> (usize, usize) {
        (1, 1)
    }

    fn weight(&self) -> usize {
        self.hardware
            .plants
            .iter()
            .flat_map(StateSpace::matrices)
            .map(Mat::len)
            .sum()
    }

    fn fields(&self) -> Result<Record> {
        let (hardware, equipment) = (&self.hardware, &self.hardware.equipment);
        let mut fields: Vec<(&str, Value)> = Vec::new();
        for (index, name) in ["A", "B", "H"].into_iter().enumerate() {
            let mut each: Vec<Value> = (0..hardware.plants.len())
                .map(|plant| hardware.motion(plant)[index].clone().into())
                .collect();
            fields.push((
                name,
                if each.len() == 1 {
                    each.remove(0)
                } else {
                    Value::list(each)?
                },
            ));
        }
        let signals = hardware
            .showing()
            .into_iter()
            .chain(hardware.sensing())
            .map(Value::from);
        fields.extend(
            ["C", "D", "Dw", "measure", "Dyu", "Dyw"]
                .into_iter()
                .zip(signals),
        );
        let w = if hardware.w.lo == -&hardware.w.hi {
            hardware.w.hi.clone().into()
        } else {
            interval_value(&hardware.w)
        };
        let words = |labels: &[String]| {
            Value::list(labels.iter().map(|label| label.as_str().into()).collect())
        };
        fields.extend([
            ("w", w),
            (
                "F",
                equipment
                    .growth
                    .clone()
                    .map_or_else(Value::empty, Value::from),
            ),
            ("dt", hardware.plants[0].ts.into()),
            ("noise", equipment.noise.clone().into()),
            ("umax", equipment.umax.clone().into()),
            (
                "sample",
                equipment.sample.map_or_else(Value::empty, Value::from),
            ),
            ("delay", equipment.delay.clone().into()),
            ("jitter", equipment.jitter.into()),
            ("adc", equipment.adc.clone().into()),
            ("dac", equipment.dac.clone().into()),
            ("switching", equipment.switching.into()),
            ("names", words(&self.names)?),
            ("inputs", words(&self.inputs)?),
        ]);
        Ok(Record::new(fields))
    }

    fn field(&self, name: &str) -> Result<Value> {
        self.fields()?.field(name).cloned()
    }

    fn with_field(&self, name: &str, value: &Value) -> Result<Value> {
        Self::from_fields(&replaced(&self.fields()?, name, value)?).map(Value::from)
    }

    fn part(&self, _: &str) -> Result<Value> {
        Err(Diagnostic::new("this function does not take hardware")
            .note("`feedback(hardware, K)` closes it into a loop"))
    }

    fn panels(&self, digits: usize) -> Vec<Panel> {
        let (hardware, equipment) = (&self.hardware, &self.hardware.equipment);
        let numbered =
            |letter: &str, count: usize| (1..=count).map(|i| format!("{letter}{i}")).collect();
        let mut panels = vec![
            Panel::Line(format!(
                "hardware with {}, {}",
                counted(hardware.plants[0].order(), "state"),
                self.setting(digits)
            )),
            Panel::Line(format!("outputs: {}", self.names.join(", "))),
            table(
                "input",
                self.inputs.clone(),
                &[("umax", &equipment.umax), ("dac", &equipment.dac)],
            ),
            table(
                "sensor",
                numbered("", hardware.sensors()),
                &[("noise", &equipment.noise), ("adc", &equipment.adc)],
            ),
            table(
                "disturbance",
                numbered("w", hardware.w.lo.len()),
                &[("from", &hardware.w.lo), ("to", &hardware.w.hi)],
            ),
        ];
        panels.extend(
            equipment
                .growth
                .clone()
                .map(|f| Panel::Value("F".to_owned(), f.into())),
        );
        panels
    }

    fn operate(&self, _: Operation<Value>, _: &Progress) -> Result<Value> {
        fail!("no operator applies to hardware; `feedback(hardware, K)` closes it into a loop")
    }
}

/// `fields` with another `value` for one that it has.
pub fn replaced(fields: &Record, name: &str, value: &Value) -> Result<Record> {
    fields.field(name)?;
    Ok(Record::new(fields.fields().map(|(own, old)| {
        (
            own.clone(),
            if &**own == name { value } else { old }.clone(),
        )
    })))
}
