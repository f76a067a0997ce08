//! Checks that a body's graph is whole: its blocks and locals exist, and its parameters come first.

use super::declarations::Scope;
use super::{Checked, Subject, VerifyError, ensure};
use crate::{BlockId, Body, Exit, Local, Operands};
use cranelift_entity::EntitySet;

pub fn check(subject: Subject) -> Result<(), VerifyError> {
    let Subject { body, function, .. } = subject;
    check_locals(subject).map_err(subject.fault(function.span))?;
    // Nothing is promised about unreachable blocks, so this follows the edges.
    let mut seen = EntitySet::with_capacity(body.blocks.len());
    let mut pending = vec![BlockId::ENTRY];
    while let Some(block) = pending.pop() {
        let block = &body.blocks[block];
        for inst in &block.insts {
            check_operands(body, &inst.kind, inst.kind.def()).map_err(subject.fault(inst.span))?;
        }
        check_exit(body, &block.exit).map_err(subject.fault(block.exit_span))?;
        pending.extend(block.exit.successors().into_iter().filter(|&next| seen.insert(next)));
    }
    Ok(())
}

fn check_locals(Subject { program, function, body }: Subject) -> Checked {
    ensure!(!body.blocks.is_empty(), "a body needs a block");
    for (position, param) in function.signature.params.iter().enumerate() {
        let local = body.locals.get(Body::param(position));
        ensure!(
            local.is_some_and(|local| local.ty.same_shape(param)),
            "parameter {position} has no local of its shape"
        );
    }
    let scope = Scope { definitions: &program.definitions, params: &function.generics };
    body.locals.values().try_for_each(|local| scope.check_type(&local.ty))
}

fn check_exit(body: &Body, exit: &Exit) -> Checked {
    for next in exit.successors() {
        ensure!(body.blocks.is_valid(next), "{next} does not exist");
        ensure!(next != BlockId::ENTRY, "nothing may jump to the entry");
    }
    check_operands(body, exit, exit.defs())
}

fn check_operands(body: &Body, reader: &impl Operands, defs: impl IntoIterator<Item = Local>) -> Checked {
    let mut exist = defs.into_iter().all(|local| body.locals.is_valid(local));
    reader.for_each_use(&mut |local| exist &= body.locals.is_valid(*local));
    ensure!(exist, "a local is named that does not exist");
    Ok(())
}
