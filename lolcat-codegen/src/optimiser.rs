//! Cranelift's optimiser, kept away from the accesses that others can see.
//!
//! Its alias analysis drops a store that it believes to be overwritten unseen, but it does not count a call
//! or an atomic instruction as seeing one, and it knows nothing of other threads or of the collector. It
//! judges an access only against the last store or fence before it. So while it runs, each store, atomic
//! access and call has a fence just before it, which leaves nothing to judge it against. Between those,
//! plain loads still take their values from earlier loads and stores.
//!
//! That reasoning is not trusted: afterwards each fenced instruction must still be there.

use cranelift_codegen::Context;
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::{Function, Inst, InstBuilder, Opcode};
use cranelift_codegen::isa::TargetIsa;

struct Fenced {
    fence: Inst,
    access: Inst,
}

/// Optimises the function in `context`, or says what went wrong.
pub(crate) fn optimise(context: &mut Context, isa: &dyn TargetIsa) -> Result<(), String> {
    let fenced = add_fences(&mut context.func);
    context.optimize(isa, &mut ControlPlane::default()).map_err(|error| format!("{error:?}"))?;
    remove_fences(&mut context.func, &fenced)
}

fn add_fences(function: &mut Function) -> Vec<Fenced> {
    let (mut cursor, mut fenced) = (FuncCursor::new(function), Vec::new());
    while cursor.next_block().is_some() {
        while let Some(access) = cursor.next_inst() {
            let opcode = cursor.func.dfg.insts[access].opcode();
            if opcode.can_store() || opcode.is_call() || opcode == Opcode::AtomicLoad {
                fenced.push(Fenced { fence: cursor.ins().sequence_point(), access });
            }
        }
    }
    fenced
}

/// An access may be gone only with its fence, in a block that nothing reaches.
fn remove_fences(function: &mut Function, fenced: &[Fenced]) -> Result<(), String> {
    for &Fenced { fence, access } in fenced {
        if function.layout.inst_block(fence) != function.layout.inst_block(access) {
            return Err(format!("Cranelift has dropped `{}`", function.dfg.display_inst(access)));
        }
        if function.layout.inst_block(fence).is_some() {
            function.layout.remove_inst(fence);
        }
    }
    Ok(())
}
