//! Tests of the Lox example: its language, limits and command line, and through them the heap.

mod cli;
mod dumps;
#[path = "../common/example.rs"]
mod example;
mod harness;
#[path = "../common/interpreter.rs"]
mod interpreter;
mod language;
mod limits;
mod memory;
mod random_programs;
mod reader;
mod repl;
#[path = "../common/runner.rs"]
mod runner;
mod saving;
#[cfg(unix)]
#[path = "../common/terminal.rs"]
mod terminal;

// The front end is compiled in, so that a property can try thousands of inputs. The VM, which is
// not, is what reads most of the bytecode, and only the REPL asks whether an entry is complete.
#[allow(dead_code)]
#[path = "../../examples/lox/bytecode.rs"]
mod bytecode;
#[allow(dead_code)]
#[path = "../../examples/lox/compiler/mod.rs"]
mod compiler;
#[path = "../../examples/common/source.rs"]
mod source;
