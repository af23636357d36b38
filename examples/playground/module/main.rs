//! The WebAssembly module: runs one Lox program from the page, and reports on its heap.
//!
//! Each run has an instance of its own, so nothing outlives a trap.

#![deny(unsafe_code)]

#[path = "../../lox/bytecode.rs"]
mod bytecode;
#[allow(dead_code, reason = "the REPL's part is not used")]
#[path = "../../lox/compiler/mod.rs"]
mod compiler;
mod host;
#[allow(unsafe_code, reason = "an import cannot be declared without it")]
mod imports;
#[allow(dead_code, reason = "neither the REPL's part nor saving is used")]
#[path = "../../lox/vm/mod.rs"]
mod vm;

use std::io::LineWriter;
use std::panic;

use spangc::{Context, Heap};

use host::{Input, Instant, Message, Printer};
use vm::{Unlimited, Vm};

fn main() {
    panic::set_hook(Box::new(|panic| Message::Panic.send(panic.to_string())));
    let limit = match spangc::parse_size(&Input::Limit.read()) {
        Ok(limit) => limit,
        Err(error) => return Message::BadLimit.send(error.to_string()),
    };
    let heap = Heap::builder().memory_limit(limit).build();
    match Vm::new(&heap) {
        Ok(mut vm) => {
            let error = execute(&mut vm, &Input::Source.read()).err();
            Message::Ended.send(error.unwrap_or_default());
            vm.inspect(send_report);
        }
        Err(fault) => {
            Message::Ended.send(fault.to_string());
            heap.mutator().enter(send_report);
        }
    }
}

fn execute(vm: &mut Vm, source: &str) -> Result<(), String> {
    let program = compiler::compile(source).map_err(|errors| {
        let lines: Vec<_> = errors.iter().map(ToString::to_string).collect();
        lines.join("\n")
    })?;
    let ended = vm.run(Unlimited, Some(&program), &mut LineWriter::new(Printer));
    ended.map(drop).map_err(|error| error.to_string())
}

fn send_report(cx: &mut Context) {
    let mut page = Vec::new();
    match cx.write_report(&mut page) {
        Ok(()) => Message::Report.send(page),
        // A `Vec` takes any write, so it is the report's own tables that were refused.
        Err(_) => {
            Message::Crashed.send("The browser has no more memory for it. Try a lower limit.")
        }
    }
}
