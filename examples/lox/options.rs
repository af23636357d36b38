//! The command line.

use std::path::PathBuf;

use lexopt::prelude::*;

pub const USAGE: &str = "Usage: lox [OPTIONS] [FILE]";

pub const HELP: &str = "\
Runs the Lox program in FILE. With no FILE, runs each entry as it is typed.

Options:
      --memory-limit SIZE   Fail with a runtime error if live data needs more, as in 64MiB
      --gc-stats            Print the collector's statistics to stderr at the end
      --heap-snapshot FILE  Write a heap snapshot for Chrome DevTools at the end
      --gc-report FILE      Write an HTML report on the heap at the end
      --save-after STEPS    Suspend the program after so many calls and jumps, and
      --save FILE           save it in FILE
      --resume FILE         Go on with the program that is saved in FILE
  -h, --help                Print this help

Exit codes: 64 bad usage, 65 compile error, 70 runtime error, 74 input or output error,
75 suspended and saved";

#[derive(Default)]
pub struct Options {
    pub script: Option<PathBuf>,
    pub memory_limit: Option<usize>,
    pub gc_stats: bool,
    pub heap_snapshot: Option<PathBuf>,
    pub gc_report: Option<PathBuf>,
    pub save_after: Option<u64>,
    pub save: Option<PathBuf>,
    pub resume: Option<PathBuf>,
    pub help: bool,
}

impl Options {
    pub fn from_env() -> Result<Self, lexopt::Error> {
        let mut options = Self::default();
        let mut parser = lexopt::Parser::from_env();
        while let Some(argument) = parser.next()? {
            match argument {
                Long("memory-limit") => {
                    let text = parser.value()?.string()?;
                    let size = spangc::parse_size(&text);
                    options.memory_limit =
                        Some(size.map_err(|error| format!("--memory-limit {text:?}: {error}"))?);
                }
                Long("gc-stats") => options.gc_stats = true,
                Long("heap-snapshot") => options.heap_snapshot = Some(parser.value()?.into()),
                Long("gc-report") => options.gc_report = Some(parser.value()?.into()),
                Long("save-after") => {
                    let text = parser.value()?.string()?;
                    let wrong =
                        |_| format!("--save-after {text:?}: expected a whole number of steps");
                    options.save_after = Some(text.parse().map_err(wrong)?);
                }
                Long("save") => options.save = Some(parser.value()?.into()),
                Long("resume") => options.resume = Some(parser.value()?.into()),
                Long("help") | Short('h') => options.help = true,
                Value(path) if options.script.is_none() => options.script = Some(path.into()),
                _ => return Err(argument.unexpected()),
            }
        }
        match options.contradiction() {
            Some(message) if !options.help => Err(message.into()),
            _ => Ok(options),
        }
    }

    fn contradiction(&self) -> Option<&'static str> {
        match (&self.script, &self.resume) {
            _ if self.save.is_some() != self.save_after.is_some() => {
                Some("--save and --save-after go together")
            }
            (Some(_), Some(_)) => Some("--resume takes the place of a script"),
            (None, None) if self.save.is_some() => Some("--save needs a script, or --resume"),
            _ => None,
        }
    }
}
