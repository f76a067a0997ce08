//! Values that are obtained and never used: variables, owners that a `CAT` wins, and thread handles.

use crate::declarations::Declarations;
use crate::{Code, Diagnostic};
use cranelift_entity::{EntitySet, SecondaryMap};
use lolcat_ir::*;

pub(super) fn wasted_values(declarations: &Declarations, body: &Body, unused: &[Local]) -> Vec<Diagnostic> {
    let mut warnings = Vec::new();
    let is_meant = |local: Local| body.locals[local].name.as_ref().is_some_and(|name| name.starts_with('_'));
    let mut explained = EntitySet::new();
    for (handle, span) in unjoined(body).into_iter().filter(|&(handle, _)| !is_meant(handle)) {
        explained.insert(handle);
        warnings.push(
            Diagnostic::new(Code::NeverJoined, span, "this thread's handle is never joined")
                .note("nothing waits for the thread until the process ends, and its result is lost")
                .help("`join` the handle; to let the thread run on alone, write `let _ = fork …`"),
        );
    }

    let residuals = contended(body).flat_map(|(op, _)| &op.takes).map(|take| take.local);
    let dropped = residuals
        .filter(|&variable| unused.binary_search(&variable).is_ok())
        .map(|variable| (variable, body.locals[variable].span));
    for (variable, span) in
        dropped.chain(unread_winners(declarations, body)).filter(|&(variable, _)| !is_meant(variable))
    {
        explained.insert(variable);
        let name = declarations.text(body.locals[variable].span);
        warnings.push(
            Diagnostic::new(
                Code::WonAndDropped,
                span,
                format!("this wins what `{name}` owns, and nothing uses it"),
            )
            .note("this thread is now its only owner, so its contents are lost to the program")
            .help(format!(
                "use it where the operation succeeds; to drop it on purpose, write `_ = consume {name};` \
                 there"
            )),
        );
    }

    for variable in
        unused.iter().copied().filter(|&variable| !explained.contains(variable) && !is_meant(variable))
    {
        let span = body.locals[variable].span;
        let name = declarations.text(span);
        let warning = Diagnostic::new(Code::UnusedVariable, span, format!("`{name}` is never used"));
        warnings.push(
            warning
                .help(format!("remove it, or call it `_{name}` to show that this is meant"))
                .fix(span, format!("_{name}")),
        );
    }
    warnings
}

fn assignments(body: &Body) -> impl Iterator<Item = (Local, &Type, &Rvalue, Span)> {
    body.blocks.values().flat_map(|block| &block.insts).filter_map(|inst| match &inst.kind {
        InstKind::Assign { dest, ty, value } => Some((*dest, ty, value, inst.span)),
        InstKind::Store { .. } => None,
    })
}

/// Each contended operation with its block.
pub(super) fn contended(body: &Body) -> impl Iterator<Item = (&Contended, BlockId)> {
    body.blocks.iter().filter_map(|(id, block)| match &block.exit {
        Exit::Contend { op, .. } => Some((&**op, id)),
        _ => None,
    })
}

/// A variable that is never moved from, or a dropped handle of a thread that has a result. A `void`
/// function that is forked as a statement is plainly meant to run on alone.
fn unjoined(body: &Body) -> Vec<(Local, Span)> {
    let forks: Vec<_> =
        assignments(body).filter(|(_, _, value, _)| matches!(value, Rvalue::Fork(_))).collect();
    if forks.is_empty() {
        return Vec::new();
    }
    let mut passed_on = EntitySet::new();
    for block in body.blocks.values() {
        let is_only_a_look = |inst: &&Inst| {
            matches!(
                inst.kind,
                InstKind::Assign { value: Rvalue::Read(Access::Alias | Access::Glance, _), .. }
            )
        };
        passed_on.extend(
            block
                .insts
                .iter()
                .filter(|inst| !is_only_a_look(inst))
                .flat_map(|inst| inst.kind.uses())
                .chain(block.exit.uses()),
        );
    }
    let is_lost = |handle: Local, ty: &Type| {
        !passed_on.contains(handle)
            && (body.locals[handle].name.is_some() || ty.children().any(|result| !result.is_void()))
    };
    forks
        .into_iter()
        .filter(|(handle, ty, ..)| is_lost(*handle, ty))
        .map(|(handle, _, _, span)| (handle, span))
        .collect()
}

/// The variables that an unlink, or a swap with `null`, makes owners, and that are dead when it has.
/// To swap in another object is often meant to drop the old one.
fn unread_winners(declarations: &Declarations, body: &Body) -> Vec<(Local, Span)> {
    let definitions = &declarations.definitions;
    let is_null = |new: Local, block: BlockId| {
        let last = body.blocks[block].insts.last().map(|inst| &inst.kind);
        matches!(last, Some(InstKind::Assign { dest, value: Rvalue::Const(Constant::Zero), .. }) if *dest == new)
    };
    let winner = |(op, block): (&Contended, BlockId)| {
        let variable = match op.kind {
            ContendedKind::Unlink { node, .. } => node,
            ContendedKind::Swap { old, new, .. } if is_null(new, block) => old,
            _ => return None,
        };
        let word = definitions.field_type(body.locals[op.target.base()].ty.referent()?, op.target.field()?);
        (!word.rights()?.owned.is_empty() && op.takes.is_empty() && body.locals[variable].name.is_some())
            .then_some((variable, block))
    };
    let winners: Vec<_> = contended(body).filter_map(winner).collect();
    if winners.is_empty() {
        return Vec::new();
    }
    let mut tracked = SecondaryMap::new();
    winners.iter().for_each(|&(variable, _)| tracked[variable] = true);
    let liveness = Liveness::new(body, &body.reverse_postorder(), tracked);
    let is_dead = |&(variable, block): &(Local, BlockId)| {
        liveness.on_entry(body.blocks[block].exit.successors()[0]).binary_search(&variable).is_err()
    };
    winners
        .into_iter()
        .filter(is_dead)
        .map(|(variable, block)| (variable, body.blocks[block].exit_span))
        .collect()
}
