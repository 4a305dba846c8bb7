//! Names that one program allows and another does not.

use std::collections::{HashMap, HashSet};

use super::{Variables, children};
use crate::lang::ast::Name;
use crate::lang::parse::is_name;
use crate::lang::scan::KEYWORDS;
use crate::lang::value::Record;
use crate::lang::{Result, Value};

/// The variable of a file that pairs each changed name with its original.
const KEY: &str = "cub_original_names";
const LONGEST: usize = 63;

/// `name` if a script can write it, and else the nearest name that it can.
pub fn usable_name(name: &str) -> String {
    if is_name(name) {
        return name.to_owned();
    }
    let plain: String = name
        .chars()
        .map(|c| if c.is_ascii_alphanumeric() { c } else { '_' })
        .collect();
    if is_name(&plain) {
        plain
    } else {
        format!("x{plain}")
    }
}

/// The field name for a key of a foreign file. Any two keys stay distinct in `taken`.
pub fn distinct_name(key: &str, taken: &mut HashSet<String>) -> Name {
    let base = usable_name(key);
    let name = if taken.contains(&base) {
        format!("{}_{}", base.trim_end_matches('*'), taken.len())
    } else {
        base
    };
    taken.insert(name.clone());
    name.into()
}

fn suits_matlab(name: &str) -> bool {
    name.len() <= LONGEST
        && name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}

fn collect(value: &Value, names: &mut Vec<String>) {
    for (name, child) in children(value) {
        names.extend(matches!(value, Value::Record(_)).then_some(name));
        collect(child, names);
    }
}

fn renamed(value: &Value, changes: &HashMap<String, Name>) -> Result<Value> {
    match value {
        Value::List(list) => Value::list(
            list.items()
                .iter()
                .map(|item| renamed(item, changes))
                .collect::<Result<_>>()?,
        ),
        Value::Record(record) => Ok(Record::new(rename_all(record.fields(), changes)?).into()),
        other => Ok(other.clone()),
    }
}

fn rename_all<'a>(
    fields: impl Iterator<Item = (&'a Name, &'a Value)>,
    changes: &HashMap<String, Name>,
) -> Result<Variables> {
    fields
        .map(|(name, value)| {
            Ok((
                changes.get(&**name).unwrap_or(name).clone(),
                renamed(value, changes)?,
            ))
        })
        .collect()
}

/// The variables under names that the format of this `extension` gives back, and with them the key
/// that undoes the change.
pub fn make_portable(
    variables: &Variables,
    extension: &str,
    warnings: &mut Vec<String>,
) -> Result<Variables> {
    // A script keeps every name, and only MATLAB is stricter than cub.
    let is_kept = |name: &str| {
        extension == "cub"
            || (is_name(name)
                && name != KEY
                && name != super::RESERVED
                && (extension != "mat" || suits_matlab(name)))
    };
    let mut names: Vec<String> = Vec::new();
    collect(&Record::new(variables.clone()).into(), &mut names);
    let mut taken: HashSet<String> = names.iter().cloned().collect();
    let (mut changes, mut key): (HashMap<String, Name>, Vec<Value>) = (HashMap::new(), Vec::new());
    for name in names.into_iter().filter(|name| !is_kept(name)) {
        if changes.contains_key(&name) {
            continue;
        }
        let spell = |c: char| {
            if c == '*' {
                "_star".to_owned()
            } else if c.is_ascii() {
                c.to_string()
            } else {
                format!("u{:04x}", u32::from(c))
            }
        };
        let mut stored: String = name
            .chars()
            .map(spell)
            .collect::<String>()
            .chars()
            .take(LONGEST - 10)
            .collect();
        if !stored.starts_with(|c: char| c.is_ascii_alphabetic()) {
            stored.insert(0, 'x');
        }
        if !taken.insert(stored.clone()) {
            stored = format!("{stored}_{}", key.len());
        }
        warnings.push(format!("a .{extension} file cannot hold the name `{name}`, so it is stored as `{stored}`; cub's load restores it"));
        key.extend([stored.as_str().into(), name.as_str().into()]);
        changes.insert(name, stored.into());
    }
    let mut portable = rename_all(
        variables.iter().map(|(name, value)| (name, value)),
        &changes,
    )?;
    if !key.is_empty() {
        portable.push((KEY.into(), Value::list(key)?));
    }
    Ok(portable)
}

/// Undoes [`make_portable`].
pub fn restore(mut variables: Variables) -> Result<Variables> {
    let Some(position) = variables.iter().position(|(name, _)| &**name == KEY) else {
        return Ok(variables);
    };
    let Value::List(key) = variables.remove(position).1 else {
        return Ok(variables);
    };
    let pair = |pair: &[Value]| {
        if let [Value::Text(stored), Value::Text(name)] = pair {
            let name = if KEYWORDS.contains(&&**name) {
                name.to_string()
            } else {
                usable_name(name)
            };
            Some((stored.to_string(), name.into()))
        } else {
            None
        }
    };
    rename_all(
        variables.iter().map(|(name, value)| (name, value)),
        &key.items().chunks(2).filter_map(pair).collect(),
    )
}
