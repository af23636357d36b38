//! Changes the bytes of a parcel, and makes its length and its sum right again.

use twox_hash::XxHash64;

/// The magic, the version and the length.
const PREAMBLE: usize = 24;

/// `change` is given all that lies between the preamble and the sum.
pub fn forge(bytes: &[u8], change: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut inner = bytes[PREAMBLE..bytes.len() - 8].to_vec();
    change(&mut inner);
    let length = (PREAMBLE + inner.len() + 8) as u64;
    let mut forged = [&bytes[..PREAMBLE - 8], &length.to_le_bytes(), &inner].concat();
    forged.extend(XxHash64::oneshot(0, &forged).to_le_bytes());
    forged
}

/// Makes one random change, mostly a small one in the last `tail` bytes. `below` gives a number under its argument.
pub fn mutate(bytes: &mut Vec<u8>, tail: usize, below: &mut dyn FnMut(usize) -> usize) {
    if bytes.is_empty() {
        return;
    }
    let within = if below(4) == 0 {
        bytes.len()
    } else {
        tail.clamp(1, bytes.len())
    };
    let mut place = || bytes.len() - 1 - below(within);
    let (at, other) = (place(), place());
    match below(10) {
        0..3 => bytes[at] = below(12) as u8,
        3 => bytes[at] = bytes[at].wrapping_add([1, 255][below(2)]),
        4 => bytes[at] ^= 1 << below(8),
        5 => bytes.swap(at, other),
        6 => _ = bytes.remove(at),
        7 => bytes.insert(at, below(4) as u8),
        8 => _ = bytes.splice(at..at, vec![0xFF; 1 + below(9)]),
        _ => {
            let copied = bytes[other..bytes.len().min(other + below(24))].to_vec();
            bytes.splice(at..at, copied);
        }
    }
}
