//! What the compiler hands to the VM. Nothing here points into the heap.

use std::cell::Cell;

use spangc::{Trace, Transfer};

/// A slot of the running frame. Slot 0 is the callee or `this`, then come the arguments, the other
/// locals and the temporaries.
pub type Reg = u16;

/// An index into [`Prototype::names`].
pub type Name = u8;

/// An index into [`Prototype::code`].
pub type Target = u32;

/// One instruction, which names its operands directly and needs no decoding.
///
/// A conditional jump is taken if its test gives `when`. A `key` and an `index` are an inline
/// cache: in the class with that key, the name was last found at that index. No class has key 0.
#[derive(Clone, Trace, Transfer)]
#[rustfmt::skip]
pub enum Instruction {
    Move { to: Reg, from: Reg },
    Nil { to: Reg },
    Bool { to: Reg, value: bool },
    Number { to: Reg, value: f64 },
    String { to: Reg, index: u8 },

    // The compiler puts a `Name` in `global`, and the loader replaces it with the global's slot.
    DefineGlobal { global: u32, from: Reg },
    GetGlobal { to: Reg, global: u32 },
    SetGlobal { global: u32, from: Reg },
    GetUpvalue { to: Reg, index: u8 },
    SetUpvalue { index: u8, from: Reg },
    GetProperty { to: Reg, object: Reg, name: Name, key: Cell<u64>, index: Cell<u8> },
    SetProperty { object: Reg, from: Reg, name: Name, key: Cell<u64>, index: Cell<u8> },
    GetSuper { to: Reg, this: Reg, class: Reg, name: Name },

    Add { to: Reg, left: Reg, right: Reg },
    Subtract { to: Reg, left: Reg, right: Reg },
    Multiply { to: Reg, left: Reg, right: Reg },
    Divide { to: Reg, left: Reg, right: Reg },
    AddNumber { to: Reg, left: Reg, right: f64 },
    SubtractNumber { to: Reg, left: Reg, right: f64 },
    MultiplyNumber { to: Reg, left: Reg, right: f64 },
    DivideNumber { to: Reg, left: Reg, right: f64 },
    Negate { to: Reg, from: Reg },
    Not { to: Reg, from: Reg },
    Equal { to: Reg, left: Reg, right: Reg, when: bool },
    Less { to: Reg, left: Reg, right: Reg, when: bool },

    Jump { target: Target },
    JumpTruthy { value: Reg, when: bool, target: Target },
    JumpNil { value: Reg, when: bool, target: Target },
    JumpEqual { left: Reg, right: Reg, when: bool, target: Target },
    JumpLess { left: Reg, right: Reg, when: bool, target: Target },
    JumpEqualNumber { left: Reg, right: f64, when: bool, target: Target },
    JumpLessNumber { left: Reg, right: f64, when: bool, target: Target },
    JumpGreaterNumber { left: Reg, right: f64, when: bool, target: Target },

    // The callee's frame starts at `base`, with the arguments after it. The result goes to `base`.
    Call { base: Reg, arguments: u8 },
    Invoke { base: Reg, arguments: u8, this: Reg, name: Name, key: Cell<u64>, index: Cell<u8> },
    InvokeSuper { base: Reg, arguments: u8, class: Reg, name: Name, key: Cell<u64>, index: Cell<u8> },
    Return { from: Reg },
    ReturnNil,

    Closure { to: Reg, function: u8 },
    CloseUpvalues { first: Reg },
    Class { to: Reg, name: Name },
    Inherit { class: Reg, superclass: Reg },
    Method { class: Reg, method: Reg, name: Name },
    Print { from: Reg },
}

const _: () = assert!(size_of::<Instruction>() == 16);

impl Instruction {
    /// Where this jumps to, if it is a jump.
    pub fn target_mut(&mut self) -> Option<&mut Target> {
        match self {
            Self::Jump { target }
            | Self::JumpTruthy { target, .. }
            | Self::JumpNil { target, .. }
            | Self::JumpEqual { target, .. }
            | Self::JumpLess { target, .. }
            | Self::JumpEqualNumber { target, .. }
            | Self::JumpLessNumber { target, .. }
            | Self::JumpGreaterNumber { target, .. } => Some(target),
            _ => None,
        }
    }

    /// The global that this uses, if any.
    pub fn global_mut(&mut self) -> Option<&mut u32> {
        match self {
            Self::DefineGlobal { global, .. }
            | Self::GetGlobal { global, .. }
            | Self::SetGlobal { global, .. } => Some(global),
            _ => None,
        }
    }
}

/// What errors and the collector need to know about one instruction.
#[derive(Clone, Copy, Trace, Transfer)]
pub struct Position {
    pub line: u32,
    /// Before the instruction runs, the slots from here on hold nothing that will be read.
    pub live_slots: Reg,
    /// Nor do those just below that are set aside for an operand, and not yet written. Bit 0 is the highest.
    pub unwritten: u16,
}

impl Position {
    /// Whether `slot` may still have the value of an expression or a scope that is over.
    pub fn is_stale(self, slot: usize) -> bool {
        match usize::from(self.live_slots).checked_sub(slot + 1) {
            Some(bit) => bit < u16::BITS as usize && self.unwritten >> bit & 1 == 1,
            None => true,
        }
    }
}

/// Where a new closure finds one of its upvalues, in the function that creates it.
#[derive(Clone, Copy, PartialEq, Trace, Transfer)]
pub enum Capture {
    Local(u8),
    Upvalue(u8),
}

/// A compiled function.
#[derive(Default)]
pub struct Prototype<'src> {
    /// `None` for the script.
    pub name: Option<&'src str>,
    pub arity: u8,
    pub frame_size: Reg,
    pub code: Vec<Instruction>,
    /// One for each instruction.
    pub positions: Vec<Position>,
    pub captures: Vec<Capture>,
    pub names: Vec<&'src str>,
    pub strings: Vec<&'src str>,
    /// The functions declared directly in this one, as indices into [`Program::functions`].
    pub functions: Vec<usize>,
    /// The fields that a method assigns on `this`, so that instances are born with room for them.
    pub fields: Vec<Name>,
}

/// A compiled script.
pub struct Program<'src> {
    /// Each comes after the functions that it contains, so the script is the last.
    pub functions: Vec<Prototype<'src>>,
}
