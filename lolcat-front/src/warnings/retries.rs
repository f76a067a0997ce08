//! Retry loops that never reload what they compare. Blocks are numbered in the order of the source, so
//! a loop is a range of them.

use super::waste::contended;
use crate::declarations::Declarations;
use crate::{Code, Diagnostic};
use cranelift_entity::SecondaryMap;
use lolcat_ir::*;
use rustc_hash::{FxHashMap, FxHashSet};
use std::ops::RangeInclusive;

/// How far from a failure the way back to its loop's head is looked for.
const MOST_BLOCKS_SEARCHED: usize = 200;

/// A variable or, for a link, the field of one that holds the guess.
type Guess = (Local, Option<FieldId>);

/// One assignment to a guess.
#[derive(Clone, Copy)]
struct Setting<'b> {
    block: BlockId,
    /// The place that the value is read from, if it is.
    source: Option<&'b Place>,
    span: Span,
}

pub(super) fn stale_retries(declarations: &Declarations, body: &Body) -> Vec<Diagnostic> {
    if contended(body).next().is_none() {
        return Vec::new();
    }
    let (loops, settings) = (innermost_loops(body), settings(body));
    let of = |guess: Guess| settings.get(&guess).map_or(&[][..], Vec::as_slice);
    let warning = |(op, block): (&Contended, BlockId)| {
        let turn = loops[block].as_ref()?;
        let is_set_in_turn = |guess: Guess| {
            of(guess)
                .get(of(guess).partition_point(|it| it.block < *turn.start()))
                .is_some_and(|it| turn.contains(&it.block))
        };
        let mut guess = match op.kind {
            ContendedKind::Link { node, field } => (node, Some(field)),
            ContendedKind::Unlink { node: old, .. }
            | ContendedKind::Swap { old, .. }
            | ContendedKind::Exchange { old, .. } => (old, None),
            _ => return None,
        };
        // A `var` number is copied before it is compared.
        if let ([Setting { source: Some(Place::Local(variable)), .. }], None) =
            (of(guess), &body.locals[guess.0].name)
        {
            guess = (*variable, None);
        }
        let read = of(guess)[..of(guess).partition_point(|it| it.block < *turn.start())]
            .last()
            .filter(|it| it.source == Some(&op.target))?;
        let is_stale = !is_set_in_turn(guess)
            && !op.target.uses().into_iter().chain([guess.0]).any(|local| is_set_in_turn((local, None)));
        (is_stale && retries(body, body.blocks[block].exit.successors()[1], turn)).then(|| {
            Diagnostic::new(
                Code::StaleRetry,
                body.blocks[block].exit_span,
                "this `CAT` is tried again with the same guess",
            )
            .label(read.span, "the guess is read here, before the loop")
            .note("once another thread has changed the word, every try fails, and the loop may never end")
            .help(format!("read `{}` again in each turn of the loop", declarations.brief(read.span)))
        })
    };
    contended(body).filter_map(warning).collect()
}

fn innermost_loops(body: &Body) -> SecondaryMap<BlockId, Option<RangeInclusive<BlockId>>> {
    let mut ends: SecondaryMap<BlockId, Option<BlockId>> = SecondaryMap::new();
    for (id, block) in &body.blocks {
        block.exit.successors().into_iter().filter(|&head| head <= id).for_each(|head| ends[head] = Some(id));
    }
    let (mut loops, mut open) = (SecondaryMap::new(), Vec::<RangeInclusive<BlockId>>::new());
    for id in body.blocks.keys() {
        while open.pop_if(|turn| *turn.end() < id).is_some() {}
        open.extend(ends[id].map(|end| id..=end));
        loops[id] = open.last().cloned();
    }
    loops
}

/// In the order of their blocks.
fn settings(body: &Body) -> FxHashMap<Guess, Vec<Setting<'_>>> {
    let mut settings: FxHashMap<Guess, Vec<Setting>> = FxHashMap::default();
    for (block, Inst { kind, span, .. }) in
        body.blocks.iter().flat_map(|(id, block)| block.insts.iter().map(move |inst| (id, inst)))
    {
        let plain = Setting { block, source: None, span: *span };
        let mut stored = Vec::new();
        match kind {
            InstKind::Assign { dest, value, .. } => {
                let source = if let Rvalue::Read(_, place) = value { Some(place) } else { None };
                settings.entry((*dest, None)).or_default().push(Setting { source, ..plain });
                if let Rvalue::New(fields) = value {
                    stored.extend(fields.iter().map(|&(field, value)| ((*dest, Some(field)), value)));
                }
            }
            InstKind::Store { place, value, .. } => stored.push(((place.base(), place.field()), *value)),
        }
        for (guess, value) in stored {
            let read = settings
                .get(&(value, None))
                .and_then(|all| all.last())
                .map_or(plain, |read| Setting { block, ..*read });
            settings.entry(guess).or_default().push(read);
        }
    }
    settings
}

fn retries(body: &Body, failure: BlockId, turn: &RangeInclusive<BlockId>) -> bool {
    let (mut seen, mut waiting) = (FxHashSet::default(), vec![failure]);
    while let Some(block) = waiting.pop().filter(|_| seen.len() < MOST_BLOCKS_SEARCHED) {
        if block == *turn.start() {
            return true;
        } else if turn.contains(&block) && seen.insert(block) {
            waiting.extend(body.blocks[block].exit.successors());
        }
    }
    false
}
