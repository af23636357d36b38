//! A *crew* is a rayon thread pool of our own: a fixed number of workers, which sleep until they are
//! given a task. They end when it is dropped, once all its tasks have.
//!
//! User code that calls rayon on a worker gives its tasks to that worker's crew, and may then wait for
//! them. So a crew has one more worker, its *spare*, which is not started unless the others are stuck.

/// What a worker's thread must run.
pub(crate) type Body = Box<dyn FnOnce() + Send>;

#[cfg(not(target_family = "wasm"))]
pub(crate) struct Crew(rayon::ThreadPool);

#[cfg(not(target_family = "wasm"))]
impl Crew {
    /// Makes crossbeam's default collector, which all of rayon's workers need. If the first of them
    /// did that, and the program forked just then, the child's would wait for it for ever. It gives
    /// the caller no thread-local, as pinning would.
    pub fn prepare() {
        crossbeam_epoch::default_collector();
    }

    /// Has `spawn` start `size` workers, or gives `None` if it could not. Also returns what the spare
    /// must run. A worker calls `on_ready` once it has no more need of the dynamic loader's lock.
    pub fn start(
        size: usize,
        mut spawn: impl FnMut(Body) -> bool,
        on_ready: impl Fn() + Send + Sync + 'static,
    ) -> Option<(Self, Body)> {
        let mut spare = None;
        let builder = rayon::ThreadPoolBuilder::new()
            .num_threads(size + 1)
            .start_handler(move |_| {
                // A worker's first look for a task registers a thread-local of crossbeam's.
                rayon::yield_local();
                on_ready();
            })
            .spawn_handler(|worker| {
                let is_spare = worker.index() == size;
                let body: Body = Box::new(|| worker.run());
                if is_spare {
                    spare = Some(body);
                } else if !spawn(body) {
                    return Err(std::io::ErrorKind::OutOfMemory.into());
                }
                Ok(())
            });
        let crew = Self(builder.build().ok()?);
        Some((crew, spare?))
    }

    /// Has a worker run `task`. From outside the crew this goes through rayon's injector, which uses
    /// no epochs, so the caller gets no thread-local.
    pub fn run(&self, task: impl FnOnce() + Send + 'static) {
        self.0.spawn(task);
    }
}

#[cfg(target_family = "wasm")]
pub(crate) enum Crew {}

#[cfg(target_family = "wasm")]
impl Crew {
    pub fn prepare() {}

    pub fn start(_: usize, _: impl FnMut(Body) -> bool, _: impl Fn()) -> Option<(Self, Body)> {
        None
    }

    pub fn run(&self, _: impl FnOnce()) {
        match *self {}
    }
}
