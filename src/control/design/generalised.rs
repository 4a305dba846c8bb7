//! One plant for every design: a controller with states is a static gain on a plant with more.

use super::Specification;
use super::lifted::lifted;
use super::specification::Role;
use super::window::Window;
use crate::control::lti::delay::shifted_by;
use crate::control::model::hardware::in_periods;
use crate::control::{Plant, Result, StateSpace, System, Time};
use crate::linalg::solve::solve;
use crate::linalg::{Mat, Vector, above, beside, column, columns, eye, mul, mul3, rows, vector};
use crate::verified::{Ball, Upper};

/// `x' = A x + B u + H w`, with the rows `C x + D u + E w` and the measurements `M x + N w`.
#[derive(Clone)]
pub struct Generalised {
    pub a: Mat,
    pub b: Mat,
    pub h: Mat,
    pub c: Mat,
    pub d: Mat,
    pub e: Mat,
    pub measure: Mat,
    pub noise: Mat,
    pub w: Vector,
    /// How the disturbance grows with each row.
    pub f: Option<Mat>,
    pub time: Time,
    /// The rows of the states that `F` needs, which come before the outputs and the inputs.
    pub leading: usize,
    /// The actuators, and the outputs, of which further copies may follow the inputs.
    pub inputs: usize,
    pub outputs: usize,
    /// What the measurements see directly of the inputs.
    pub through: Option<Mat>,
    /// The constant part of the disturbances, and how each output uses its limit.
    pub steady: Option<(Vector, Vec<Window>)>,
}

/// `a` in the corner of a larger matrix of zeros.
fn padded(a: &Mat, rows: usize, columns: usize) -> Mat {
    a.clone().resize(a.nrows() + rows, a.ncols() + columns, 0.0)
}

/// `a`, and the identity on `order` more signals.
fn extended(a: &Mat, order: usize) -> Mat {
    above(
        &padded(a, 0, order),
        &beside(&Mat::zeros(order, a.ncols()), &eye(order)),
    )
}

impl Generalised {
    /// State feedback, with the states as its rows.
    pub fn of_states(plant: &Plant) -> Self {
        let (Plant { system, b }, (n, k)) = (plant, plant.system.h.shape());
        Self {
            a: system.a.clone(),
            b: b.clone(),
            h: system.h.clone(),
            c: eye(n),
            d: b * 0.0,
            e: Mat::zeros(n, k),
            measure: eye(n),
            noise: Mat::zeros(n, k),
            w: system.w.clone(),
            f: system.f.clone(),
            time: system.time,
            leading: 0,
            inputs: 0,
            outputs: n,
            through: None,
            steady: None,
        }
    }

    /// One for each mode, for a controller with this `order` beside its integrators.
    pub fn modes(specification: &Specification, order: usize) -> Result<Vec<Self>> {
        let mode = |plant: &Plant| {
            let mut whole = Self::bare(specification, plant)?
                .with_errors(specification)
                .with_integrators(&specification.integral);
            if specification.role == Role::Ideal {
                (whole.measure, whole.noise, whole.through) =
                    (eye(whole.a.nrows()), &whole.h * 0.0, None);
            }
            Ok(whole.with_states(order))
        };
        specification.plants.iter().map(mode).collect()
    }

    /// The plant as its controller meets it, with the delays as states.
    fn bare(specification: &Specification, plant: &Plant) -> Result<Self> {
        let (system, clock, model) = (
            &plant.system,
            &specification.clock,
            specification.model(plant)?,
        );
        let (m, p, q, k) = (
            plant.b.ncols(),
            specification.target.len(),
            specification.sensor_count(),
            system.w.len(),
        );
        let StateSpace { a, b, c, d, .. } = match clock.sample {
            Some(period) => lifted(&model, p, (period, &clock.delay))?,
            None if clock.delay.max() > 0.0 => {
                let samples = clock
                    .delay
                    .iter()
                    .map(|&delay| in_periods(delay, specification.period()).0);
                shifted_by(&model, &samples.chain(vec![0; k]).collect::<Vec<usize>>())?
            }
            None => model,
        };
        let (n, all, leading) = (
            a.nrows(),
            beside(&c, &d),
            if system.f.is_some() {
                system.order()
            } else {
                0
            },
        );
        let width = all.ncols();
        let commands = beside(&Mat::zeros(m, n), &Mat::identity(m, width - n));
        let shown = [
            rows(&all, 0, p),
            commands,
            rows(&all, p + q, all.nrows() - p - q),
        ];
        let shown = shown
            .iter()
            .fold(Mat::identity(leading, width), |before, next| {
                above(&before, next)
            });
        let parts = |all: &Mat| {
            [(0, n), (n, m), (n + m, width - n - m)]
                .map(|(start, count)| columns(all, start, count))
        };
        let ([c, d, e], [measure, through, noise]) = (parts(&shown), parts(&rows(&all, p, q)));
        // With `F` the search takes the disturbance by its magnitude, and the check corrects that.
        let (w, centre) = match &system.range {
            Some(range) if system.f.is_none() => (range.radii().1, range.centre()),
            _ => (system.w.clone(), Vector::zeros(k)),
        };
        let copies = |x: &Vector| Vector::from_fn(e.ncols(), |j, _| x[j % k]);
        let windows = || {
            specification
                .windows
                .clone()
                .unwrap_or_else(|| vec![Window::CENTRED; p])
        };
        Ok(Self {
            h: columns(&b, m, e.ncols()),
            b: columns(&b, 0, m),
            w: copies(&w),
            steady: system.range.as_ref().map(|_| (copies(&centre), windows())),
            f: system.f.as_ref().map(|f| padded(f, 0, c.nrows() - leading)),
            through: (through.amax() > 0.0).then_some(through),
            time: specification.time(),
            a,
            c,
            d,
            e,
            measure,
            noise,
            leading,
            inputs: m,
            outputs: p,
        })
    }

    /// With the errors of the sensors and of the actuators as further disturbances.
    fn with_errors(mut self, specification: &Specification) -> Self {
        let (n, shown, (q, m)) = (
            self.a.nrows(),
            self.c.nrows(),
            (self.measure.nrows(), self.inputs),
        );
        let noise = specification
            .noise
            .as_ref()
            .map(|noise| (noise, [Mat::zeros(n, q), Mat::zeros(shown, q), eye(q)]));
        let through = || self.through.clone().unwrap_or_else(|| Mat::zeros(q, m));
        let rounding = specification
            .rounding
            .as_ref()
            .map(|size| (size, [self.b.clone(), self.d.clone(), through()]));
        for (size, [h, e, seen]) in noise.into_iter().chain(rounding) {
            (self.h, self.e, self.noise) = (
                beside(&self.h, &h),
                beside(&self.e, &e),
                beside(&self.noise, &seen),
            );
            self.w.extend(size.iter().copied());
            self.f = self.f.map(|f| padded(&f, size.len(), 0));
            self.steady
                .iter_mut()
                .for_each(|(centre, _)| centre.extend(vec![0.0; size.len()]));
        }
        self
    }

    /// With a measured state that sums each of these `sensors`.
    fn with_integrators(self, sensors: &[usize]) -> Self {
        let (count, m) = (sensors.len(), self.inputs);
        let own = eye(count) * f64::from(self.time.is_discrete());
        let through = self.through.as_ref().map_or_else(
            || Mat::zeros(count, m),
            |through| through.select_rows(sensors),
        );
        Self {
            a: above(
                &padded(&self.a, 0, count),
                &beside(&self.measure.select_rows(sensors), &own),
            ),
            b: above(&self.b, &through),
            h: above(&self.h, &self.noise.select_rows(sensors)),
            c: padded(&self.c, 0, count),
            measure: extended(&self.measure, count),
            noise: padded(&self.noise, count, 0),
            through: self
                .through
                .as_ref()
                .map(|through| padded(through, count, 0)),
            ..self
        }
    }

    /// With measured states that the gain moves as it likes.
    pub fn with_states(self, order: usize) -> Self {
        Self {
            a: padded(&self.a, order, order),
            b: extended(&self.b, order),
            h: padded(&self.h, order, 0),
            c: padded(&self.c, 0, order),
            d: padded(&self.d, 0, order),
            measure: extended(&self.measure, order),
            noise: padded(&self.noise, order, 0),
            through: self
                .through
                .as_ref()
                .map(|through| padded(through, order, order)),
            ..self
        }
    }

    /// For each row after the leading ones, which of the outputs and the inputs it stands for.
    pub fn signals(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        let (leading, outputs, named) = (self.leading, self.outputs, self.outputs + self.inputs);
        (0..self.c.nrows() - leading).map(move |i| {
            (
                leading + i,
                if i < named { i } else { (i - named) % outputs },
            )
        })
    }

    /// The gain on the measurements as they would be without their direct term, if there is one.
    pub fn effective(&self, k: &Mat) -> Mat {
        let solved = |through: &Mat| {
            solve(&(eye(k.nrows()) - mul(k, through)), k.clone()).unwrap_or_else(|_| k * f64::NAN)
        };
        self.through.as_ref().map_or_else(|| k.clone(), solved)
    }

    /// Slopes in that `effective` gain, as slopes in the gain itself.
    pub fn pulled(&self, effective: &Mat, slopes: Mat) -> Mat {
        let Some(through) = &self.through else {
            return slopes;
        };
        let around = |a: &Mat, b: &Mat| (eye(a.nrows()) + mul(a, b)).transpose();
        mul3(
            &around(effective, through),
            &slopes,
            &around(through, effective),
        )
    }

    /// `A` of the loop under the gain `k`.
    pub fn closed_matrix(&self, k: &Mat) -> Mat {
        &self.a + mul3(&self.b, &self.effective(k), &self.measure)
    }

    /// `H`, `C` and `D` of that loop.
    pub fn closed_paths(&self, k: &Mat) -> [Mat; 3] {
        let k = &self.effective(k);
        [
            &self.h + mul3(&self.b, k, &self.noise),
            &self.c + mul3(&self.d, k, &self.measure),
            &self.e + mul3(&self.d, k, &self.noise),
        ]
    }

    /// That loop from a push at the actuators to the commands, which is its sensitivity less one.
    pub fn returned(&self, k: &Mat) -> StateSpace {
        let (gain, m) = (self.effective(k), self.inputs);
        let direct = self.through.as_ref().map_or_else(
            || Mat::zeros(k.nrows(), m),
            |through| mul(&gain, &columns(through, 0, m)),
        );
        StateSpace {
            a: self.closed_matrix(k),
            b: columns(&self.b, 0, m) + mul(&self.b, &direct),
            c: mul(&rows(&gain, 0, m), &self.measure),
            d: rows(&direct, 0, m),
            ts: f64::from(self.time.is_discrete()),
        }
    }

    /// The plant whose poles lie further inside by `shift`.
    pub fn slowed(&self, shift: f64) -> Self {
        let mut plant = self.clone();
        if self.time.is_discrete() {
            (plant.a, plant.b) = (plant.a / (1.0 + shift), plant.b / (1.0 + shift));
        } else {
            plant.a -= eye(self.a.nrows()) * shift;
        }
        plant
    }
}

/// The loops of all modes under one gain, with every rounding of forming them accounted for.
pub struct Loops {
    pub modes: Vec<System>,
    /// How far the true rows may be from the stored ones, for each state and each disturbance.
    radii: (Upper, Upper),
    f: Option<Mat>,
    w: Vector,
}

impl Loops {
    /// The outputs of each loop are its states, and then the outputs and inputs that are limited.
    pub fn new(plants: &[Generalised], k: &Mat) -> Result<Self> {
        let (first, n) = (&plants[0], plants[0].a.nrows());
        let own = |a: &Mat| rows(a, first.leading, a.nrows() - first.leading);
        let f = first.f.as_ref().map(|f| {
            padded(
                &f.columns(0, first.leading).into_owned(),
                0,
                n - first.leading,
            )
        });
        // What rounding does to the path of the noise is one more disturbance on each state.
        let rounding =
            |base: &Mat, left: &Mat, right: &Mat| Ball::closed(base, left, k, Some(right)).radius;
        let stray =
            |plant: &Generalised| rounding(&plant.h, &plant.b, &plant.noise) * Upper::of(&plant.w);
        let strays = plants
            .iter()
            .map(stray)
            .fold(Upper::zeros(n, 1), |most, stray| most.sup(&stray));
        let strayed: Vec<usize> = (0..n).filter(|&i| strays[i] > 0.0).collect();
        let w = vector(&above(&column(&first.w), &strays.select_rows(&strayed)));
        let mode = |plant: &Generalised| {
            let [h, c, d] = plant.closed_paths(k);
            let mut system = System::new(
                plant.closed_matrix(k),
                beside(&h, &eye(n).select_columns(&strayed)),
                plant.time,
            )?
            .with_bound(w.clone())?
            .with_outputs(above(&eye(n), &own(&c)))?
            .with_direct(above(
                &Mat::zeros(n, w.len()),
                &padded(&own(&d), 0, strayed.len()),
            ))?;
            if let Some(f) = &f {
                system = system.with_state_dependence(padded(f, strayed.len(), 0))?;
            }
            system.radius = Some(rounding(&plant.a, &plant.b, &plant.measure));
            Ok(system)
        };
        let radius = |base: &Mat, right: &Mat| {
            rounding(base, &first.d, right).rows(first.leading, base.nrows() - first.leading)
        };
        let radii = (
            radius(&first.c, &first.measure),
            radius(&first.e, &first.noise),
        );
        Ok(Self {
            modes: plants.iter().map(mode).collect::<Result<_>>()?,
            radii,
            f,
            w: first.w.clone(),
        })
    }

    /// The rows, on the states, of those outputs and inputs that `matter`.
    pub fn rows_where(&self, matter: &dyn Fn(usize) -> bool) -> Mat {
        let (n, all) = (self.modes[0].order(), self.modes[0].output_matrix());
        let chosen: Vec<usize> = (n..all.nrows()).filter(|i| matter(i - n)).collect();
        all.select_rows(&chosen)
    }

    /// The bounds on the limited outputs and inputs, from those on all outputs of the loops.
    pub fn limited(&self, b: &Vector) -> Vector {
        let (n, b) = (self.radii.0.ncols(), Upper::of(b));
        let states = b.rows(0, n);
        let w = Upper::of(&self.w) + self.f.as_ref().map(|f| Upper::of(f) * &states);
        vector(&(b.rows(n, b.len() - n) + &self.radii.0 * states + &self.radii.1 * w))
    }
}
