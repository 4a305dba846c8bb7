//! The limits on what lists and records hold.

use super::Result;
use crate::limits::{self, exceeded};

/// What a list or a record can hold.
pub trait Item: Clone {
    fn bulk(&self) -> Bulk;
    /// What stands in a place that has not been assigned to.
    fn blank() -> Self;
}

/// How deep a value is nested and how much it holds, counting shared parts each time.
///
/// Bounding both keeps every walk over a value, its printing and dropping too, short and shallow.
#[derive(Debug, Clone, Copy, Default)]
pub struct Bulk {
    pub depth: usize,
    pub weight: usize,
}

impl Bulk {
    /// What a list item weighs beyond its numbers.
    const OVERHEAD: usize = 16;

    pub fn of<'a, V: Item + 'a>(items: impl IntoIterator<Item = &'a V>) -> Self {
        let mut bulk = Self {
            depth: 1,
            weight: 0,
        };
        items.into_iter().for_each(|item| bulk.add(item.bulk()));
        bulk
    }

    pub fn add(&mut self, item: Self) {
        self.depth = self.depth.max(item.depth + 1);
        self.weight = self
            .weight
            .saturating_add(item.weight)
            .saturating_add(Self::OVERHEAD);
    }

    pub fn remove(&mut self, item: Self) {
        self.weight = self.weight.saturating_sub(item.weight + Self::OVERHEAD);
    }

    pub fn check(self) -> Result<Self> {
        if self.depth > limits::NESTING {
            return exceeded!(
                "lists, records and functions are nested beyond the depth limit of {}",
                limits::NESTING
            );
        }
        if self.weight > 4 * limits::ELEMENTS {
            return exceeded!(
                "this would hold more than the size limit of {} elements in one value",
                4 * limits::ELEMENTS
            );
        }
        Ok(self)
    }
}

pub fn check_items(count: usize) -> Result<()> {
    if count > limits::ITEMS {
        exceeded!(
            "a list of {count} items is over the size limit of {}",
            limits::ITEMS
        )
    } else {
        Ok(())
    }
}
