//! Who is compared.

use std::fmt;

use crate::task::Task;

#[derive(Clone, Copy, PartialEq)]
pub enum Peer {
    Spangc,
    /// spangc with `huge_pages(false)`.
    SmallPages,
    /// The last release of spangc.
    Release,
    Go,
    Boehm,
    Jvm,
    /// `Box`, and `Rc` where an object is shared.
    Box,
    GcArena,
    Dumpster,
    Boa,
    Bumpalo,
    Lox,
    /// The Lox example of the last release.
    LoxRelease,
    Lua,
}

impl Peer {
    pub const ALL: [Self; 14] = [
        Self::Spangc,
        Self::SmallPages,
        Self::Release,
        Self::Go,
        Self::Boehm,
        Self::Jvm,
        Self::Box,
        Self::GcArena,
        Self::Dumpster,
        Self::Boa,
        Self::Bumpalo,
        Self::Lox,
        Self::LoxRelease,
        Self::Lua,
    ];

    pub fn runs(self, task: Task) -> bool {
        match (self, task) {
            (Self::Lox | Self::LoxRelease | Self::Lua, _) => matches!(task, Task::Script(_)),
            (_, Task::Script(_)) => false,
            (Self::Bumpalo, Task::Heap(name)) => name == "trees",
            (Self::Box, Task::Heap(name)) => name != "graph",
            _ => true,
        }
    }
}

impl fmt::Display for Peer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Spangc => "spangc",
            Self::SmallPages => "spangc-small-pages",
            Self::Release => "release",
            Self::Go => "go",
            Self::Boehm => "boehm",
            Self::Jvm => "jvm",
            Self::Box => "box",
            Self::GcArena => "gc-arena",
            Self::Dumpster => "dumpster",
            Self::Boa => "boa_gc",
            Self::Bumpalo => "bumpalo",
            Self::Lox => "lox",
            Self::LoxRelease => "lox-release",
            Self::Lua => "lua",
        })
    }
}
