//! Where a snapshot or a report is written.

use std::io::{BufWriter, Write};

pub(super) type Output<'a> = BufWriter<&'a mut dyn Write>;
