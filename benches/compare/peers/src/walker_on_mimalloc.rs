//! The tree walker on `Rc`, over mimalloc. A program has one global allocator, so this is a program
//! of its own.

mod walker;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    walker::main();
}
