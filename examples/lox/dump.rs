//! The files that are written once the script has ended, or is suspended.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use crate::destination::Destination;
use crate::failure::Failure;
use crate::options::Options;
use crate::vm::{Ending, Vm};

struct Kind {
    option: &'static str,
    noun: &'static str,
    /// Whether a file that starts with this text is of this kind.
    recognises: fn(&str) -> bool,
    /// It is written only for a program that has not ended.
    needs_suspension: bool,
    describe: fn(&mut Vm, &mut dyn Write) -> io::Result<()>,
}

const REPORT: Kind = Kind {
    option: "--gc-report",
    noun: "heap report",
    recognises: |start| {
        start.starts_with("<!doctype html>") && start.contains("<title>Heap report")
    },
    needs_suspension: false,
    describe: |vm, file| vm.inspect(|cx| cx.write_report(file)),
};

const SNAPSHOT: Kind = Kind {
    option: "--heap-snapshot",
    noun: "heap snapshot",
    recognises: |start| start.starts_with(r#"{"snapshot":{"meta":"#),
    needs_suspension: false,
    describe: |vm, file| vm.inspect(|cx| cx.write_heap_snapshot(file)),
};

const SAVE: Kind = Kind {
    option: "--save",
    noun: "saved program",
    // A parcel's first byte is not UTF-8, and the names of its types come early.
    recognises: |start| start.starts_with("\u{FFFD}spangc") && start.contains("SavedFrame"),
    needs_suspension: true,
    describe: |vm, file| file.write_all(&vm.save().map_err(io::Error::other)?),
};

pub struct Dump<'a> {
    kind: Kind,
    path: &'a Path,
    destination: Destination,
}

impl<'a> Dump<'a> {
    /// Checks the files up front, so that a bad path does not waste a run. It changes none of them.
    pub fn prepare_all(options: &'a Options) -> Result<Vec<Self>, Failure> {
        let mut in_use: Vec<_> = options.script.iter().flat_map(fs::canonicalize).collect();
        let mut dumps = Vec::new();
        // The report is before the snapshot, since both collect, and its map shows the pages before that.
        for (kind, path) in [
            (SAVE, &options.save),
            (REPORT, &options.gc_report),
            (SNAPSHOT, &options.heap_snapshot),
        ] {
            let Some(path) = path else { continue };
            let unwritable = |error| Failure::file("write", path, error);
            let dump = Self {
                kind,
                path,
                destination: Destination::find(path).map_err(unwritable)?,
            };
            if let Some(file) = dump.destination.file() {
                if in_use.iter().any(|used| used == file) {
                    return Err(Failure::Usage(format!(
                        "\"{}\" is named twice, and would be overwritten",
                        path.display()
                    )));
                }
                in_use.push(file.to_owned());
            }
            dump.check_kind()?;
            dump.destination.check_writable().map_err(unwritable)?;
            dumps.push(dump);
        }
        Ok(dumps)
    }

    pub fn write(self, vm: &mut Vm, ending: Ending) -> Result<(), Failure> {
        if self.kind.needs_suspension && ending != Ending::Suspended {
            return Ok(());
        }
        // Something else may have taken the name while the script ran.
        self.check_kind()?;
        let describe = |file: &mut dyn Write| (self.kind.describe)(vm, file);
        let written = self.destination.write(describe);
        written.map_err(|error| Failure::file("write", self.path, error))
    }

    /// Refuses to replace anything but an empty file or an earlier dump of the same kind.
    fn check_kind(&self) -> Result<(), Failure> {
        let start = self.destination.start_of_old_contents();
        let start = start.map_err(|error| Failure::file("write", self.path, error))?;
        if start.is_empty() || (self.kind.recognises)(&String::from_utf8_lossy(&start)) {
            return Ok(());
        }
        let Kind { option, noun, .. } = self.kind;
        Err(Failure::Usage(format!(
            "\"{}\" is not a {noun}, so it is left as it is. Put the name of the file to write after {option}",
            self.path.display()
        )))
    }
}
