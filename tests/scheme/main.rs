//! Tests of the Scheme example, run as a user would run it.

#[path = "../common/example.rs"]
mod example;
mod harness;
#[path = "../common/interpreter.rs"]
mod interpreter;
mod language;
mod memory;
mod r7rs;
mod reading;
mod repl;
#[path = "../common/runner.rs"]
mod runner;
#[cfg(unix)]
#[path = "../common/terminal.rs"]
mod terminal;

// The reader is compiled in, so that a property can try thousands of inputs. Parts of it serve only
// the REPL and the printer.
#[allow(dead_code)]
#[path = "../../examples/scheme/error.rs"]
mod error;
#[path = "../../examples/common/invisible.rs"]
mod invisible;
#[allow(dead_code, unused_imports)]
#[path = "../../examples/scheme/reader/mod.rs"]
mod reader;
#[path = "../../examples/common/source.rs"]
mod source;
