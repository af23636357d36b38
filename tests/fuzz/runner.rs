//! Runs the program of a seed, and shrinks it if it fails.

use crate::program::Program;
use crate::{copying, generate, machine};
use quickcheck::Arbitrary;
use std::fmt::Write;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

const SHRINKING_TIME: Duration = Duration::from_secs(20);

/// The message of the panic that the program ends in, if any.
fn failure(program: &Program) -> Option<String> {
    /// The record of destructors is static.
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    let _turn = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
    let panic = panic::catch_unwind(AssertUnwindSafe(|| machine::run(program))).err()?;
    let text = panic.downcast_ref::<String>().map(String::as_str);
    let text = text.or(panic.downcast_ref::<&str>().copied());
    Some(text.unwrap_or("a panic without a message").to_owned())
}

fn shrink(mut program: Program, mut message: String) -> (Program, String) {
    let (hook, began) = (panic::take_hook(), Instant::now());
    panic::set_hook(Box::new(|_| {}));
    while let Some(smaller) = (program.shrink())
        .take_while(|_| began.elapsed() < SHRINKING_TIME)
        .find_map(|smaller| failure(&smaller).map(|message| (smaller, message)))
    {
        (program, message) = smaller;
    }
    panic::set_hook(hook);
    (program, message)
}

/// The operations of a seed's program, as text.
pub fn listing(seed: u64) -> String {
    format!("{:?}", generate::program(seed).ops)
}

/// On failure, returns the shrunk program and what went wrong in it.
pub fn check(seed: u64) -> Result<(), String> {
    check_program(seed, generate::program(seed))?;
    copying::program_with_copies(seed).map_or(Ok(()), |program| check_program(seed, program))
}

fn check_program(seed: u64, program: Program) -> Result<(), String> {
    let Some(message) = failure(&program) else {
        return Ok(());
    };
    // Before shrinking, since a broken heap may crash the process.
    let replay = format!("cargo run --release --example fuzz -- --seed {seed} --programs 1");
    eprintln!("seed {seed} failed; shrinking. To replay it: {replay}");

    let (original, exact) = (program.ops.len(), program.settings.replays_exactly());
    let (Program { settings, ops }, message) = shrink(program, message);
    let mut report = format!("seed {seed} failed: {message}\n{settings:?}\n");
    for op in &ops {
        let _ = writeln!(report, "    {op:?}");
    }
    let caveat = if exact {
        ""
    } else {
        " (it has threads, so that may take several tries)"
    };
    Err(format!(
        "{report}Shrunk from {original} operations to {}. To replay it{caveat}:\n    {replay}",
        ops.len()
    ))
}
