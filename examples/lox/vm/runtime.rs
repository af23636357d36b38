//! The work of instructions that allocate or search.
//!
//! One that runs out of memory is run again after a collection, so it changes nothing that a script
//! can see until its last allocation has succeeded.

use std::cell::Cell;

use spangc::{Context, Gc, StackMut, Symbol};

use super::class::{self, Cache};
use super::error::Fault;
use super::state::State;
use super::value::{BoundMethod, Class, Closure, Function, Value};
use crate::bytecode::Capture;

pub struct Runtime<'gc> {
    pub cx: &'gc Context,
    pub state: &'gc State<'gc>,
    /// Whether a collection was run for the sake of an instruction that has yet to succeed.
    pub starved: &'gc Cell<bool>,
}

/// A closure to enter, if the call is not over already. Slot 0 of its frame is ready.
type Callee<'gc> = Option<Gc<'gc, Closure<'gc>>>;

impl<'gc> Runtime<'gc> {
    /// Every instruction that can run out of memory passes its outcome through here, once.
    #[inline]
    fn allocated<T>(&self, outcome: Result<T, impl Into<Fault>>) -> Result<T, Fault> {
        let value = outcome.map_err(Into::into)?;
        self.starved.set(false);
        Ok(value)
    }

    /// Opens the stack, with room for the innermost frame.
    pub fn open_stack(&self) -> Result<StackMut<'gc, Value<'gc>>, Fault> {
        let mut stack = self.state.stack.open(self.cx);
        let frame = self.state.frames.last().expect("a script was started");
        let needed = frame.base + usize::from(frame.closure.header().frame_size);
        if stack.len() < needed {
            self.allocated(stack.resize(needed, Value::Nil))?;
        }
        Ok(stack)
    }

    /// `+` on anything but two numbers.
    pub fn concatenate(&self, left: Value<'gc>, right: Value<'gc>) -> Result<Value<'gc>, Fault> {
        let (Value::String(left), Value::String(right)) = (left, right) else {
            return Err(Fault::NOT_ADDABLE);
        };
        self.allocated(
            self.cx
                .try_alloc_thin_str_concat(&[&left, &right])
                .map(Value::String),
        )
    }

    pub fn get_property(
        &self,
        object: Value<'gc>,
        name: Gc<'gc, Symbol>,
        cache: Cache,
    ) -> Result<Value<'gc>, Fault> {
        let Value::Instance(instance) = object else {
            return Err(Fault::Type("Only instances have properties."));
        };
        match class::field(instance, name, Some(cache)) {
            Some(value) => Ok(value),
            None => self.bind(&instance.header().class, name, object),
        }
    }

    pub fn set_property(
        &self,
        object: Value<'gc>,
        name: Gc<'gc, Symbol>,
        value: Value<'gc>,
        cache: Cache,
    ) -> Result<(), Fault> {
        let Value::Instance(instance) = object else {
            return Err(Fault::Type("Only instances have fields."));
        };
        self.allocated(class::set_field(self.cx, instance, name, value, cache))
    }

    pub fn bind(
        &self,
        class: &Class<'gc>,
        name: Gc<'gc, Symbol>,
        this: Value<'gc>,
    ) -> Result<Value<'gc>, Fault> {
        let method = class
            .method(name)
            .ok_or_else(|| Fault::undefined_property(&name))?;
        self.allocated(
            self.cx
                .try_alloc(BoundMethod { this, method })
                .map(Value::BoundMethod),
        )
    }

    /// Begins a call. `window` is the callee's slot 0 followed by the arguments.
    pub fn call(
        &self,
        callee: Value<'gc>,
        window: &mut [Value<'gc>],
    ) -> Result<Callee<'gc>, Fault> {
        let (slot_zero, closure) = match callee {
            Value::Closure(closure) => (callee, Some(closure)),
            Value::BoundMethod(bound) => (bound.this, Some(bound.method)),
            Value::Native(native) => (native.0.call(&window[1..]), None),
            Value::Class(class) => {
                let initializer = class.initializer.get();
                if initializer.is_none() && window.len() > 1 {
                    return Err(Fault::Arity {
                        expected: 0,
                        got: (window.len() - 1) as u8,
                    });
                }
                let instance = self.allocated(class::instantiate(self.cx, class))?;
                (Value::Instance(instance), initializer)
            }
            _ => return Err(Fault::Type("Can only call functions and classes.")),
        };
        window[0] = slot_zero;
        Ok(closure)
    }

    /// Begins a call of the property `name` of `this`.
    pub fn invoke(
        &self,
        this: Value<'gc>,
        name: Gc<'gc, Symbol>,
        cache: Cache,
        window: &mut [Value<'gc>],
    ) -> Result<Callee<'gc>, Fault> {
        let Value::Instance(instance) = this else {
            return Err(Fault::Type("Only instances have methods."));
        };
        let class = instance.header().class;
        let method = class.method_caching(name, cache, class.invoke_key.get());
        if (method.is_none() || class.has_hidden_methods())
            && let Some(field) = class::field(instance, name, None)
        {
            return self.call(field, window);
        }
        window[0] = this;
        method
            .map(Some)
            .ok_or_else(|| Fault::undefined_property(&name))
    }

    /// Makes a closure inside `parent`, whose frame is at `base`.
    pub fn closure(
        &self,
        function: Gc<'gc, Function<'gc>>,
        parent: Gc<'gc, Closure<'gc>>,
        base: usize,
    ) -> Result<Value<'gc>, Fault> {
        let upvalue = |capture| match capture {
            Capture::Local(slot) => self
                .state
                .open_upvalues
                .capture(self.cx, base + usize::from(slot)),
            Capture::Upvalue(index) => Ok(parent[usize::from(index)]),
        };
        // An item of the slice cannot fail, so all that can is done first.
        for &capture in function.captures.iter() {
            upvalue(capture)?;
        }
        let item = |index| upvalue(function.captures[index]).expect("it is open already");
        let closure = self
            .cx
            .try_alloc_thin_slice(function, function.captures.len(), item);
        self.allocated(closure.map(Value::Closure))
    }

    pub fn class(&self, name: Gc<'gc, Symbol>) -> Result<Value<'gc>, Fault> {
        let class = Class::new(name, self.state.new_class_key());
        self.allocated(self.cx.try_alloc(class).map(Value::Class))
    }

    pub fn inherit(&self, class: Value<'gc>, superclass: Value<'gc>) -> Result<(), Fault> {
        let (Value::Class(class), Value::Class(superclass)) = (class, superclass) else {
            return Err(Fault::Type("Superclass must be a class."));
        };
        self.allocated(class.inherit(self.cx, &superclass))
    }

    pub fn add_method(
        &self,
        class: Value<'gc>,
        name: Gc<'gc, Symbol>,
        method: Value<'gc>,
    ) -> Result<(), Fault> {
        let (Value::Class(class), Value::Closure(method)) = (class, method) else {
            unreachable!("a class declaration has just made both");
        };
        self.allocated(class.add_method(self.cx, name, method))
    }
}
