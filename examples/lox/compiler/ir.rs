//! The operations of a stack machine: what the parser emits and `lower` reads.

use crate::bytecode::Name;

/// The distance from a jump to its target, in operations. Being relative, it lets the parser move
/// a loop's condition below the body.
pub type Offset = isize;

#[derive(Clone, Copy, PartialEq)]
pub enum Op {
    Nil,
    Bool(bool),
    Number(f64),
    String(u8),
    Pop,

    /// The top of the stack stays where it is, as a local.
    DeclareLocal,
    /// Pops a local that a closure captured.
    CloseLocal,
    GetLocal(u8),
    SetLocal(u8),
    GetUpvalue(u8),
    SetUpvalue(u8),
    DefineGlobal(Name),
    GetGlobal(Name),
    SetGlobal(Name),
    GetProperty(Name),
    SetProperty(Name),
    GetSuper(Name),

    Arithmetic(Arithmetic),
    Compare(Comparison),
    Negate,
    Not,

    Jump(Offset),
    /// Pops a value, and jumps if its truth is the given one.
    Branch(bool, Offset),
    /// Like `Branch`, but keeps the value when it jumps.
    ShortCircuit(bool, Offset),

    Call(u8),
    Invoke(Name, u8),
    InvokeSuper(Name, u8),
    Return,

    Closure(u8),
    Class(Name),
    Inherit,
    Method(Name),
    Print,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Comparison {
    Equal,
    Less,
    Greater,
}

/// An operation and the source line that it came from.
#[derive(Clone, Copy)]
pub struct Step {
    pub op: Op,
    pub line: u32,
}

/// The size of a jump instruction in clox.
pub const CLOX_JUMP_BYTES: usize = 3;

impl Op {
    /// The bytes that clox emits here, by which the limits on jumps and loops are measured.
    pub fn clox_bytes(self) -> usize {
        use Op::*;
        match self {
            DeclareLocal => 0,
            Nil | Bool(_) | Pop | CloseLocal | Arithmetic(_) | Compare(_) | Negate | Not
            | Return | Inherit | Print => 1,
            Number(_) | String(_) | GetLocal(_) | SetLocal(_) | GetUpvalue(_) | SetUpvalue(_)
            | DefineGlobal(_) | GetGlobal(_) | SetGlobal(_) | GetProperty(_) | SetProperty(_)
            | GetSuper(_) | Call(_) | Closure(_) | Class(_) | Method(_) => 2,
            Invoke(..) | InvokeSuper(..) => 3,
            // The parser counts the pop that follows a conditional jump.
            Jump(_) | Branch(..) | ShortCircuit(false, _) => CLOX_JUMP_BYTES,
            ShortCircuit(true, _) => 2 * CLOX_JUMP_BYTES,
        }
    }

    pub fn offset_mut(&mut self) -> Option<&mut Offset> {
        match self {
            Op::Jump(offset) | Op::Branch(_, offset) | Op::ShortCircuit(_, offset) => Some(offset),
            _ => None,
        }
    }
}
