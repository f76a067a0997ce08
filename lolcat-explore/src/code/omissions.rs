//! What no search of a program can cover, as far as its code shows that.

use super::{Code, Function, Op, layout};
use crate::{Omission, Options};
use lolcat_ir::{FuncId, Intrinsic, Loan, Modifier, Program, Referent};
use rustc_hash::FxHashSet;

/// The fields of a generic struct can lead to ever larger types. Past these limits, they may lead to anything.
const LARGEST_TYPE: usize = 256;
const MOST_TYPES: usize = 4096;

impl Code<'_> {
    pub fn omissions(&self, options: &Options) -> impl Iterator<Item = Omission> {
        let asks_cpus = self.ops.iter().any(|op| matches!(op, Op::Intrinsic { which: Intrinsic::Cpus, .. }));
        let fields = || self.layouts.values().flat_map(|layout| &layout.fields);
        let has_late_field = fields().any(|field| field.modifier == Modifier::Var && field.right == 0);
        let shares =
            |function: &Function| function.is_recorded && function.params.iter().any(|ty| ty.is_cell);
        let has_branches = self.functions.values().any(|function| function.is_branch);
        let mut recorded = self.functions.iter().filter(|(_, function)| function.is_recorded);
        let omissions = [
            (Omission::ThreadResults, recorded.any(|(id, _)| gives_back_thread(self.program, id))),
            (Omission::SharedArguments, has_branches && self.functions.values().any(shares)),
            (Omission::Cpus, asks_cpus),
            (Omission::LateFields, has_late_field && options.invariants),
            (Omission::Pauses, fields().any(|field| field.is_pause)),
        ];
        omissions.into_iter().filter_map(|(omission, applies)| applies.then_some(omission))
    }
}

/// Whether its result or a `borrow` parameter can lead to a thread that has a result.
fn gives_back_thread(program: &Program, function: FuncId) -> bool {
    let (signature, definitions) = (&program.functions[function].signature, &program.definitions);
    let borrowed = signature.params.iter().filter(|ty| ty.loan() == Some(Loan::Borrow));
    let (mut pending, mut met) =
        (Vec::from_iter(borrowed.chain([&signature.result]).cloned()), FxHashSet::default());
    while let Some(ty) = pending.pop() {
        match ty.referent() {
            _ if ty.is_larger_than(LARGEST_TYPE) || met.len() > MOST_TYPES => return true,
            _ if !met.insert(ty.clone()) => {}
            Some(Referent::Thread(result)) if !result.is_void() => return true,
            Some(referent @ Referent::Struct(..)) => {
                let fields = definitions.fields(referent).into_iter().flat_map(|fields| fields.keys());
                pending.extend(fields.map(|field| definitions.field_type(referent, field)));
            }
            Some(Referent::Array(_, element)) => pending.push((**element).clone()),
            _ => pending.extend(layout::parts(definitions, &ty).into_iter().map(|(_, part)| part)),
        }
    }
    false
}
