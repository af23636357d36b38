//! The page, as the module sees it. `page/worker.js` lists the variants in the same order.

use std::io::{self, Write};
use std::iter;
use std::time::Duration;

use crate::imports;

#[derive(Clone, Copy)]
pub enum Input {
    Source,
    Limit,
}

impl Input {
    /// It takes a byte at a time, so that the page never writes to the module's memory.
    pub fn read(self) -> String {
        let next = || u8::try_from(imports::next_byte(self as u32)).ok();
        String::from_utf8(iter::from_fn(next).collect()).expect("the page sends UTF-8")
    }
}

pub enum Message {
    Output,
    /// The program's error, or nothing if it had none.
    Ended,
    Report,
    BadLimit,
    Panic,
    /// Why the module cannot go on.
    Crashed,
}

impl Message {
    pub fn send(self, text: impl AsRef<[u8]>) {
        let text = text.as_ref();
        imports::send(self as u32, text.as_ptr(), text.len());
    }
}

/// Where `print` goes.
pub struct Printer;

impl Write for Printer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Message::Output.send(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Serves Lox's `clock()` in place of std's `Instant`, which panics in a browser.
pub struct Instant(f64);

impl Instant {
    pub fn now() -> Self {
        Self(imports::milliseconds())
    }

    pub fn elapsed(&self) -> Duration {
        Duration::from_secs_f64((imports::milliseconds() - self.0).max(0.0) / 1000.0)
    }
}
