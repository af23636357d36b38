//! A *crew* is a rayon thread pool of our own: a fixed number of workers, which sleep until they are
//! given a task. They end when it is dropped, once all its tasks have.

/// What a worker's thread must run.
type Body = Box<dyn FnOnce() + Send>;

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

    /// Has `spawn` start each worker, or gives `None` if it could not. A worker calls `on_ready` once
    /// it has no more need of the dynamic loader's lock.
    pub fn start(
        size: usize,
        mut spawn: impl FnMut(Body) -> bool,
        on_ready: impl Fn() + Send + Sync + 'static,
    ) -> Option<Self> {
        let builder = rayon::ThreadPoolBuilder::new()
            .num_threads(size)
            .start_handler(move |_| {
                // A worker's first look for a task registers a thread-local of crossbeam's.
                rayon::yield_local();
                on_ready();
            })
            .spawn_handler(|worker| match spawn(Box::new(|| worker.run())) {
                true => Ok(()),
                false => Err(std::io::ErrorKind::OutOfMemory.into()),
            });
        builder.build().ok().map(Self)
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

    pub fn start(_: usize, _: impl FnMut(Body) -> bool, _: impl Fn()) -> Option<Self> {
        None
    }

    pub fn run(&self, _: impl FnOnce()) {
        match *self {}
    }
}
