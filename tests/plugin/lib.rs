//! A plugin that holds spangc, for the tests in `loading.rs`.

use spangc::{Heap, ThreadBound, Trace};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Duration;

// Nothing here may use a channel or `thread::current`, whose thread-locals would outlive the plugin.

/// Calls a function as its destructor.
#[derive(Trace)]
struct OnDrop(#[trace(skip)] Box<dyn FnMut() + Send>);

impl Drop for OnDrop {
    fn drop(&mut self) {
        self.0();
    }
}

fn wait_until(flag: &AtomicBool) {
    while !flag.load(SeqCst) {
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// A heap that has left it to a worker to call `destructor`.
fn heap_with_job(destructor: impl FnMut() + Send + 'static) -> Heap {
    let heap = Heap::builder().min_heap(0).build();
    heap.mutator().enter(|cx| {
        cx.alloc(OnDrop(Box::new(destructor)));
        while !cx.should_yield() {
            cx.alloc([0u64; 16]);
        }
    });
    heap
}

fn heap_that_a_worker_has_swept() -> Heap {
    let swept = Arc::new(AtomicBool::new(false));
    let noted = swept.clone();
    let heap = heap_with_job(move || noted.store(true, SeqCst));
    wait_until(&swept);
    heap
}

static KEPT: Mutex<Option<Heap>> = Mutex::new(None);

/// Uses a heap that has no threads.
#[unsafe(no_mangle)]
pub extern "C" fn use_unaided_heap() {
    Heap::builder().workers(0).build().mutator().enter(|cx| {
        assert_eq!(format!("{:?}", cx.alloc(7)), "7");
        cx.collect();
    });
}

/// Drops heaps whose threads have only just been started.
#[unsafe(no_mangle)]
pub extern "C" fn use_heaps_briefly() {
    for _ in 0..3 {
        heap_with_job(|| ()).mutator().enter(|cx| cx.collect());
    }
}

/// Drops heaps whose threads have worked.
#[unsafe(no_mangle)]
pub extern "C" fn use_workers() {
    (0..3).for_each(|_| drop(heap_that_a_worker_has_swept()));
}

/// Keeps a heap whose threads have only just been started.
#[unsafe(no_mangle)]
pub extern "C" fn keep_new_heap() {
    *KEPT.lock().unwrap() = Some(heap_with_job(|| ()));
}

/// Keeps a heap whose threads have worked.
#[unsafe(no_mangle)]
pub extern "C" fn keep_used_heap() {
    *KEPT.lock().unwrap() = Some(heap_that_a_worker_has_swept());
}

/// Drops the heap that was kept.
#[unsafe(no_mangle)]
pub extern "C" fn drop_kept_heap() {
    drop(KEPT.lock().unwrap().take());
}

/// Has a worker drop the last heap, so that nobody can wait for the threads.
#[unsafe(no_mangle)]
pub extern "C" fn drop_heap_on_worker() {
    static IS_KEPT: AtomicBool = AtomicBool::new(false);
    static IS_DROPPED: AtomicBool = AtomicBool::new(false);
    *KEPT.lock().unwrap() = Some(heap_with_job(|| {
        wait_until(&IS_KEPT);
        drop_kept_heap();
        IS_DROPPED.store(true, SeqCst);
    }));
    IS_KEPT.store(true, SeqCst);
    wait_until(&IS_DROPPED);
}

/// Makes a value that the calling thread would have to drop as it exits.
#[unsafe(no_mangle)]
pub extern "C" fn bind_a_value() {
    drop(ThreadBound::new(0));
}

#[cfg(target_os = "linux")]
mod hooks {
    fn use_heaps_if_asked(hook: &str) {
        if std::env::var("PLUGIN_USES_HEAPS_IN").is_ok_and(|asked| asked == hook) {
            super::use_heaps_briefly();
            eprintln!("used heaps in the {hook}");
        }
    }

    extern "C" fn construct() {
        use_heaps_if_asked("constructor");
    }

    extern "C" fn destruct() {
        use_heaps_if_asked("destructor");
    }

    // SAFETY: the section holds functions that are called as the library is loaded.
    #[unsafe(link_section = ".init_array")]
    #[used]
    static CONSTRUCTOR: extern "C" fn() = construct;

    // SAFETY: the section holds functions that are called as the library is unloaded.
    #[unsafe(link_section = ".fini_array")]
    #[used]
    static DESTRUCTOR: extern "C" fn() = destruct;
}
