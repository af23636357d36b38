//! Values, and the heap objects that they point to.

use std::cell::Cell;
use std::fmt;

use spangc::{DynTransfer, Gc, GcCell, GcMap, GcVec, Symbol, ThinSlice, ThinStr, Trace, Transfer};

use super::number::Number;
use crate::bytecode::{Capture, Instruction, Name, Position, Reg};

#[derive(Clone, Copy, Trace, Transfer)]
// A tag as wide as the payload would be copied with it in one load, which stalls if the two were
// just stored one by one.
#[repr(u32)]
pub enum Value<'gc> {
    Nil,
    False,
    True,
    Number(Number),
    /// Neither hashed nor interned: only names are.
    String(Gc<'gc, ThinStr>),
    Instance(Gc<'gc, Instance<'gc>>),
    Closure(Gc<'gc, Closure<'gc>>),
    Class(Gc<'gc, Class<'gc>>),
    BoundMethod(Gc<'gc, BoundMethod<'gc>>),
    Native(Gc<'gc, NativeFunction<'gc>>),
}

const _: () = assert!(size_of::<Option<Value>>() <= 16);

impl<'gc> Value<'gc> {
    pub fn is_truthy(self) -> bool {
        !matches!(self, Self::Nil | Self::False)
    }

    /// The value of `super`.
    pub fn superclass(self) -> Gc<'gc, Class<'gc>> {
        match self {
            Self::Class(class) => class,
            _ => unreachable!("inheriting checked that it is a class"),
        }
    }
}

impl From<bool> for Value<'_> {
    fn from(value: bool) -> Self {
        if value { Self::True } else { Self::False }
    }
}

impl From<f64> for Value<'_> {
    fn from(value: f64) -> Self {
        Self::Number(Number::new(value))
    }
}

impl PartialEq for Value<'_> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        match (*self, *other) {
            (Self::Nil, Self::Nil) | (Self::False, Self::False) | (Self::True, Self::True) => true,
            (Self::Number(a), Self::Number(b)) => a.get() == b.get(),
            (Self::String(a), Self::String(b)) => Gc::ptr_eq(a, b) || a == b,
            (Self::Instance(a), Self::Instance(b)) => Gc::ptr_eq(a, b),
            (Self::Closure(a), Self::Closure(b)) => Gc::ptr_eq(a, b),
            (Self::Class(a), Self::Class(b)) => Gc::ptr_eq(a, b),
            (Self::BoundMethod(a), Self::BoundMethod(b)) => Gc::ptr_eq(a, b),
            (Self::Native(a), Self::Native(b)) => Gc::ptr_eq(a, b),
            _ => false,
        }
    }
}

impl fmt::Display for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Nil => f.write_str("nil"),
            Self::False => f.write_str("false"),
            Self::True => f.write_str("true"),
            Self::Number(number) => number.fmt(f),
            Self::String(text) => f.write_str(text),
            Self::Instance(instance) => write!(f, "{} instance", instance.header().class.name),
            Self::Closure(closure) => closure.header().fmt(f),
            Self::Class(class) => f.write_str(&class.name),
            Self::BoundMethod(bound) => bound.method.header().fmt(f),
            Self::Native(_) => f.write_str("<native fn>"),
        }
    }
}

/// A [`Prototype`](crate::bytecode::Prototype) that has been loaded into the heap.
#[derive(Trace, Transfer)]
#[trace(label = Self::to_string)]
pub struct Function<'gc> {
    pub name: Option<Gc<'gc, Symbol>>,
    pub arity: u8,
    pub frame_size: Reg,
    pub code: Gc<'gc, [Instruction]>,
    pub positions: Gc<'gc, [Position]>,
    pub captures: Gc<'gc, [Capture]>,
    pub names: Gc<'gc, [Gc<'gc, Symbol>]>,
    pub strings: Gc<'gc, [Gc<'gc, ThinStr>]>,
    pub functions: Gc<'gc, [Gc<'gc, Function<'gc>>]>,
    pub fields: Gc<'gc, [Name]>,
}

impl<'gc> Function<'gc> {
    pub fn symbol(&self, name: Name) -> Gc<'gc, Symbol> {
        self.names[usize::from(name)]
    }
}

impl fmt::Display for Function<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.name {
            Some(name) => write!(f, "<fn {name}>"),
            None => f.write_str("<script>"),
        }
    }
}

/// A function followed by its upvalues, in one allocation.
pub type Closure<'gc> = ThinSlice<Gc<'gc, Upvalue<'gc>>, Gc<'gc, Function<'gc>>>;

/// A variable that a closure has captured.
#[derive(Trace, Transfer)]
pub struct Upvalue<'gc>(pub GcCell<Variable<'gc>>);

#[derive(Clone, Copy, Trace, Transfer)]
pub enum Variable<'gc> {
    /// Still in scope, at this index of the stack.
    Open(usize),
    Closed(Value<'gc>),
}

/// The methods of a class, and the layout of its instances.
#[derive(Trace, Transfer)]
#[trace(label = Self::label)]
pub struct Class<'gc> {
    pub name: Gc<'gc, Symbol>,
    /// Stands for this class in inline caches, which so keep nothing alive. It is never reused.
    pub key: u64,
    /// `key`, for as long as no instance has a field that hides a method.
    pub invoke_key: Cell<u64>,
    pub initializer: GcCell<Option<Gc<'gc, Closure<'gc>>>>,
    pub methods: GcVec<'gc, Gc<'gc, Closure<'gc>>>,
    pub method_indices: GcMap<'gc, Gc<'gc, Symbol>, usize>,
    /// The slot of each field that new instances have room for. It only grows.
    pub field_slots: GcMap<'gc, Gc<'gc, Symbol>, u8>,
}

impl Class<'_> {
    fn label(&self) -> String {
        format!("class {}", self.name)
    }
}

/// A header followed by one cell for each slot that the class had when the instance was made.
pub type Instance<'gc> = ThinSlice<GcCell<Option<Value<'gc>>>, InstanceHeader<'gc>>;

#[derive(Trace, Transfer)]
#[trace(label = Self::label, slot_names = Self::field_names)]
pub struct InstanceHeader<'gc> {
    pub class: Gc<'gc, Class<'gc>>,
    /// The fields that have no cell. It allocates nothing while it is empty.
    pub overflow: GcMap<'gc, Gc<'gc, Symbol>, Value<'gc>>,
}

impl InstanceHeader<'_> {
    fn label(&self) -> String {
        self.class.name.to_string()
    }

    fn field_names(&self) -> Vec<(usize, String)> {
        let slots = self.class.field_slots.iter();
        slots
            .map(|(name, slot)| (slot.into(), name.to_string()))
            .collect()
    }
}

#[derive(Trace, Transfer)]
pub struct BoundMethod<'gc> {
    pub this: Value<'gc>,
    pub method: Gc<'gc, Closure<'gc>>,
}

/// A function written in Rust. An implementation may hold pointers of its own.
pub trait Native<'gc>: DynTransfer<'gc> {
    fn call(&self, arguments: &[Value<'gc>]) -> Value<'gc>;
}

spangc::dyn_trace!(Native);
spangc::dyn_transfer!(Native);

/// Keeps the two words of a trait object out of [`Value`].
#[derive(Trace, Transfer)]
pub struct NativeFunction<'gc>(pub Gc<'gc, dyn Native<'gc> + 'gc>);
