//! A VM lives across an `.await`, in a future that is `Send`, as a multi-threaded runtime requires.
//! Its tasks have futures of their own, which are in the heap, and reach objects by keys.

#![forbid(unsafe_code)]

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{self, Poll, Waker};
use std::thread;

use spangc::{Context, Gc, GcRefCell, GcVec, Heap, RootKey, RootSet, Trace};

#[derive(Trace)]
struct Task<'gc> {
    /// Keeps what the future has keys to. With a `Root` in the future, no task would ever be freed.
    kept: RootSet<'gc>,
    future: GcRefCell<Option<Fetching>>,
    replies: Gc<'gc, GcVec<'gc, Gc<'gc, str>>>,
}

/// Gives a reply, and the task that it is for. A future cannot be traced, so it cannot hold a `Gc`.
#[derive(Trace)]
struct Fetching(#[trace(skip)] Pin<Box<dyn Future<Output = Delivery> + Send>>);

type Delivery = (RootKey<Task<'static>>, String);

impl<'gc> Task<'gc> {
    fn spawn(
        cx: &'gc Context,
        request: u32,
        replies: Gc<'gc, GcVec<'gc, Gc<'gc, str>>>,
    ) -> Gc<'gc, Self> {
        let (kept, future) = (RootSet::new(cx), GcRefCell::new(None));
        let task = cx.alloc(Task {
            kept,
            future,
            replies,
        });
        let key = kept.insert(cx, task);
        let future = async move { (key, fetch(request).await) };
        *task.future.borrow_mut(cx) = Some(Fetching(Box::pin(future)));
        task
    }

    fn poll(&self, cx: &'gc Context, waker: &mut task::Context<'_>) -> Poll<()> {
        let mut future = self.future.borrow_mut(cx);
        let Some(Fetching(fetching)) = &mut *future else {
            return Poll::Ready(());
        };
        let (key, reply) = task::ready!(fetching.as_mut().poll(waker));
        *future = None;
        let task = self.kept.get(cx, &key);
        task.replies.push(cx, cx.alloc_str(&reply));
        Poll::Ready(())
    }
}

/// Enters the heap between the waits. During one, the VM holds only roots, and holds nobody up.
async fn session(heap: Heap) -> String {
    let mut mutator = heap.mutator();
    let replies = mutator.enter(|cx| cx.root(cx.alloc(GcVec::<Gc<str>>::new())));

    for request in 1..=3 {
        let task = mutator.enter(|cx| cx.root(Task::spawn(cx, request, replies.get(cx))));
        poll_fn(|waker| mutator.enter(|cx| task.get(cx).poll(cx, waker))).await;
    }
    mutator.enter(|cx| {
        // A task that nobody waits for is freed, though its future has a key to it.
        let abandoned = cx.root_cell(cx.weak(Task::spawn(cx, 4, replies.get(cx))));
        cx.collect();
        assert!(abandoned.get(cx).is_cleared());

        let replies = replies.get(cx);
        replies.iter().map(|reply| format!("{reply}\n")).collect()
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
