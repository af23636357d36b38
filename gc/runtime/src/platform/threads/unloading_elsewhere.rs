//! Threads in a library, on systems other than glibc. musl never unloads a library, and macOS none
//! that has thread-locals. Windows would, and cannot wait for threads there, so it is told not to.

use std::thread::{Builder, JoinHandle};

/// Call this under no lock, before any thread may be started.
pub(crate) fn prepare_for_threads() {
    #[cfg(windows)]
    {
        use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
        use windows_sys::Win32::System::LibraryLoader::{
            GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS as FROM_ADDRESS,
            GET_MODULE_HANDLE_EX_FLAG_PIN as PIN, GetModuleHandleExW,
        };
        // No `Once`: a thread in `DllMain` would wait in that for one that waits for the loader.
        // Relaxed: it guards no memory, and pinning twice does no harm.
        static IS_PINNED: AtomicBool = AtomicBool::new(false);
        if !IS_PINNED.load(Relaxed) {
            let (ours, mut module) = (&raw const IS_PINNED, std::ptr::null_mut());
            // SAFETY: with that flag the address is only looked up, and the call writes one handle.
            unsafe { GetModuleHandleExW(FROM_ADDRESS | PIN, ours.cast(), &mut module) };
            IS_PINNED.store(true, Relaxed);
        }
    }
}

/// Whether threads that outlive the last heap would keep our library from being unloaded.
pub(crate) fn must_end_with_last_heap() -> bool {
    false
}

/// A thread that nobody has waited for yet.
pub(crate) struct Thread(JoinHandle<()>);

impl Thread {
    pub(super) fn spawn(name: &str, stack: usize, body: Box<dyn FnOnce() + Send>) -> Option<Self> {
        let builder = Builder::new().name(name.into()).stack_size(stack);
        builder.spawn(body).ok().map(Self)
    }

    /// Lets go of the thread if it has finished, and else gives it back. It never waits.
    pub fn unless_finished(self) -> Option<Self> {
        (!self.0.is_finished()).then_some(self)
    }

    pub fn join(self) {
        _ = self.0.join();
    }
}
