//! The time to build a user's crate: one that derives many types and allocates each, on spangc and on
//! gc-arena. The libraries themselves are built beforehand.

use std::error::Error;
use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;

use crate::figure::{Figure, median, number};
use crate::markdown::section;
use crate::setup::{cargo, run, source_dir, target_dir};
use crate::targets::verdict;

const TYPES: usize = 100;
/// The highest ratio to gc-arena that meets the target.
const TARGET: f64 = 1.5;

/// How a library spells what the crate does.
struct Library {
    name: &'static str,
    /// Up to the first allocation.
    main: &'static str,
    /// After the last, which is `last`.
    end: &'static str,
    derive: &'static str,
    /// `@` stands for the value.
    alloc: &'static str,
    cell: &'static str,
    ref_cell: &'static str,
}

const SPANGC: Library = Library {
    name: "spangc",
    main: "use spangc::*;\nfn main() { Heap::new().mutator().enter(|cx| {",
    end: "let root = cx.root(last); cx.collect(); std::hint::black_box(root.get(cx)); }) }",
    derive: "#[derive(Trace)]",
    alloc: "cx.alloc(@)",
    cell: "GcCell",
    ref_cell: "GcRefCell",
};

const GC_ARENA: Library = Library {
    name: "gc-arena",
    main: "use gc_arena::{lock::*, *};\n\
           fn main() { let mut arena = Arena::<Rootable![Gc<'_, Last<'_>>]>::new(|mc| {",
    end: "last }); arena.finish_cycle(); arena.mutate(|_, it| { std::hint::black_box(*it); }) }",
    derive: "#[derive(Collect)] #[collect(no_drop)]",
    alloc: "Gc::new(mc, @)",
    cell: "Lock",
    ref_cell: "RefLock",
};

impl Library {
    /// Each type points to the one before. They are of four kinds that interpreters have: a plain struct, one
    /// with a cell, an enum, and one that owns a string and a vector.
    fn program(&self) -> String {
        let Self { cell, ref_cell, .. } = self;
        let alloc = |value: &str| self.alloc.replace('@', value);
        let mut types = format!("type T0<'gc> = u64;\ntype Last<'gc> = T{TYPES}<'gc>;\n");
        let mut body = format!("let last = {};\n", alloc("0u64"));
        for number in 1..=TYPES {
            let (this, before) = (
                format!("T{number}"),
                format!("Gc<'gc, T{}<'gc>>", number - 1),
            );
            let (definition, value) = match number % 4 {
                0 => (
                    format!("struct {this}<'gc> {{ id: u64, a: {before}, b: Option<{before}> }}"),
                    format!("{this} {{ id: {number}, a: last, b: None }}"),
                ),
                1 => (
                    format!(
                        "struct {this}<'gc> {{ a: {before}, next: {cell}<Option<Gc<'gc, {this}<'gc>>>> }}"
                    ),
                    format!("{this} {{ a: last, next: {cell}::new(None) }}"),
                ),
                2 => (
                    format!(
                        "enum {this}<'gc> {{ Nil, Int(i64), One({before}), Two({before}, {before}) }}"
                    ),
                    format!("{this}::One(last)"),
                ),
                _ => (
                    format!(
                        "struct {this}<'gc> {{ name: String, items: {ref_cell}<Vec<{before}>> }}"
                    ),
                    format!("{this} {{ name: String::new(), items: {ref_cell}::new(vec![last]) }}"),
                ),
            };
            let (derive, value) = (self.derive, alloc(&value));
            _ = writeln!(types, "{derive} {definition}");
            _ = writeln!(body, "let last = {value};");
        }
        let Self { main, end, .. } = self;
        format!("#![allow(dead_code)]\n{main}\n{body}{end}\n{types}")
    }

    /// Writes the crate, and returns its folder.
    fn write(&self, dependency: &str) -> std::io::Result<PathBuf> {
        let folder = target_dir().join("build-time").join(self.name);
        fs::create_dir_all(folder.join("src"))?;
        let manifest = format!(
            "[workspace]\n[package]\nname = \"user\"\nedition = \"2024\"\n\
             [dependencies]\n{} = {dependency}\n",
            self.name
        );
        fs::write(folder.join("Cargo.toml"), manifest)?;
        Ok(folder)
    }

    /// Builds the crate afresh, and returns the seconds that this takes.
    fn time(&self, folder: &Path, profile: &str) -> Result<f64, Box<dyn Error>> {
        fs::write(folder.join("src/main.rs"), self.program())?;
        let mut build = cargo();
        build.args(["build", "--quiet", "--profile", profile]);
        build
            .env("CARGO_INCREMENTAL", "0")
            .env("CARGO_TARGET_DIR", "target");
        let began = Instant::now();
        run(build.current_dir(folder))?;
        Ok(began.elapsed().as_secs_f64())
    }
}

pub fn table(rounds: usize, gc_arena_version: &str) -> Result<String, Box<dyn Error>> {
    let path = format!("{{ path = {:?} }}", source_dir().join("../.."));
    let crates = [
        (&SPANGC, SPANGC.write(&path)?),
        (
            &GC_ARENA,
            GC_ARENA.write(&format!("\"={gc_arena_version}\""))?,
        ),
    ];
    let mut rows = Vec::new();
    for profile in ["dev", "release"] {
        let mut times = [Vec::new(), Vec::new()];
        // The first round builds the libraries too.
        for _ in 0..=rounds {
            for ((library, folder), times) in crates.iter().zip(&mut times) {
                times.push(library.time(folder, profile)?);
            }
        }
        let [ours, theirs] = times.map(|times| median(times[1..].to_vec()));
        let [shown, shown_theirs] = [ours, theirs].map(|time| Figure::Wall.show(time));
        let (ratio, met) = (number(ours / theirs), Some(ours / theirs <= TARGET));
        rows.push(vec![
            profile.to_owned(),
            shown,
            shown_theirs,
            ratio,
            verdict(met),
        ]);
    }
    let title = format!("Building a crate of {TYPES} types, at most {TARGET} of gc-arena");
    let header = ["Profile", "spangc", "gc-arena", "Ratio", "Verdict"];
    Ok(section(&title, &header, &rows))
}
