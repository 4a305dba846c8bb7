//! Functions that act on each entry by itself.

use std::f64::consts::{PI, TAU};

use super::{X, Y};
use crate::lang::builtin::{Builtin, Call, Param, brief, invalid, one};
use crate::lang::value::Numbers;
use crate::lang::{Result, Value, broadcast};
use crate::linalg::{C64, EPS, modulus};

pub const FUNCTIONS: &[Builtin] = &[
    brief("abs", &[X], "The magnitude", "abs(3 + 4i)", |call| {
        map(call, f64::abs, |z| z.norm().into())
    }),
    brief("real", &[X], "The real part", "real(3 + 4i)", |call| {
        map(call, |x| x, |z| z.re.into())
    }),
    brief("imag", &[X], "The imaginary part", "imag(3 + 4i)", |call| {
        map(call, |_| 0.0, |z| z.im.into())
    }),
    brief(
        "conj",
        &[X],
        "The complex conjugate",
        "conj(3 + 4i)",
        |call| map(call, |x| x, |z| z.conj()),
    ),
    brief(
        "angle",
        &[X],
        "The phase, in radians",
        "angle(1i)",
        |call| map(call, |x| 0f64.atan2(x), |z| z.arg().into()),
    ),
    brief("arg", &[X], "The same", "arg(1i)", |call| {
        map(call, |x| 0f64.atan2(x), |z| z.arg().into())
    }),
    brief("sqrt", &[X], "The square root", "sqrt([4 -4])", |call| {
        map_within(call, 0.0..=f64::INFINITY, f64::sqrt, C64::sqrt)
    }),
    brief("exp", &[X], "The exponential", "exp(1)", |call| {
        map(call, f64::exp, C64::exp)
    }),
    brief("log", &[X], "The natural logarithm", "log(e)", |call| {
        map_within(call, 0.0..=f64::INFINITY, f64::ln, C64::ln)
    }),
    brief(
        "log10",
        &[X],
        "The logarithm to base 10",
        "log10(1000)",
        |call| map_within(call, 0.0..=f64::INFINITY, f64::log10, C64::log10),
    ),
    brief("log2", &[X], "The logarithm to base 2", "log2(8)", |call| {
        map_within(call, 0.0..=f64::INFINITY, f64::log2, C64::log2)
    }),
    brief("sin", &[X], "The sine", "sin(pi/2)", |call| {
        map(call, f64::sin, C64::sin)
    }),
    brief("cos", &[X], "The cosine", "cos(0)", |call| {
        map(call, f64::cos, C64::cos)
    }),
    brief("asin", &[X], "The inverse sine", "asin(1)", |call| {
        map_within(call, -1.0..=1.0, f64::asin, C64::asin)
    }),
    brief("acos", &[X], "The inverse cosine", "acos(0)", |call| {
        map_within(call, -1.0..=1.0, f64::acos, C64::acos)
    }),
    brief("sinh", &[X], "The hyperbolic sine", "sinh(1)", |call| {
        map(call, f64::sinh, C64::sinh)
    }),
    brief("cosh", &[X], "The hyperbolic cosine", "cosh(1)", |call| {
        map(call, f64::cosh, C64::cosh)
    }),
    brief(
        "sind",
        &[X],
        "The sine of an angle in degrees",
        "sind(30)",
        |call| one(call.matrix("x")?.map(sine_of_degrees)),
    ),
    brief(
        "cosd",
        &[X],
        "The cosine of an angle in degrees",
        "cosd(60)",
        |call| one(call.matrix("x")?.map(|x| sine_of_degrees(x + 90.0))),
    ),
    brief(
        "tand",
        &[X],
        "The tangent of an angle in degrees",
        "tand(45)",
        |call| {
            one(call
                .matrix("x")?
                .map(|x| sine_of_degrees(x) / sine_of_degrees(x + 90.0)))
        },
    ),
    brief(
        "atand",
        &[X],
        "The inverse tangent, in degrees",
        "atand(1)",
        |call| one(call.matrix("x")?.map(|x| x.atan().to_degrees())),
    ),
    brief(
        "asind",
        &[X],
        "The inverse sine, in degrees",
        "asind(0.5)",
        |call| {
            map_within(
                call,
                -1.0..=1.0,
                |x| x.asin().to_degrees(),
                |z| z.asin() * 1f64.to_degrees(),
            )
        },
    ),
    brief(
        "acosd",
        &[X],
        "The inverse cosine, in degrees",
        "acosd(0.5)",
        |call| {
            map_within(
                call,
                -1.0..=1.0,
                |x| x.acos().to_degrees(),
                |z| z.acos() * 1f64.to_degrees(),
            )
        },
    ),
    brief(
        "atan2d",
        &[Y, X],
        "The angle of the point (x, y), in degrees",
        "atan2d(1, -1)",
        |call| {
            one(broadcast(
                "atan2d",
                &call.matrix("y")?,
                &call.matrix("x")?,
                |y, x| y.atan2(x).to_degrees(),
            )?)
        },
    ),
    brief("db2mag", &[X], "Decibels as a gain", "db2mag(20)", |call| {
        one(call.matrix("x")?.map(|x| 10f64.powf(x / 20.0)))
    }),
    brief(
        "mag2db",
        &[X],
        "A gain in decibels; NaN if it is negative",
        "mag2db(10)",
        |call| one(call.matrix("x")?.map(|x| 20.0 * x.log10())),
    ),
    brief("sinc", &[X], "sin(pi*x)/(pi*x)", "sinc(0.5)", |call| {
        one(call.matrix("x")?.map(|x| {
            if x == 0.0 {
                1.0
            } else {
                (PI * x).sin() / (PI * x)
            }
        }))
    }),
    brief(
        "square",
        &[
            X,
            Param::optional(
                "duty",
                "The per cent of each period that is positive; 50 by default",
            ),
        ],
        "A square wave between 1 and -1, of period 2*pi",
        "square([1 4])",
        |call| {
            let duty = call.optional("duty", Call::scalar)?.unwrap_or(50.0) / 100.0;
            one(call
                .matrix("x")?
                .map(|x| (x / TAU).rem_euclid(1.0))
                .map(|share| if share < duty { 1.0 } else { share * 0.0 - 1.0 }))
        },
    ),
    brief(
        "factorial",
        &[X],
        "The product of the whole numbers up to x",
        "factorial(5)",
        |call| {
            /// The factorial of this overflows, and so of any greater number.
            const OVERFLOWS: f64 = 171.0;
            let x = call.matrix("x")?;
            if !x.iter().all(|&x| x >= 0.0 && x.floor() == x) {
                return Err(invalid(
                    "x",
                    "x must hold whole numbers that are not negative",
                ));
            }
            let table: Vec<f64> = (0..=OVERFLOWS as u32)
                .map(|n| (1..=n).map(f64::from).product())
                .collect();
            one(x.map(|x| table[x.min(OVERFLOWS) as usize]))
        },
    ),
    brief(
        "deg2rad",
        &[X],
        "Degrees as radians",
        "deg2rad(90)",
        |call| one(call.matrix("x")?.map(f64::to_radians)),
    ),
    brief(
        "rad2deg",
        &[X],
        "Radians as degrees",
        "rad2deg(pi)",
        |call| one(call.matrix("x")?.map(f64::to_degrees)),
    ),
    brief("tan", &[X], "The tangent", "tan(pi/4)", |call| {
        map(call, f64::tan, C64::tan)
    }),
    brief("atan", &[X], "The inverse tangent", "atan(1)", |call| {
        map(call, f64::atan, C64::atan)
    }),
    brief(
        "atan2",
        &[Y, X],
        "The angle of the point (x, y)",
        "atan2(1, -1)",
        |call| {
            one(broadcast(
                "atan2",
                &call.matrix("y")?,
                &call.matrix("x")?,
                f64::atan2,
            )?)
        },
    ),
    brief("tanh", &[X], "The hyperbolic tangent", "tanh(1)", |call| {
        map(call, f64::tanh, C64::tanh)
    }),
    brief("floor", &[X], "Rounded down", "floor(-1.5)", |call| {
        by_parts(call, f64::floor)
    }),
    brief("ceil", &[X], "Rounded up", "ceil(1.2)", |call| {
        by_parts(call, f64::ceil)
    }),
    brief(
        "round",
        &[
            X,
            Param::optional("n", "Digits after the point; 0 by default"),
            Param::optional(
                "kind",
                "\"decimals\", or \"significant\" to count all digits",
            ),
        ],
        "Rounded to the nearest whole number, or to n digits; halves away from zero",
        "round(pi, 2)",
        round,
    ),
    brief("fix", &[X], "Rounded toward zero", "fix(-1.5)", |call| {
        by_parts(call, f64::trunc)
    }),
    brief(
        "sign",
        &[X],
        "-1, 0 or 1; for a complex number, its direction",
        "sign([-2 0 3])",
        |call| {
            map(
                call,
                |x| if x == 0.0 { 0.0 } else { x.signum() },
                |z| if z == C64::ZERO { z } else { z / modulus(z) },
            )
        },
    ),
    brief(
        "mod",
        &[X, Y],
        "The remainder with the sign of y",
        "mod(-1, 3)",
        |call| {
            one(broadcast(
                "mod",
                &call.matrix("x")?,
                &call.matrix("y")?,
                modulo,
            )?)
        },
    ),
    brief(
        "rem",
        &[X, Y],
        "The remainder with the sign of x",
        "rem(-1, 3)",
        |call| {
            one(broadcast(
                "rem",
                &call.matrix("x")?,
                &call.matrix("y")?,
                |x, y| {
                    if y == 0.0 {
                        f64::NAN
                    } else {
                        modulo(x, y.copysign(x))
                    }
                },
            )?)
        },
    ),
    brief(
        "isnan",
        &[X],
        "True where an entry is NaN",
        "isnan([1 NaN])",
        |call| test(call, C64::is_nan),
    ),
    brief(
        "isinf",
        &[X],
        "True where an entry is infinite",
        "isinf([1 Inf])",
        |call| test(call, C64::is_infinite),
    ),
    brief(
        "isfinite",
        &[X],
        "True where an entry is finite",
        "isfinite([1 Inf])",
        |call| test(call, C64::is_finite),
    ),
];

fn map(call: &Call, real: impl Fn(f64) -> f64, complex: impl Fn(C64) -> C64) -> Result<Vec<Value>> {
    map_within(call, f64::NEG_INFINITY..=f64::INFINITY, real, complex)
}

/// Uses `real` for the real entries in its `domain`, and `complex` for the others.
fn map_within(
    call: &Call,
    domain: std::ops::RangeInclusive<f64>,
    real: impl Fn(f64) -> f64,
    complex: impl Fn(C64) -> C64,
) -> Result<Vec<Value>> {
    let inside = |x: f64| domain.contains(&x) || x.is_nan();
    match call.numbers("x")? {
        Numbers::Real(a) if a.iter().all(|&x| inside(x)) => one(a.map(real)),
        other => one(other.complex().map(|z| {
            if z.im == 0.0 && inside(z.re) {
                real(z.re).into()
            } else {
                complex(C64::new(z.re, z.im + 0.0))
            }
        })),
    }
}

fn by_parts(call: &Call, round: impl Fn(f64) -> f64) -> Result<Vec<Value>> {
    map(call, &round, |z| C64::new(round(z.re), round(z.im)))
}

fn round(call: &mut Call) -> Result<Vec<Value>> {
    let n = call.optional("n", Call::scalar)?.unwrap_or(0.0);
    let is_significant =
        call.choice("kind", &[("decimals", false), ("significant", true)])? == Some(true);
    if n.fract() != 0.0 || (is_significant && n < 1.0) {
        return Err(invalid(
            "n",
            "n must be a whole number, and for significant digits a positive one",
        ));
    } else if n == 0.0 {
        return by_parts(call, f64::round);
    }
    by_parts(call, |x| {
        let digits = if is_significant {
            n - 1.0 - x.abs().log10().floor()
        } else {
            n
        };
        // Powers of ten are exact only with a positive exponent.
        let scale = 10f64.powf(digits.abs());
        let rounded = if digits < 0.0 {
            (x / scale).round() * scale.min(f64::MAX)
        } else {
            (x * scale).round() / scale
        };
        if rounded.is_finite() { rounded } else { x }
    })
}

fn test(call: &Call, holds: fn(C64) -> bool) -> Result<Vec<Value>> {
    one(Value::logical(
        call.numbers("x")?.complex().map(|z| f64::from(holds(z))),
    ))
}

fn modulo(x: f64, y: f64) -> f64 {
    let quotient = x / y;
    if y == 0.0 {
        x
    } else if y.fract() != 0.0 && (quotient - quotient.round()).abs() < EPS * quotient.round().abs()
    {
        // As in Octave, mod(0.3, 0.1) is 0 although neither number is stored exactly.
        0.0
    } else {
        let rest = x % y;
        if rest != 0.0 && (rest < 0.0) != (y < 0.0) {
            rest + y
        } else {
            rest + 0.0
        }
    }
}

/// Exactly zero at each half turn.
fn sine_of_degrees(x: f64) -> f64 {
    if x % 180.0 == 0.0 {
        0.0
    } else {
        (x % 360.0).to_radians().sin()
    }
}
