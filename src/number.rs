//! Numbers as text, for messages, tables and `sprintf`.

use num_complex::Complex64;

/// `Inf`, `-Inf` or `NaN`, for a number that is one of them.
pub fn non_finite(x: f64) -> Option<&'static str> {
    match x {
        f64::INFINITY => Some("Inf"),
        f64::NEG_INFINITY => Some("-Inf"),
        _ => x.is_nan().then_some("NaN"),
    }
}

/// The digits and the decimal exponent of `x`, with `decimals` digits after the point.
pub fn decompose(x: f64, decimals: usize) -> (String, i32) {
    let text = format!("{x:.decimals$e}");
    let (digits, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    (digits.to_owned(), exponent.parse().unwrap_or(0))
}

/// C's `%e`.
pub fn scientific(x: f64, decimals: usize) -> String {
    let (digits, exponent) = decompose(x, decimals);
    format!("{digits}e{exponent:+03}")
}

/// C's `%#g`: `digits` significant digits, trailing zeros kept.
pub fn padded(x: f64, digits: usize) -> String {
    if let Some(word) = non_finite(x) {
        return word.to_owned();
    }
    let decimals = digits.max(1) - 1;
    let (_, exponent) = decompose(x, decimals);
    match usize::try_from(decimals as i32 - exponent) {
        Ok(places) if exponent >= -4 => format!("{x:.places$}"),
        _ => scientific(x, decimals),
    }
}

/// C's `%g`: `digits` significant digits, trailing zeros dropped.
pub fn general(x: f64, digits: usize) -> String {
    let text = padded(x, digits);
    let (head, tail) = text.split_at(text.find('e').unwrap_or(text.len()));
    if head.contains('.') {
        format!("{}{tail}", head.trim_end_matches('0').trim_end_matches('.'))
    } else {
        text
    }
}

/// Five significant digits, for a message.
pub fn short(x: f64) -> String {
    general(x + 0.0, 5)
}

/// Text that reads back as exactly `x`.
pub fn exact(x: f64) -> String {
    non_finite(x).map_or_else(|| format!("{x:?}"), str::to_owned)
}

/// A complex number with `digits` significant digits in each part.
pub fn complex(z: Complex64, digits: usize) -> String {
    let re = general(z.re + 0.0, digits);
    if z.im == 0.0 {
        return re;
    }
    format!(
        "{re}{}{}i",
        if z.im < 0.0 { '-' } else { '+' },
        general(z.im.abs(), digits)
    )
}

/// An eigenvalue of a real matrix for a message: a complex one stands for its pair.
pub fn pole(z: Complex64) -> String {
    let re = if z.re.abs() <= 1e-14 * z.im.abs() {
        0.0
    } else {
        z.re
    };
    match (re == 0.0, z.im == 0.0) {
        (_, true) => short(re),
        (true, false) => format!("±{}i", short(z.im.abs())),
        (false, false) => format!("{} ± {}i", short(re), short(z.im.abs())),
    }
}

/// `count` with `noun`, in the plural where needed.
pub fn counted(count: usize, noun: &str) -> String {
    match (count, noun) {
        (1, _) => format!("1 {noun}"),
        (_, "entry") => format!("{count} entries"),
        _ => format!("{count} {noun}s"),
    }
}

/// Two different numbers, with enough digits to tell them apart.
pub fn apart(a: f64, b: f64) -> (String, String) {
    let digits = ((a.abs().max(b.abs()) / (a - b).abs()).log10() + 2.0) as usize;
    let digits = digits.clamp(5, 17);
    (general(a + 0.0, digits), general(b + 0.0, digits))
}
