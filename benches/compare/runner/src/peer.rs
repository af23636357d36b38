//! Who is compared.

use std::fmt;

use crate::task::Task;

#[derive(Clone, Copy, PartialEq)]
pub enum Peer {
    Spangc,
    /// spangc with `huge_pages(false)`.
    SmallPages,
    /// spangc in a program whose global allocator is mimalloc.
    Mimalloc,
    /// spangc with this `gc_percent`, for the curve of time against memory.
    Percent(u32),
    /// A loop that reads the objects which the marker would, in the same order.
    PlainLoop,
    /// The last release of spangc.
    Release,
    Go,
    Boehm,
    Jvm,
    /// `Box`, and `Rc` where an object is shared.
    Box,
    /// The same over the system allocator, in place of mimalloc.
    BoxSystem,
    GcArena,
    Dumpster,
    Boa,
    Bumpalo,
    Lox,
    /// The Lox example of the last release.
    LoxRelease,
    Lua,
    /// Lua with its collector in generational mode.
    LuaGenerational,
    Scheme,
    /// The Scheme example of the last release.
    SchemeRelease,
    Walker,
    /// The same tree walker on `Rc` over mimalloc.
    WalkerRc,
    /// And over the system allocator.
    WalkerRcSystem,
}

impl Peer {
    pub const ALL: [Self; 29] = [
        Self::Spangc,
        Self::SmallPages,
        Self::Mimalloc,
        Self::Percent(50),
        Self::Percent(35),
        Self::Percent(25),
        Self::Percent(20),
        Self::Percent(15),
        Self::Percent(10),
        Self::PlainLoop,
        Self::Release,
        Self::Go,
        Self::Boehm,
        Self::Jvm,
        Self::Box,
        Self::BoxSystem,
        Self::GcArena,
        Self::Dumpster,
        Self::Boa,
        Self::Bumpalo,
        Self::Lox,
        Self::LoxRelease,
        Self::Lua,
        Self::LuaGenerational,
        Self::Scheme,
        Self::SchemeRelease,
        Self::Walker,
        Self::WalkerRc,
        Self::WalkerRcSystem,
    ];

    /// spangc and `Rc` over each allocator, for the workload in which the allocator matters.
    pub const BY_ALLOCATOR: [(&str, Self, Self); 2] = [
        ("system", Self::Spangc, Self::BoxSystem),
        ("mimalloc", Self::Mimalloc, Self::Box),
    ];

    pub fn runs(self, task: Task) -> bool {
        match (self, task) {
            (Self::Lox | Self::LoxRelease | Self::Lua | Self::LuaGenerational, _) => {
                matches!(task, Task::Script(_))
            }
            (Self::Scheme | Self::SchemeRelease, _) => matches!(task, Task::Scheme(_)),
            (Self::Walker | Self::WalkerRc | Self::WalkerRcSystem, _) => task == Task::Walker,
            (_, Task::Script(_) | Task::Scheme(_) | Task::Walker) => false,
            (Self::Mimalloc | Self::BoxSystem, Task::Heap(name) | Task::OneCore(name)) => {
                name == "requests-vec"
            }
            (Self::Percent(_), _) => Task::ON_CURVE.contains(&task),
            (Self::PlainLoop, _) => task.is_pinned() && task.times_collections(),
            (_, Task::Heap("accounts") | Task::OneCore("accounts" | "graph")) => {
                matches!(self, Self::Spangc | Self::Release)
            }
            (_, Task::OneCore(_)) => matches!(
                self,
                Self::Spangc | Self::Release | Self::Go | Self::Boehm | Self::Jvm | Self::Box
            ),
            (_, Task::Heap("frames")) => matches!(
                self,
                Self::Spangc | Self::SmallPages | Self::Box | Self::GcArena
            ),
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
            Self::Mimalloc => "spangc-mimalloc",
            Self::Percent(percent) => return f.pad(&format!("spangc-{percent}%")),
            Self::PlainLoop => "plain-loop",
            Self::Release => "release",
            Self::Go => "go",
            Self::Boehm => "boehm",
            Self::Jvm => "jvm",
            Self::Box => "box",
            Self::BoxSystem => "box-system",
            Self::GcArena => "gc-arena",
            Self::Dumpster => "dumpster",
            Self::Boa => "boa_gc",
            Self::Bumpalo => "bumpalo",
            Self::Lox => "lox",
            Self::LoxRelease => "lox-release",
            Self::Lua => "lua",
            Self::LuaGenerational => "lua-generational",
            Self::Scheme => "scheme",
            Self::SchemeRelease => "scheme-release",
            Self::Walker => "walker",
            Self::WalkerRc => "walker-rc",
            Self::WalkerRcSystem => "walker-rc-system",
        })
    }
}
