//! The functions that `page/worker.js` supplies.

// SAFETY: WebAssembly passes only numbers to an import and back, and every number is a valid value
// of these types. None of them writes to the module's memory or calls into it. `send` copies from
// that memory with a bounds check, so no argument makes a call unsound.
#[link(wasm_import_module = "page")]
unsafe extern "C" {
    /// The next byte of an input, or -1 at its end.
    pub safe fn next_byte(input: u32) -> i32;
    pub safe fn send(message: u32, text: *const u8, len: usize);
    /// A clock that never goes back.
    pub safe fn milliseconds() -> f64;
}
