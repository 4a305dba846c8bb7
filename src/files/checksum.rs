//! A checksum that tells whether saved fields have been edited, whatever their format was.

use super::{Variables, children};
use crate::lang::Value;

/// The CRC-32 of the names, sizes, numbers and text of `fields`, in the order of their names.
pub fn checksum(fields: &Variables) -> String {
    fn add(name: &str, value: &Value, sum: &mut flate2::Crc) {
        sum.update(name.as_bytes());
        // Programs differ in what they keep of an empty shape, of NaN and of the sign of zero.
        let mut number = |x: f64| {
            sum.update(&if x.is_nan() {
                [0xff; 8]
            } else {
                (x + 0.0).to_le_bytes()
            })
        };
        match value {
            _ if value.count() == 0 => {}
            Value::Real(a) | Value::Logical(a) => [a.nrows() as f64]
                .iter()
                .chain(a.iter())
                .for_each(|&x| number(x)),
            Value::Complex(a) => [a.nrows() as f64]
                .into_iter()
                .chain(a.iter().flat_map(|z| [z.re, z.im]))
                .for_each(number),
            Value::Text(text) => sum.update(text.as_bytes()),
            _ => children(value)
                .iter()
                .for_each(|(name, child)| add(name, child, sum)),
        }
    }
    let sorted: std::collections::BTreeMap<&str, &Value> = fields
        .iter()
        .map(|(name, value)| (&**name, value))
        .collect();
    let mut sum = flate2::Crc::new();
    sorted
        .into_iter()
        .for_each(|(name, value)| add(name, value, &mut sum));
    format!("{:08x}", sum.sum())
}
