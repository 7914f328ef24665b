//! Standard output and standard error.

use std::io::{self, Write};

use crate::failure::{Failure, Result, printable};

/// Writes to standard output. A reader that has gone away, such as `head`, has had all it wants.
pub(crate) fn print(text: &[u8]) -> Result<()> {
    let mut output = io::stdout().lock();
    match output.write_all(text).and_then(|()| output.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::from(error).at("standard output"))
        }
        _ => Ok(()),
    }
}

/// Writes a line to standard error, if anyone is listening.
pub(crate) fn tell(level: &str, message: &str) {
    let _ = writeln!(io::stderr(), "{level}: {}", printable(message));
}
