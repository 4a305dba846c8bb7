//! Writes version 5 without compression, which every reader takes.

use super::{CELL, CHAR, COMPLEX_FLAG, HEADER, LOGICAL_FLAG, MATRIX, STRUCT};
use crate::files::{Variables, children};
use crate::lang::Value;

const DOUBLE_CLASS: usize = 6;
const BYTE_CLASS: usize = 9;
/// The types of data elements.
const INT8: usize = 1;
const UINT8: usize = 2;
const INT32: usize = 5;
const UINT32: usize = 6;
const DOUBLE: usize = 9;
const UTF16: usize = 17;
const UTF32: usize = 18;
/// Bytes for each field name.
const FIELD_WIDTH: usize = 64;

pub fn write(variables: &Variables) -> Vec<u8> {
    let mut out = format!(
        "{:width$}",
        "MATLAB 5.0 MAT-file, written by cub",
        width = HEADER - 12
    )
    .into_bytes();
    out.extend_from_slice(b"\0\0\0\0\0\0\0\0\0\x01IM");
    for (name, value) in variables {
        array(&mut out, name, value);
    }
    out
}

fn integers(values: &[usize]) -> Vec<u8> {
    values
        .iter()
        .flat_map(|&value| (value as u32).to_le_bytes())
        .collect()
}

fn doubles(values: impl Iterator<Item = f64>) -> Vec<u8> {
    values.flat_map(f64::to_le_bytes).collect()
}

fn element(out: &mut Vec<u8>, kind: usize, data: &[u8]) {
    let short = (1..=4).contains(&data.len());
    out.extend(if short {
        integers(&[kind | data.len() << 16])
    } else {
        integers(&[kind, data.len()])
    });
    out.extend_from_slice(data);
    out.resize(out.len().next_multiple_of(8), 0);
}

fn array(out: &mut Vec<u8>, name: &str, value: &Value) {
    let (flags, (rows, columns)) = match value {
        Value::Real(a) => (DOUBLE_CLASS, a.shape()),
        Value::Logical(a) => (BYTE_CLASS | LOGICAL_FLAG, a.shape()),
        Value::Complex(a) => (DOUBLE_CLASS | COMPLEX_FLAG, a.shape()),
        Value::Text(_) => (CHAR, value.shape()),
        Value::List(list) if list.layout().0 > 1 => (CELL, list.layout()),
        Value::List(_) => (CELL, value.shape()),
        _ => (STRUCT, (1, 1)),
    };
    let mut body = Vec::new();
    element(&mut body, UINT32, &integers(&[flags, 0]));
    element(&mut body, INT32, &integers(&[rows, columns]));
    element(&mut body, INT8, name.as_bytes());
    let parts = children(value);
    match value {
        Value::Real(a) => element(&mut body, DOUBLE, &doubles(a.iter().copied())),
        Value::Logical(a) => element(
            &mut body,
            UINT8,
            &a.iter().map(|&x| x as u8).collect::<Vec<u8>>(),
        ),
        Value::Complex(a) => {
            element(&mut body, DOUBLE, &doubles(a.iter().map(|z| z.re)));
            element(&mut body, DOUBLE, &doubles(a.iter().map(|z| z.im)));
        }
        Value::Text(text) if text.chars().all(|c| c.len_utf16() == 1) => element(
            &mut body,
            UTF16,
            &text
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect::<Vec<u8>>(),
        ),
        Value::Text(text) => element(
            &mut body,
            UTF32,
            &integers(&text.chars().map(|c| c as usize).collect::<Vec<usize>>()),
        ),
        Value::List(_) => {}
        _ => {
            element(&mut body, INT32, &integers(&[FIELD_WIDTH]));
            element(
                &mut body,
                INT8,
                parts
                    .iter()
                    .map(|(name, _)| format!("{name:\0<FIELD_WIDTH$}"))
                    .collect::<String>()
                    .as_bytes(),
            );
        }
    }
    parts
        .into_iter()
        .for_each(|(_, part)| array(&mut body, "", part));
    element(out, MATRIX, &body);
}
