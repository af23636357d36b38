//! Threads in a library that glibc may unload.
//!
//! glibc keeps a library loaded while any thread has yet to destroy one of its thread-locals. So
//! each of our threads has one, and the program's threads must get none from us. That rules out
//! `std::thread` in a library: it gives the starter such a thread-local, and it uses up one of the
//! process's 1,024 thread keys for good, each time that the library is loaded.

use super::image::is_library;
use std::ffi::{CString, c_void};
use std::mem::MaybeUninit;
use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{Builder, JoinHandle};

/// The file's destructors have begun, and nothing can keep it loaded any more. Relaxed: it is for
/// those destructors, which run on the thread that has set it.
static IS_UNLOADING: AtomicBool = AtomicBool::new(false);

// SAFETY: the section holds functions that are called once, as the file is unloaded. They are called
// from last to first, so this comes before those of the crates that depend on us.
#[unsafe(link_section = ".fini_array")]
#[used]
static NOTE_UNLOADING: extern "C" fn() = {
    extern "C" fn note() {
        IS_UNLOADING.store(true, Relaxed);
    }
    note
};

/// Call this under no lock, before any thread may be started.
pub(crate) fn prepare_for_threads() {}

/// Whether threads that outlive the last heap would keep our library from being unloaded.
pub(crate) fn must_end_with_last_heap() -> bool {
    is_library()
}

/// A thread that nobody has waited for yet.
pub(crate) struct Thread(Handle);

enum Handle {
    /// In a program, where std names the thread in a panic and reports an overflow of its stack.
    Std(JoinHandle<()>),
    Bare(libc::pthread_t),
}

impl Thread {
    pub(super) fn spawn(name: &str, stack: usize, body: Box<dyn FnOnce() + Send>) -> Option<Self> {
        if !is_library() {
            let builder = Builder::new().name(name.into()).stack_size(stack);
            return Some(Self(Handle::Std(builder.spawn(body).ok()?)));
        }
        let start = Box::new(Start {
            name: CString::new(name).ok()?,
            library: Reference::take()?,
            body,
        });
        start.spawn(stack).map(Handle::Bare).map(Self)
    }

    /// Lets go of the thread if it has finished, and else gives it back. It never waits.
    pub fn unless_finished(self) -> Option<Self> {
        let is_finished = match &self.0 {
            Handle::Std(thread) => thread.is_finished(),
            // SAFETY: nobody has joined it, and if this does, the handle goes.
            Handle::Bare(id) => unsafe { libc::pthread_tryjoin_np(*id, ptr::null_mut()) == 0 },
        };
        (!is_finished).then_some(self)
    }

    pub fn join(self) {
        match self.0 {
            Handle::Std(thread) => _ = thread.join(),
            // SAFETY: nobody has joined it.
            Handle::Bare(id) => _ = unsafe { libc::pthread_join(id, ptr::null_mut()) },
        }
    }
}

/// A count on our library, as from `dlopen`. It keeps that loaded for a thread that has yet to run.
struct Reference(NonNull<c_void>);

impl Reference {
    fn take() -> Option<Self> {
        if IS_UNLOADING.load(Relaxed) {
            return None;
        }
        let mut file = MaybeUninit::uninit();
        // SAFETY: `dladdr` fills in `file` if it succeeds. That file is loaded, so opening runs nothing.
        unsafe {
            (libc::dladdr((&raw const IS_UNLOADING).cast(), file.as_mut_ptr()) != 0)
                .then_some(())?;
            let name = file.assume_init().dli_fname;
            NonNull::new(libc::dlopen(name, libc::RTLD_LAZY | libc::RTLD_NOLOAD)).map(Self)
        }
    }
}

impl Drop for Reference {
    fn drop(&mut self) {
        // SAFETY: this cannot unload the code that is running. A starter was called by someone who
        // keeps the library loaded, and a thread of ours has `KEEPS_LIBRARY`.
        unsafe { libc::dlclose(self.0.as_ptr()) };
    }
}

struct HasDestructor;

impl Drop for HasDestructor {
    fn drop(&mut self) {}
}

thread_local!(static KEEPS_LIBRARY: HasDestructor = const { HasDestructor });

/// What a bare thread is given.
struct Start {
    name: CString,
    library: Reference,
    body: Box<dyn FnOnce() + Send>,
}

impl Start {
    fn spawn(self: Box<Self>, stack: usize) -> Option<libc::pthread_t> {
        let (start, mut id, mut attributes) = (Box::into_raw(self), 0, MaybeUninit::uninit());
        let attributes = attributes.as_mut_ptr();
        // SAFETY: the attributes are initialised first, which cannot fail in glibc. The box passes to
        // the thread, if there is one, and all in it may be used there.
        unsafe {
            libc::pthread_attr_init(attributes);
            libc::pthread_attr_setstacksize(attributes, stack);
            let is_refused =
                libc::pthread_create(&mut id, attributes, Self::run, start.cast()) != 0;
            libc::pthread_attr_destroy(attributes);
            if is_refused {
                drop(Box::from_raw(start));
            }
            (!is_refused).then_some(id)
        }
    }

    extern "C" fn run(start: *mut c_void) -> *mut c_void {
        // SAFETY: `spawn` has given up this box.
        let start = unsafe { Box::from_raw(start.cast::<Self>()) };
        // SAFETY: the name is a C string.
        unsafe { libc::pthread_setname_np(libc::pthread_self(), start.name.as_ptr()) };
        KEEPS_LIBRARY.with(|_| ());
        drop(start.library);
        (start.body)();
        ptr::null_mut()
    }
}
