//! Which functions mention which, and so in what order they are optimised.

use crate::specialise::mentions;
use crate::{Callee, FuncId, Function, Program};
use cranelift_entity::{EntitySet, SecondaryMap};

pub struct CallGraph {
    /// Those that mention each other have one level. Any other is above all that it mentions.
    levels: Vec<Vec<FuncId>>,
    mention_counts: SecondaryMap<FuncId, u32>,
    recursive: EntitySet<FuncId>,
}

impl CallGraph {
    /// Kosaraju's method finds the cycles, callees first.
    pub fn new(program: &Program, roots: &[FuncId]) -> CallGraph {
        let (levels, mention_counts, recursive) = Default::default();
        let mut graph = CallGraph { levels, mention_counts, recursive };
        let (mut callees, mut callers) = (Edges::new(), Edges::new());
        for (id, function) in &program.functions {
            callees[id] = mentioned(function).collect();
            callees[id].iter().for_each(|&callee| callers[callee].push(id));
        }
        for &id in callees.values().flatten().chain(roots) {
            graph.mention_counts[id] += 1;
        }

        let mut seen = EntitySet::new();
        let finished: Vec<_> =
            program.functions.keys().flat_map(|id| postorder(id, &callers, &mut seen)).collect();
        seen.clear();
        let mut level_of = SecondaryMap::<FuncId, Option<usize>>::new();
        for id in finished.into_iter().rev() {
            let cycle = postorder(id, &callees, &mut seen);
            let below = cycle.iter().flat_map(|&member| &callees[member]).map(|&callee| level_of[callee]);
            let level = below.clone().flatten().max().map_or(0, |highest| highest + 1);
            if below.clone().any(|level| level.is_none()) {
                graph.recursive.extend(cycle.iter().copied());
            }
            cycle.iter().for_each(|&member| level_of[member] = Some(level));
            graph.levels.resize(graph.levels.len().max(level + 1), Vec::new());
            graph.levels[level].extend(cycle);
        }
        graph
    }

    pub fn levels(&self) -> &[Vec<FuncId>] {
        &self.levels
    }

    pub fn is_mentioned_once(&self, id: FuncId) -> bool {
        self.mention_counts[id] == 1
    }

    pub fn is_recursive(&self, id: FuncId) -> bool {
        self.recursive.contains(id)
    }
}

pub fn drop_unreached(program: &mut Program, roots: &[FuncId]) {
    let mut reached = EntitySet::new();
    let mut pending = roots.to_vec();
    while let Some(id) = pending.pop() {
        if reached.insert(id) {
            pending.extend(mentioned(&program.functions[id]));
        }
    }
    for (_, function) in program.functions.iter_mut().filter(|(id, _)| !reached.contains(*id)) {
        function.body = None;
    }
    program.main.take_if(|main| !reached.contains(*main));
    program.tests.retain(|test| reached.contains(test.function));
}

type Edges = SecondaryMap<FuncId, Vec<FuncId>>;

fn mentioned(function: &Function) -> impl Iterator<Item = FuncId> {
    let blocks = function.body.iter().flat_map(|body| body.blocks.values());
    blocks.flat_map(mentions).filter_map(|(callee, _)| match callee {
        Callee::Direct(id, _) => Some(id),
        Callee::Method(..) | Callee::Indirect(_) => None,
    })
}

/// What `root` reaches that is not yet `seen`.
fn postorder(root: FuncId, edges: &Edges, seen: &mut EntitySet<FuncId>) -> Vec<FuncId> {
    let mut order = Vec::new();
    let mut path = Vec::from_iter(seen.insert(root).then(|| (root, edges[root].iter())));
    while let Some((id, rest)) = path.last_mut() {
        match rest.next() {
            Some(&next) if seen.insert(next) => path.push((next, edges[next].iter())),
            Some(_) => {}
            None => {
                order.push(*id);
                path.pop();
            }
        }
    }
    order
}
