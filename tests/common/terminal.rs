//! Runs a command at a pseudo-terminal, where Ctrl-C is a key.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::FromRawFd;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};
use std::{ptr, thread};

pub const CTRL_C: &str = "\x03";
const CTRL_D: &[u8] = b"\x04";

const PATIENCE: Duration = Duration::from_secs(60);

pub struct Terminal {
    child: Child,
    keyboard: File,
    screen: Receiver<u8>,
}

impl Terminal {
    /// Starts `command`, and waits for `greeting`.
    pub fn start(mut command: Command, greeting: &str) -> Self {
        let (mut near, mut far) = (0, 0);
        // SAFETY: the last three may be null. Once it succeeds, both descriptors are open and ours.
        let [keyboard, far] = unsafe {
            let opened = libc::openpty(
                &mut near,
                &mut far,
                ptr::null_mut(),
                ptr::null_mut(),
                ptr::null_mut(),
            );
            assert_eq!(opened, 0, "{}", io::Error::last_os_error());
            [near, far].map(|descriptor| File::from_raw_fd(descriptor))
        };
        let take_terminal = || {
            // SAFETY: neither takes a pointer. The test runner may have been ignoring the signal.
            let taken = unsafe {
                libc::signal(libc::SIGINT, libc::SIG_DFL);
                libc::login_tty(0)
            };
            (taken == 0)
                .then_some(())
                .ok_or_else(io::Error::last_os_error)
        };
        // SAFETY: it makes only system calls, and takes no lock.
        let child = unsafe { command.stdin(far).pre_exec(take_terminal) }
            .spawn()
            .unwrap();
        let (shown, screen) = mpsc::channel();
        let output = io::BufReader::new(keyboard.try_clone().unwrap());
        thread::spawn(move || {
            output
                .bytes()
                .map_while(Result::ok)
                .try_for_each(|byte| shown.send(byte))
        });
        let mut terminal = Self {
            child,
            keyboard,
            screen,
        };
        terminal.send("", greeting);
        terminal
    }

    /// Types `keys`, and waits for `expected`. The screen shows what is typed too.
    pub fn send(&mut self, keys: &str, expected: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        let mut seen = Vec::new();
        while !seen.ends_with(expected.as_bytes()) {
            let Ok(byte) = self.screen.recv_timeout(PATIENCE) else {
                let seen = String::from_utf8_lossy(&seen);
                panic!("after {keys:?}, expected {expected:?} and saw {seen:?}");
            };
            seen.push(byte);
        }
    }

    /// Ends the input, and waits for the command to end.
    pub fn finish(mut self) -> ExitStatus {
        // It may have ended already.
        _ = self.keyboard.write_all(CTRL_D);
        let start = Instant::now();
        loop {
            if let Some(status) = self.child.try_wait().unwrap() {
                return status;
            }
            assert!(start.elapsed() < PATIENCE, "the command does not end");
            thread::sleep(Duration::from_millis(10));
        }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}
