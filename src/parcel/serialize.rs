//! A parcel as one string of bytes in any format of serde's.

use crate::{Parcel, Transfer};
use serde::de::{Error as _, SeqAccess, Visitor};
use serde::ser::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::fmt;
use std::marker::PhantomData;

/// It writes [`to_bytes`](Parcel::to_bytes). For a parcel that needs a catalog, serialize the result of
/// [`to_bytes_with`](Parcel::to_bytes_with).
impl<T: ?Sized> Serialize for Parcel<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(&self.to_bytes().map_err(S::Error::custom)?)
    }
}

impl<'de, T: ?Sized + Transfer<'static>> Deserialize<'de> for Parcel<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // Some formats lend bytes only up to the size of a buffer.
        deserializer.deserialize_byte_buf(Bytes(PhantomData))
    }
}

struct Bytes<T: ?Sized>(PhantomData<T>);

impl<'de, T: ?Sized + Transfer<'static>> Visitor<'de> for Bytes<T> {
    type Value = Parcel<T>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the bytes of a parcel")
    }

    fn visit_bytes<E: serde::de::Error>(self, bytes: &[u8]) -> Result<Parcel<T>, E> {
        Parcel::from_bytes(bytes).map_err(E::custom)
    }

    /// JSON has no other way to write them.
    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Parcel<T>, A::Error> {
        let mut bytes = Vec::new();
        while let Some(byte) = items.next_element()? {
            bytes.push(byte);
        }
        Parcel::from_bytes(&bytes).map_err(A::Error::custom)
    }
}
