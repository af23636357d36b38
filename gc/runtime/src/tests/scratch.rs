//! The scratch table against a `Vec`.

use crate::platform::{OutOfMemory, Scratch};
use crate::policy::allocator::LARGE_SCRATCH;
use quickcheck::quickcheck;

quickcheck! {
    fn it_holds_what_a_vec_would(steps: Vec<(u8, u16)>) -> bool {
        let (mut table, mut model) = (Scratch::new(), Vec::new());
        for (kind, number) in steps {
            let (item, at) = ([number; 3], usize::from(number) % (model.len() + 1));
            match kind % 7 {
                0 => {
                    table.push(item).unwrap();
                    model.push(item);
                }
                1 => assert_eq!(table.pop(), model.pop()),
                2 => {
                    table.insert(at, item).unwrap();
                    model.insert(at, item);
                }
                3 => {
                    table.remove(at / 2..at);
                    model.drain(at / 2..at);
                }
                4 => {
                    table.truncate(number.into());
                    model.truncate(number.into());
                }
                5 => table.reserve(number.into()).unwrap(),
                _ => {
                    let items = Vec::from_iter((0..number % 999).map(|n| [n; 3]));
                    table.extend_from_slice(&items).unwrap();
                    model.extend(items);
                }
            }
            assert!(table.len() <= table.capacity());
        }
        *table == *model
    }
}

#[test]
fn items_survive_the_move_to_a_mapping_and_every_refusal() {
    let mut table = Scratch::new();
    for item in 0..LARGE_SCRATCH as u64 {
        if table.len() == table.capacity() {
            for more in [usize::MAX, usize::MAX / 8, isize::MAX as usize / 8 + 1] {
                assert_eq!(table.reserve(more), Err(OutOfMemory));
            }
        }
        table.push(item).unwrap();
    }
    assert!(table.iter().copied().eq(0..LARGE_SCRATCH as u64));
}
