//! Running the command, and making random systems.

use std::path::{Path, PathBuf};
use std::process::Command;

use cub::control::Time;
use cub::nalgebra::DMatrix;
use fastrand::Rng;
use serde_json::Value;

pub type Mat = DMatrix<f64>;

pub struct Output {
    pub status: i32,
    pub out: String,
    pub err: String,
}

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn command() -> Command {
    Command::new(env!("CARGO_BIN_EXE_cub"))
}

/// An empty folder in which cub runs.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn cub(&self, arguments: &[&str]) -> Output {
        finish(command().args(arguments).current_dir(self.0.path()))
    }

    /// Runs code that must succeed without a warning, and gives what it printed.
    #[track_caller]
    pub fn passes(&self, code: &str) -> String {
        let output = self.cub(&["-e", code]);
        assert_eq!((output.status, output.err.as_str()), (0, ""), "{code}");
        output.out
    }

    /// Runs code that must fail with all these words in its message.
    #[track_caller]
    pub fn fails(&self, code: &str, words: &[&str]) {
        let output = self.cub(&["-e", code]);
        assert_eq!(output.status, 1, "{code}\n{}{}", output.out, output.err);
        // The quoted source line must not be what matches.
        let message: String = output
            .err
            .lines()
            .filter(|line| !line.trim_start().starts_with(|c: char| c.is_ascii_digit()))
            .collect();
        assert!(
            words.iter().all(|word| message.contains(word)),
            "{code}: wanted {words:?} in\n{}",
            output.err
        );
    }
}

pub fn finish(command: &mut Command) -> Output {
    let output = command.output().unwrap();
    Output {
        status: output.status.code().unwrap_or(-1),
        out: String::from_utf8(output.stdout).unwrap(),
        err: String::from_utf8_lossy(&output.stderr).into_owned(),
    }
}

pub fn run(code: &str) -> Output {
    Folder::new().cub(&["-e", code])
}

#[track_caller]
pub fn passes(code: &str) -> String {
    Folder::new().passes(code)
}

#[track_caller]
pub fn fails(code: &str, words: &[&str]) {
    Folder::new().fails(code, words);
}

/// The last value that `code` displays.
#[track_caller]
pub fn json(code: &str) -> Value {
    let output = Folder::new().cub(&["--json", "-e", code]);
    assert_eq!(output.status, 0, "{code}\n{}", output.err);
    serde_json::from_str::<Value>(output.out.lines().last().unwrap()).unwrap()["value"].take()
}

/// The numbers of a JSON value, row by row.
pub fn numbers(value: &Value) -> Vec<f64> {
    value.as_array().map_or_else(
        || vec![value.as_f64().unwrap()],
        |items| items.iter().flat_map(numbers).collect(),
    )
}

pub fn time_domain(discrete: bool) -> Time {
    if discrete {
        Time::Discrete
    } else {
        Time::Continuous
    }
}

pub fn random(rng: &mut Rng, rows: usize, columns: usize) -> Mat {
    Mat::from_fn(rows, columns, |_, _| 2.0 * rng.f64() - 1.0)
}

/// A stable matrix with known poles, in a random basis. `kind` picks distinct poles, Jordan
/// blocks, nearly defective ones, or repeated complex pairs; some are badly scaled too.
pub fn stable(rng: &mut Rng, n: usize, discrete: bool, kind: u64) -> Mat {
    let mut draw = || {
        if discrete {
            1.3 * rng.f64() - 0.65
        } else {
            -0.4 - 1.5 * rng.f64()
        }
    };
    let mut t = Mat::zeros(n, n);
    let (shared, turn) = (draw(), if discrete { 0.5 } else { 2.0 });
    for i in 0..n {
        t[(i, i)] = [draw(), shared, shared + 1e-7 * i as f64, shared][kind as usize % 4];
        let reach = if kind % 4 == 3 { 2 } else { 1 };
        if i + reach < n {
            t[(i, i + reach)] = 0.7;
        }
        if i % 2 == 1 && matches!(kind % 4, 0 | 3) {
            (t[(i, i)], t[(i - 1, i)], t[(i, i - 1)]) = (t[(i - 1, i - 1)], turn, -turn);
        }
    }
    let basis = random(rng, n, n).qr().q()
        * (Mat::identity(n, n) + random(rng, n, n).upper_triangle() * 0.4);
    let a = &basis * t * basis.try_inverse().unwrap();
    let scale: Vec<f64> = (0..n)
        .map(|_| {
            if kind.is_multiple_of(5) {
                10f64.powi(rng.i32(-3..4))
            } else {
                1.0
            }
        })
        .collect();
    a.map_with_location(|i, j, x| x * scale[i] / scale[j])
}

/// One step of the system with its input held: itself in discrete time, and else a Taylor series.
pub fn sampled(a: &Mat, h: &Mat, step: Option<f64>) -> (Mat, Mat) {
    let Some(step) = step else {
        return (a.clone(), h.clone());
    };
    let identity = Mat::identity(a.nrows(), a.nrows());
    let integral = (2..25).rev().fold(identity.clone(), |sum, k| {
        &identity + a * sum * (step / f64::from(k))
    }) * step;
    (identity + a * &integral, integral * h)
}

/// What each disturbance, held over each of `steps` steps, can drive each state to from rest.
pub fn attained_gains((a, h): &(Mat, Mat), steps: usize) -> Mat {
    (0..steps)
        .fold((h * 0.0, h.clone()), |(sum, x), _| (sum + x.abs(), a * x))
        .0
}
