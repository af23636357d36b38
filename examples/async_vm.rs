//! A VM lives across an `.await`, in a future that is `Send`, as a multi-threaded runtime requires.

#![forbid(unsafe_code)]

use std::future::poll_fn;
use std::pin::pin;
use std::task::{self, Poll, Waker};
use std::thread;

use spangc::{Gc, GcVec, Heap};

/// Enters the heap between the waits. During one, the VM holds only roots, and holds nobody up.
async fn session(heap: Heap) -> String {
    let mut mutator = heap.mutator();
    let replies = mutator.enter(|cx| cx.root(cx.alloc(GcVec::<Gc<str>>::new())));

    for request in 1..=3 {
        let reply = fetch(request).await;
        mutator.enter(|cx| {
            replies.get(cx).push(cx, cx.alloc_str(&reply));
            cx.collect();
        });
    }
    mutator.enter(|cx| {
        replies
            .get(cx)
            .iter()
            .map(|reply| format!("{reply}\n"))
            .collect()
    })
}

/// Stands in for I/O: it is not ready when it is first polled.
async fn fetch(request: u32) -> String {
    let mut polled = false;
    poll_fn(|task| {
        if std::mem::replace(&mut polled, true) {
            return Poll::Ready(());
        }
        task.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
    format!("reply {request} arrived on {:?}", thread::current().id())
}

/// Stands in for a work-stealing runtime: it polls on another thread each time.
fn block_on<T: Send>(future: impl Future<Output = T> + Send) -> T {
    let mut future = pin!(future);
    loop {
        let poll = || {
            future
                .as_mut()
                .poll(&mut task::Context::from_waker(Waker::noop()))
        };
        if let Poll::Ready(output) = thread::scope(|scope| scope.spawn(poll).join().unwrap()) {
            return output;
        }
    }
}

fn main() {
    print!("{}", block_on(session(Heap::new())));
}
