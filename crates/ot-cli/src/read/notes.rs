//! What a reader has to say about a file, beside its numbers.

#[derive(Clone, Debug, Default)]
pub(crate) struct Notes {
    /// What was left out, skipped or converted.
    pub(crate) remarks: Vec<String>,
    /// Guesses that may be wrong, each with its remedy. They always go to standard error.
    pub(crate) doubts: Vec<String>,
}

impl Notes {
    pub(crate) fn remark(&mut self, text: impl Into<String>) {
        self.remarks.push(text.into());
    }

    pub(crate) fn doubt(&mut self, text: impl Into<String>) {
        self.doubts.push(text.into());
    }

    pub(crate) fn append(&mut self, other: Self) {
        self.remarks.extend(other.remarks);
        self.doubts.extend(other.doubts);
    }
}
