//! Which calls a poll comes before. With the polls of loops, they bound the work between two polls.

use cranelift_entity::SecondaryMap;
use lolcat_ir::{Callee, FuncId};

/// Calls multiply with no recursion too, if each function calls the next one twice. A function whose calls
/// would come to more than this polls first.
const MOST_CALLS_UNPOLLED: usize = 1000;

#[derive(Default)]
pub(crate) struct Polls {
    /// When a depth-first search of the call graph left each function, from 1.
    postorder: SecondaryMap<FuncId, u32>,
    fans_out: SecondaryMap<FuncId, bool>,
}

impl Polls {
    /// `callees` has an entry for each direct call.
    pub fn new(
        functions: impl Iterator<Item = FuncId>,
        callees: &SecondaryMap<FuncId, Vec<FuncId>>,
    ) -> Polls {
        let (mut polls, mut unpolled) = (Polls::default(), SecondaryMap::<FuncId, usize>::new());
        for (function, number) in postorder(functions, callees).into_iter().zip(1..) {
            let calls = callees[function].iter().map(|&callee| 1 + unpolled[callee]).sum();
            polls.postorder[function] = number;
            polls.fans_out[function] = calls > MOST_CALLS_UNPOLLED;
            unpolled[function] = if polls.fans_out[function] { 0 } else { calls };
        }
        polls
    }

    /// Every cycle of calls has one for which this holds.
    pub fn is_due(&self, caller: FuncId, callee: &Callee) -> bool {
        match callee {
            Callee::Direct(callee, _) => {
                self.fans_out[caller] || self.postorder[*callee] >= self.postorder[caller]
            }
            _ => true,
        }
    }
}

fn postorder(
    roots: impl Iterator<Item = FuncId>,
    callees: &SecondaryMap<FuncId, Vec<FuncId>>,
) -> Vec<FuncId> {
    let (mut order, mut seen) = (Vec::new(), SecondaryMap::<FuncId, bool>::new());
    for root in roots {
        let mut path = Vec::new();
        let mut next = Some(root);
        loop {
            match next {
                Some(function) if !std::mem::replace(&mut seen[function], true) => {
                    path.push((function, callees[function].iter()));
                }
                Some(_) => {}
                None => order.extend(path.pop().map(|(function, _)| function)),
            }
            let Some((_, unvisited)) = path.last_mut() else { break };
            next = unvisited.next_back().copied();
        }
    }
    order
}
