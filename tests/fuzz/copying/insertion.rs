//! Adds parcels to a program.

use crate::dice::Dice;
use crate::generate::program;
use crate::program::*;

/// For some seeds, the same program with copies at any moment, and most of all just after a phase has begun.
pub fn program_with_copies(seed: u64) -> Option<Program> {
    let mut dice = Dice::new(!seed);
    let Program { settings, ops } = dice.one_in(12).then(|| program(seed))?;
    let to_index = match ops[0] {
        Op::Move(Source::New(shape), ..) if dice.one_in(2) => Some(shape.kind),
        _ => None,
    };
    let (is_for_another_heap, mut all) = (dice.one_in(3), Vec::new());
    for mut op in ops {
        if let Op::Move(Source::New(shape), ..) | Op::Move(_, _, Sink::Wrap(shape, _)) = &mut op
            && Some(shape.kind) == to_index
        {
            shape.kind = Kind::Indexed;
        }
        let is_stepping = matches!(
            op,
            Op::StepTo(_) | Op::Safepoint(Safepoint::StepTo(_) | Safepoint::Young)
        );
        all.push(op);
        if dice.one_in(if is_stepping { 3 } else { 30 }) {
            all.push(Op::Copy(Copying {
                pick: dice.pick(),
                is_for_another_heap,
                route: [Route::Directly, Route::ThroughBytes, Route::AfterForgeries]
                    [dice.weighted(&[8, 6, 1])],
                trouble: [Trouble::None, Trouble::Refusals, Trouble::Panics]
                    [dice.weighted(&[4, 1, 1])],
                place: Place::FreeRoot(dice.pick()),
            }));
        }
    }
    Some(Program { settings, ops: all })
}
