//! Tests of the Lox example: its language, limits and command line, and through them the heap.

#[path = "lox/cli.rs"]
mod cli;
#[path = "lox/dumps.rs"]
mod dumps;
#[path = "common/example.rs"]
mod example;
#[path = "lox/harness.rs"]
mod harness;
#[path = "lox/language.rs"]
mod language;
#[path = "lox/limits.rs"]
mod limits;
#[path = "lox/memory.rs"]
mod memory;
#[path = "lox/random_programs.rs"]
mod random_programs;
#[path = "lox/reader.rs"]
mod reader;
#[path = "lox/repl.rs"]
mod repl;
#[path = "common/runner.rs"]
mod runner;
#[path = "lox/saving.rs"]
mod saving;
#[cfg(unix)]
#[path = "common/terminal.rs"]
mod terminal;

// The front end is compiled in, so that a property can try thousands of inputs. The VM, which is
// not, is what reads most of the bytecode, and only the REPL asks whether an entry is complete.
#[allow(dead_code)]
#[path = "../examples/lox/bytecode.rs"]
mod bytecode;
#[allow(dead_code)]
#[path = "../examples/lox/compiler/mod.rs"]
mod compiler;
#[path = "../examples/common/source.rs"]
mod source;
