//! Checks that each local is assigned on every path to a use.

use super::regions::Regions;
use super::{Subject, VerifyError};
use crate::flow_order::{Edges, FlowOrder};
use crate::{BlockId, Exit, Local, LocalMap, Operands, Span};
use cranelift_entity::{EntityRef, EntitySet, SecondaryMap};

pub fn check(subject: Subject, order: &FlowOrder, regions: &Regions) -> Result<(), VerifyError> {
    let body = subject.body;
    let (inherited, wanted) = inherited_uses(subject, order);
    let assign = |assigned: &mut LocalMap<()>, local| {
        if wanted.contains(local) && assigned.get(local).is_none() {
            assigned.insert(local, ());
        }
    };
    let join = |ours: &mut LocalMap<()>, theirs: &LocalMap<()>| ours.join(theirs, |_, _, _| None);
    let adopt = |assigned: &mut LocalMap<()>, branch: &LocalMap<()>, local, _| {
        branch.get(local).into_iter().for_each(|()| assign(assigned, local));
    };
    regions.solve(order, LocalMap::new(body.locals.len()), join, adopt, |id, mut assigned| {
        if let Some(&(local, span)) = inherited[id].iter().find(|(local, _)| assigned.get(*local).is_none()) {
            return Err(subject.fault(span)(format!("{} may not be assigned yet", subject.name(local))));
        }
        let block = &body.blocks[id];
        block.insts.iter().filter_map(|inst| inst.kind.def()).for_each(|local| assign(&mut assigned, local));
        let mut edges: Edges<_> =
            block.exit.successors().iter().map(|&next| (next, assigned.clone())).collect();
        if let (Exit::Contend { op, .. }, [(_, success), _]) = (&block.exit, &mut edges[..]) {
            op.defs().for_each(|local| assign(success, local));
        }
        Ok(edges)
    })
}

/// A local, and where it is used.
type Use = (Local, Span);

/// Each block's uses of what it has not assigned itself, and the locals among all those. They are the
/// only ones that the analysis must follow, and most temporaries are not.
fn inherited_uses(
    Subject { function, body, .. }: Subject,
    order: &FlowOrder,
) -> (SecondaryMap<BlockId, Vec<Use>>, EntitySet<Local>) {
    let mut inherited = SecondaryMap::<BlockId, Vec<_>>::new();
    let mut wanted = EntitySet::new();
    let mut last_seen_in = SecondaryMap::<Local, Option<BlockId>>::new();
    for &id in order.blocks() {
        let block = &body.blocks[id];
        let insts = block.insts.iter().map(|inst| (inst.kind.uses(), inst.kind.def(), inst.span));
        for (uses, def, span) in insts.chain([(block.exit.uses(), None, block.exit_span)]) {
            for local in uses.into_iter().filter(|local| local.index() >= function.signature.params.len()) {
                if last_seen_in[local].replace(id) != Some(id) {
                    inherited[id].push((local, span));
                    wanted.insert(local);
                }
            }
            def.into_iter().for_each(|local| last_seen_in[local] = Some(id));
        }
    }
    (inherited, wanted)
}
