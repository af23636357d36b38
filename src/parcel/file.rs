//! The stored form of a parcel, which `format.md` describes.

use super::contents::{self, Contents, Tables};
use super::error::{Outcome, ParcelError, failure, refused, try_push};
use super::evolve;
use super::scan::Layout;
use super::schema::{Describe, Encoding, Field, Node, Schema, Shape, Target, ViewNodes};
use super::wire::{Input, Output};
use crate::ParcelCatalog;
use twox_hash::XxHash64;

/// As PNG's does, it fails to match after a copy that drops the high bit or changes the ends of lines.
const MAGIC: [u8; 12] = *b"\x89spangc\r\n\x1A\n\0";
const VERSION: u32 = 1;
const LENGTH_AT: usize = MAGIC.len() + size_of::<u32>();
const PREAMBLE: usize = LENGTH_AT + size_of::<u64>();
const SUM: usize = size_of::<u64>();

/// The numbers of the encodings.
mod code {
    pub const NEVER: u8 = 0;
    pub const FIXED: u8 = 1;
    pub const NUMBER: u8 = 2;
    pub const BYTES: u8 = 3;
    pub const WRAPPER: u8 = 4;
    pub const SEQUENCE: u8 = 5;
    pub const ARRAY: u8 = 6;
    pub const RECORD: u8 = 7;
    pub const CHOICE: u8 = 8;
    pub const POINTER: u8 = 9;
    pub const DYN_VALUE: u8 = 10;
    pub const DYN_POINTER: u8 = 11;
}

fn sum(bytes: &[u8]) -> [u8; SUM] {
    XxHash64::oneshot(0, bytes).to_le_bytes()
}

pub(super) fn write(contents: &Contents, catalog: &ParcelCatalog) -> Outcome<Vec<u8>> {
    let (layout, tables, mut out) = (contents.layout(), &contents.tables, Output::default());
    out.raw(&MAGIC)?;
    out.raw(&VERSION.to_le_bytes())?;
    out.raw(&[0; PREAMBLE - LENGTH_AT])?;
    write_list(&mut out, layout.schema.shapes.iter(), write_shape)?;
    out.count(layout.root)?;
    write_list(
        &mut out,
        tables.views.iter().zip(&layout.views),
        |out, (view, nodes)| {
            out.text(catalog.name_of_view(view)?)?;
            out.count(nodes.value)?;
            out.count(nodes.pointer)
        },
    )?;
    write_list(&mut out, tables.carried.iter(), |out, it| {
        out.text(catalog.name_of_value(it)?)
    })?;
    write_list(&mut out, tables.names.iter(), |out, name| out.text(name))?;
    out.count(contents.objects)?;

    let mut bytes = out.0;
    (bytes.try_reserve_exact(contents.body.len() + SUM)).map_err(refused)?;
    bytes.extend_from_slice(&contents.body);
    let length = (bytes.len() + SUM) as u64;
    bytes[LENGTH_AT..PREAMBLE].copy_from_slice(&length.to_le_bytes());
    bytes.extend(sum(&bytes));
    Ok(bytes)
}

fn write_list<T>(
    out: &mut Output,
    mut items: impl ExactSizeIterator<Item = T>,
    mut write: impl FnMut(&mut Output, T) -> Outcome,
) -> Outcome {
    out.count(items.len())?;
    items.try_for_each(|item| write(out, item))
}

fn write_shape(out: &mut Output, shape: &Shape<'_>) -> Outcome {
    let write_fields = |out: &mut Output, fields: &[Field<'_>]| {
        write_list(out, fields.iter(), |out, field| {
            out.text(field.name)?;
            out.count(field.node)?;
            out.byte(field.is_optional.into())
        })
    };
    out.text(shape.name)?;
    let mut begin = |code: u8, numbers: &[u64]| {
        out.byte(code)?;
        numbers.iter().try_for_each(|&number| out.number(number))
    };
    match shape.encoding {
        Encoding::Never => begin(code::NEVER, &[]),
        Encoding::Fixed(size) => begin(code::FIXED, &[size as u64]),
        Encoding::Number => begin(code::NUMBER, &[]),
        Encoding::Bytes => begin(code::BYTES, &[]),
        Encoding::Wrapper(inner) => begin(code::WRAPPER, &[inner as u64]),
        Encoding::Sequence(item) => begin(code::SEQUENCE, &[item as u64]),
        Encoding::Array(count, item) => begin(code::ARRAY, &[count, item as u64]),
        Encoding::Record(ref fields) => {
            begin(code::RECORD, &[]).and_then(|()| write_fields(out, fields))
        }
        Encoding::Choice(ref variants) => {
            begin(code::CHOICE, &[])?;
            write_list(out, variants.iter(), |out, (name, fields)| {
                out.text(name)?;
                write_fields(out, fields)
            })
        }
        Encoding::Pointer(it) => {
            let [head, item, tie] =
                [it.head, it.item, it.tie].map(|it| it.map_or(0, |node| node as u64 + 1));
            begin(
                code::POINTER,
                &[it.is_inline.into(), it.has_view.into(), head, item, tie],
            )
        }
        Encoding::DynValue => begin(code::DYN_VALUE, &[]),
        Encoding::DynPointer => begin(code::DYN_POINTER, &[]),
    }
}

/// What lies between the preamble and the sum, if both are right.
fn unwrap(bytes: &[u8]) -> Outcome<&[u8]> {
    let len = bytes.len();
    if !MAGIC.starts_with(&bytes[..len.min(MAGIC.len())]) {
        return Err(failure!(
            NotAParcel,
            "these bytes are not a parcel: they do not begin as one does"
        ));
    }
    if len < PREAMBLE {
        return Err(failure!(
            Truncated,
            "the parcel is cut short: it has only {len} bytes"
        ));
    }
    let mut input = Input::new(&bytes[MAGIC.len()..]);
    let version = u32::from_le_bytes(input.array()?);
    if version != VERSION {
        return Err(failure!(
            Version,
            "the parcel has version {version} of the format, and this release of spangc reads only version {VERSION}"
        ));
    }
    match u64::from_le_bytes(input.array()?) {
        whole if whole > len as u64 => Err(failure!(
            Truncated,
            "the parcel is cut short: it has {len} of its {whole} bytes"
        )),
        whole if whole < len as u64 || len < PREAMBLE + SUM => Err(failure!(
            Damaged,
            "the parcel is damaged: it has {len} bytes, and says that it has {whole}"
        )),
        _ => match bytes.split_at(len - SUM) {
            (summed, stored) if sum(summed) == stored => Ok(&summed[PREAMBLE..]),
            _ => Err(failure!(
                Damaged,
                "the parcel is damaged: its bytes do not match their sum"
            )),
        },
    }
}

pub(super) fn read(bytes: &[u8], root: Describe, catalog: &ParcelCatalog) -> Outcome<Contents> {
    let input = &mut Input::new(unwrap(bytes)?);
    let mut schema = Schema::default();
    schema.shapes = read_list(input, read_shape)?;
    let stored_root = input.index()?;
    let views = read_list(input, |input| {
        let (name, value, pointer) = (input.text()?, input.index()?, input.index()?);
        Ok((name, ViewNodes { value, pointer }))
    })?;
    let carried = read_list(input, Input::text)?;
    let names = read_list(input, |input| input.text().map(str::to_owned))?;
    let (objects, body) = (input.index()?, input.rest());
    if objects > body.len() {
        return Err(ParcelError::invalid("it has fewer objects than it says"));
    }

    let stored = Layout {
        schema,
        root: stored_root,
        views: views.iter().map(|&(_, nodes)| nodes).collect(),
    };
    // Bytes of another program are told by their types, and not by what they would need of the catalog.
    evolve::check_root(&stored, &contents::layout(root, &[]))?;
    let tables = Tables {
        names,
        views: Result::from_iter(views.iter().map(|(name, _)| catalog.view(name)))?,
        carried: Result::from_iter(carried.iter().map(|name| catalog.carried(name)))?,
    };
    let body = evolve::update(body, &stored, &contents::layout(root, &tables.views))?;
    Ok(Contents::new(body, objects, tables, root))
}

fn read_list<'a, T>(
    input: &mut Input<'a>,
    mut read: impl FnMut(&mut Input<'a>) -> Outcome<T>,
) -> Outcome<Vec<T>> {
    let mut list = Vec::new();
    for _ in 0..input.count()? {
        try_push(&mut list, read(input)?)?;
    }
    Ok(list)
}

/// Its nodes are not checked.
fn read_shape<'a>(input: &mut Input<'a>) -> Outcome<Shape<'a>> {
    let read_fields = |input: &mut Input<'a>| {
        read_list(input, |input| {
            Ok(Field {
                name: input.text()?,
                node: input.index()?,
                is_optional: input.flag()?,
            })
        })
    };
    let optional =
        |input: &mut Input<'a>| -> Outcome<Option<Node>> { Ok(input.index()?.checked_sub(1)) };
    let name = input.text()?;
    let encoding = match input.byte()? {
        code::NEVER => Encoding::Never,
        code::FIXED => Encoding::Fixed(input.index()?),
        code::NUMBER => Encoding::Number,
        code::BYTES => Encoding::Bytes,
        code::WRAPPER => Encoding::Wrapper(input.index()?),
        code::SEQUENCE => Encoding::Sequence(input.index()?),
        code::ARRAY => Encoding::Array(input.number()?, input.index()?),
        code::RECORD => Encoding::Record(read_fields(input)?),
        code::CHOICE => {
            Encoding::Choice(read_list(input, |it| Ok((it.text()?, read_fields(it)?)))?)
        }
        code::POINTER => Encoding::Pointer(Target {
            is_inline: input.flag()?,
            has_view: input.flag()?,
            head: optional(input)?,
            item: optional(input)?,
            tie: optional(input)?,
        }),
        code::DYN_VALUE => Encoding::DynValue,
        code::DYN_POINTER => Encoding::DynPointer,
        _ => return Err(ParcelError::invalid("a type has an unknown encoding")),
    };
    Ok(Shape::new(name, encoding))
}
