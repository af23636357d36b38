//! Cells and locks, ours and std's. Each is held for as long as its value is being written.

use crate::parcel::error::{ParcelError, failure};
use crate::parcel::schema::Role;
use crate::{AtomicGc, Gc, GcCell, GcMutex, GcOnceCell, GcRefCell, Transfer};
use std::cell::{Cell, OnceCell, RefCell};
use std::sync::{Mutex, OnceLock, RwLock, TryLockError, TryLockResult};

#[cold]
fn in_use(name: &str, how: &str) -> ParcelError {
    failure!(InUse, "the `{name}` is {how}")
}

transfer! {
    [T: Copy + Transfer<'gc>] GcCell<T>;
    shape(schema) { schema.wrapper::<T>("GcCell").with(Role::Cell) }
    write(cell, to) { cell.get().__write(to) }
    read(from) { T::__read(from).map(Self::new) }
}

transfer! {
    [T: Transfer<'gc>] AtomicGc<'gc, T>;
    shape(schema) { schema.wrapper::<Option<Gc<'gc, T>>>("AtomicGc").with(Role::Cell) }
    write(cell, to) { cell.load().__write(to) }
    read(from) { Option::__read(from).map(Self::new) }
}

transfer! {
    [T: Transfer<'gc>] GcRefCell<T>;
    shape(schema) { schema.wrapper::<T>("GcRefCell").with(Role::Cell) }
    write(cell, to) { T::__write(&*cell.try_borrow().map_err(|_| in_use("GcRefCell", "mutably borrowed"))?, to) }
    read(from) { T::__read(from).map(Self::new) }
    find(cell, places) { cell.get_mut().__find(places) }
}

transfer! {
    [T: Transfer<'gc>] GcMutex<T>;
    shape(schema) { schema.wrapper::<T>("GcMutex").with(Role::Cell) }
    write(lock, to) { T::__write(&*lock.try_lock(to.cx).ok_or_else(|| in_use("GcMutex", "locked"))?, to) }
    read(from) { T::__read(from).map(Self::new) }
    find(lock, places) { lock.get_mut().__find(places) }
}

/// Writes what `get` gives as an `Option` of it.
macro_rules! once {
    ($cell:ident, $to:ident) => {
        match $cell.get() {
            Some(value) => $to.tag(1).and_then(|()| value.__write($to)),
            None => $to.tag(0),
        }
    };
}

transfer! {
    [T: Transfer<'gc>] GcOnceCell<T>;
    shape(schema) { schema.wrapper::<Option<T>>("GcOnceCell").with(Role::Cell) }
    write(cell, to) { once!(cell, to) }
    read(from) { Ok(Option::<T>::__read(from)?.map_or_else(Self::new, Self::from)) }
    find(cell, places) { cell.get_mut().__find(places) }
}

/// The copy of a poisoned lock is not poisoned.
fn held<Guard>(attempt: TryLockResult<Guard>, name: &str) -> Result<Guard, ParcelError> {
    attempt.or_else(|error| match error {
        TryLockError::Poisoned(poisoned) => Ok(poisoned.into_inner()),
        TryLockError::WouldBlock => Err(in_use(name, "locked")),
    })
}

/// The cells of std's, which are `'static` and so hold no pointer. Each is made of a `$stored`.
macro_rules! leaves {
    ($($name:ident<T $(: $bound:ident)?> as $stored:ty, |$this:ident, $to:ident| $write:expr, $make:expr;)+) => {$(
        transfer! {
            [T: Transfer<'gc> $(+ $bound)? + 'static] $name<T> where [Self: Send];
            shape(schema) { schema.wrapper::<$stored>(stringify!($name)) }
            write($this, $to) { $write }
            read(from) { from.apart(<$stored>::__read).map($make) }
        }
    )+};
}
leaves! {
    Cell<T: Copy> as T, |cell, to| cell.get().__write(to), Self::new;
    RefCell<T> as T,
        |cell, to| T::__write(&*cell.try_borrow().map_err(|_| in_use("RefCell", "mutably borrowed"))?, to), Self::new;
    Mutex<T> as T, |lock, to| T::__write(&*held(lock.try_lock(), "Mutex")?, to), Self::new;
    RwLock<T> as T, |lock, to| T::__write(&*held(lock.try_read(), "RwLock")?, to), Self::new;
    OnceCell<T> as Option<T>, |cell, to| once!(cell, to), |it| it.map_or_else(Self::new, Self::from);
    OnceLock<T> as Option<T>, |cell, to| once!(cell, to), |it| it.map_or_else(Self::new, Self::from);
}
