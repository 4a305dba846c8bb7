//! A string that is cheap to clone, to measure and to lengthen.

use std::rc::Rc;

use crate::limits::{self, Exceeded};

/// The characters, and how many they are.
#[derive(Clone, PartialEq, Eq)]
pub struct Text(Rc<(String, usize)>);

impl Text {
    pub fn count(&self) -> usize {
        self.0.1
    }

    /// Copies what is there only if it is shared.
    pub fn push(&mut self, more: &Self) -> Result<(), Exceeded> {
        let count = self.count() + more.count();
        if count > limits::ELEMENTS
            || Rc::strong_count(&self.0) > 1
            || self.0.0.capacity() < self.len() + more.len()
        {
            limits::matrix(1, count)?;
        }
        let own = Rc::make_mut(&mut self.0);
        own.0.push_str(more);
        own.1 = count;
        Ok(())
    }
}

impl From<String> for Text {
    fn from(text: String) -> Self {
        let count = text.chars().count();
        Self(Rc::new((text, count)))
    }
}

impl std::ops::Deref for Text {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0.0
    }
}

impl std::fmt::Display for Text {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.0.0.fmt(formatter)
    }
}
