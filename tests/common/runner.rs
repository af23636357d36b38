//! Starting a program that was built for the same target as the tests.

use std::env;
use std::path::Path;
use std::process::Command;

/// A command that inherits none of the heap's settings. It goes through Cargo's runner, such as an
/// emulator, if the environment names one for this processor.
pub fn command(program: &Path) -> Command {
    let mut command = under_runner(program);
    for (name, _) in env::vars_os() {
        if name.as_encoded_bytes().starts_with(b"SPANGC_") {
            command.env_remove(name);
        }
    }
    command
}

fn under_runner(program: &Path) -> Command {
    let prefix = format!("CARGO_TARGET_{}_", env::consts::ARCH.to_uppercase());
    let runner = env::vars_os().find_map(|(name, value)| {
        let name = name.into_string().ok()?;
        // Under Wine, one Windows program can start another.
        let applies = name.starts_with(&prefix) && name.ends_with("_RUNNER") && !cfg!(windows);
        value.into_string().ok().filter(|_| applies)
    });
    let mut words = runner.iter().flat_map(|runner| runner.split_whitespace());
    let Some(first) = words.next() else {
        return Command::new(program);
    };
    let mut command = Command::new(first);
    command.args(words).arg(program);
    command
}
