//! One plant for every design: a controller with states is a static gain on a plant with more.

use super::Specification;
use crate::control::{Plant, Result, System, Time};
use crate::linalg::{Mat, Vector, above, beside, column, eye, mul3, rows, vector};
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
        }
    }

    /// One for each mode, for a controller of this `order`.
    pub fn modes(specification: &Specification, order: usize) -> Vec<Self> {
        let (n, m, sensors) = (
            specification.states(),
            specification.inputs(),
            specification.sensors(),
        );
        let (c, d) = specification.limited();
        let noisy = specification.noise.as_ref().map_or(0, Vector::len);
        let mode = |Plant { system, b }: &Plant| {
            let (leading, k) = (if system.f.is_some() { n } else { 0 }, system.w.len());
            let e = specification
                .direct
                .clone()
                .unwrap_or_else(|| Mat::zeros(c.nrows(), k));
            let c = above(&Mat::identity(leading, n), &padded(&c, m, 0));
            let d = above(&Mat::zeros(leading, m), &above(&d, &eye(m)));
            Self {
                a: padded(&system.a, order, order),
                b: extended(b, order),
                h: padded(&system.h, order, noisy),
                f: system.f.as_ref().map(|f| padded(f, noisy, c.nrows() - n)),
                c: padded(&c, 0, order),
                d: padded(&d, 0, order),
                e: above(&Mat::zeros(leading, k + noisy), &padded(&e, m, noisy)),
                measure: extended(&sensors, order),
                noise: Mat::from_fn(sensors.nrows() + order, k + noisy, |i, j| {
                    f64::from(j == k + i)
                }),
                w: Vector::from_iterator(
                    k + noisy,
                    system
                        .w
                        .iter()
                        .chain(specification.noise.iter().flatten())
                        .copied(),
                ),
                time: system.time,
                leading,
            }
        };
        specification.plants.iter().map(mode).collect()
    }

    /// `A` of the loop under the gain `k`.
    pub fn closed_matrix(&self, k: &Mat) -> Mat {
        &self.a + mul3(&self.b, k, &self.measure)
    }

    /// `H`, `C` and `D` of that loop.
    pub fn closed_paths(&self, k: &Mat) -> [Mat; 3] {
        [
            &self.h + mul3(&self.b, k, &self.noise),
            &self.c + mul3(&self.d, k, &self.measure),
            &self.e + mul3(&self.d, k, &self.noise),
        ]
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
