//! Copies a compiled program into the heap.

use spangc::{AllocError, Context, Gc};

use super::state::State;
use super::value::{Closure, Function};
use crate::bytecode::{Program, Prototype};

/// Gives the closure that runs the script.
pub fn load<'gc>(
    cx: &'gc Context,
    state: &State<'gc>,
    program: &Program,
) -> Result<Gc<'gc, Closure<'gc>>, AllocError> {
    // An ordinary `Vec` can hold these unrooted: nothing is collected while `cx` is borrowed.
    let mut loaded = Vec::new();
    for prototype in &program.functions {
        loaded.push(function(cx, state, prototype, &loaded)?);
    }
    let script = loaded.pop().expect("a program ends with its script");
    cx.try_alloc_thin_slice(script, 0, |_| unreachable!("a script has no upvalues"))
}

fn function<'gc>(
    cx: &'gc Context,
    state: &State<'gc>,
    prototype: &Prototype,
    loaded: &[Gc<'gc, Function<'gc>>],
) -> Result<Gc<'gc, Function<'gc>>, AllocError> {
    let intern = |name: &&str| state.interner.try_intern(cx, name);
    let names: Vec<_> = prototype
        .names
        .iter()
        .map(intern)
        .collect::<Result<_, _>>()?;
    let string = |text: &&str| cx.try_alloc_thin_str(text);
    let strings: Vec<_> = prototype
        .strings
        .iter()
        .map(string)
        .collect::<Result<_, _>>()?;
    let functions: Vec<_> = prototype
        .functions
        .iter()
        .map(|&index| loaded[index])
        .collect();

    let mut code = prototype.code.clone();
    for global in code
        .iter_mut()
        .filter_map(|instruction| instruction.global_mut())
    {
        *global = state.globals.slot(cx, names[*global as usize])?;
    }
    cx.try_alloc(Function {
        name: prototype.name.as_ref().map(intern).transpose()?,
        arity: prototype.arity,
        frame_size: prototype.frame_size,
        code: cx.try_alloc_slice(&code)?,
        positions: cx.try_alloc_slice(&prototype.positions)?,
        captures: cx.try_alloc_slice(&prototype.captures)?,
        names: cx.try_alloc_slice(&names)?,
        strings: cx.try_alloc_slice(&strings)?,
        functions: cx.try_alloc_slice(&functions)?,
        fields: cx.try_alloc_slice(&prototype.fields)?,
    })
}
