//! Runs entries as they are typed.

use std::io::{self, IsTerminal, Write};

use crate::compiler::{self, CompileError};
use crate::console::{Console, INTERRUPTED, Input};
use crate::failure::Failure;
use crate::vm::{Fault, Vm};
use crate::{execute, print_now};

pub fn run(vm: &mut Vm, out: &mut dyn Write) -> Result<(), Failure> {
    let mut console = Console::catching_ctrl_c(vm.interrupt_on(&INTERRUPTED));
    let is_terminal = io::stdin().is_terminal();
    let mut entry = Vec::new();
    // What is wrong with `entry`, if no further line mends it.
    let mut unfinished: Option<Failure> = None;
    loop {
        let goes_on = unfinished.is_some() && is_terminal;
        print_now(out, if goes_on { "... " } else { "> " })?;
        let unreadable = |error| Failure::Io(format!("Could not read the input: {error}."));
        let line = match console.read_line().map_err(unreadable)? {
            Input::Line(line) => line,
            Input::Interrupted => {
                unfinished = None;
                print_now(out, "\n")?;
                continue;
            }
            Input::End => {
                print_now(out, "\n")?;
                unfinished.inspect(|failure| _ = failure.report());
                return Ok(());
            }
        };
        if unfinished.take().is_none() {
            entry.clear();
        }
        entry.extend(&line);
        // An empty line is the way out of an entry that only lacks its semicolon.
        let may_go_on =
            || !line.trim_ascii().is_empty() || compiler::is_open(&String::from_utf8_lossy(&entry));
        match execute(vm, Some(&entry), None, out) {
            Ok(_) => {}
            Err(Failure::Compile(errors))
                if errors.first().is_some_and(CompileError::is_early_end) && may_go_on() =>
            {
                unfinished = Some(Failure::Compile(errors));
            }
            Err(failure @ (Failure::Io(_) | Failure::ClosedPipe)) => return Err(failure),
            Err(failure) => {
                if matches!(&failure, Failure::Runtime(error) if matches!(error.fault, Fault::Interrupted))
                {
                    // The terminal has echoed `^C`.
                    print_now(out, "\n")?;
                }
                failure.report();
            }
        }
    }
}
