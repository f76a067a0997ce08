//! From the typed tree to a control-flow graph.
//!
//! Evaluation order and control flow are settled here, so that the ownership analysis needs no rule
//! for any of them. The graph's types are only shapes until that analysis fills them in.

mod builder;
mod calls;
mod comparisons;
mod conditions;
mod control;
mod patterns;
mod pins;
mod places;
mod tasks;
mod values;

use crate::Diagnostic;
use crate::declarations::Declarations;
use crate::infer::Holes;
use crate::typed;
use builder::Builder;
use cranelift_entity::EntitySet;
use lolcat_ir::*;
use pins::Pins;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;

/// What the ownership analysis needs to know of the source, beyond the graph.
#[derive(Default)]
pub(crate) struct Marks {
    /// The moves that the program did not ask for. They happen only if the value is linear.
    pub implicit_moves: FxHashSet<Span>,
    /// For some of those, the race between branches of a `par` that there is if it does move.
    pub races_if_moved: FxHashMap<Span, Diagnostic>,
    /// The aliases that are made to be the receiver of a method.
    pub receivers: FxHashSet<Span>,
    /// Each place where a variable's name stands, in order.
    pub mentions: Vec<(Span, Local)>,
    /// The contended operations that an `assert` tests.
    pub asserted: FxHashSet<Span>,
    pub pars: FxHashMap<Span, ParMarks>,
    /// For each upgrade, the locals that got their values under the read lock.
    pub upgrades: FxHashMap<Span, Vec<Local>>,
    /// The assignments in a `share` or `lock` block to a local that outlives it.
    pub leaving: FxHashSet<(Local, Span)>,
    /// The lent arguments that are reached through a field of a guarded object.
    pub guarded_loans: FxHashSet<Local>,
    /// The temporaries that take an alias of a variable only to end its pristineness, if it has any.
    pub namings: FxHashSet<Local>,
}

pub(crate) struct ParMarks {
    /// The locals that each branch mentions.
    pub mentioned: Vec<Vec<Local>>,
    /// Those that more than one does.
    pub common: BTreeSet<Local>,
}

impl ParMarks {
    fn new(mentioned: Vec<Vec<Local>>) -> ParMarks {
        let mut seen = FxHashSet::default();
        let common = mentioned.iter().flatten().copied().filter(|&local| !seen.insert(local)).collect();
        ParMarks { mentioned, common }
    }
}

pub(crate) fn lower(
    declarations: &Declarations,
    function: FuncId,
    typed: &typed::Body,
    errors: &mut Vec<Diagnostic>,
) -> (Body, Marks) {
    let typed::Body { changing, root, holes, holders, .. } = typed;
    let signature = &declarations.functions[function].signature;
    let mut variables = typed.variables.clone();
    variables
        .values_mut()
        .for_each(|variable| variable.ty = declarations.erase(&holes.resolve(&variable.ty)));
    let mut lowering = Lowering {
        declarations,
        signature,
        holes,
        changing,
        holders,
        holdings: Vec::new(),
        in_assertion: false,
        graph: Builder::new(variables),
        loops: Vec::new(),
        pins: Pins::default(),
        marks: Marks::default(),
        errors,
    };
    lowering.emit(root, Dest::Return);
    lowering.marks.mentions.sort_unstable();
    (lowering.graph.finish(), lowering.marks)
}

/// Where the value of an expression goes.
#[derive(Clone, Copy)]
enum Dest {
    Drop,
    Into(Local, Bare),
    /// Out of the function. A call here is a tail call.
    Return,
    /// Into this `borrow` variable, which may only move along its own path.
    Advance(Local),
}

/// What happens to a linear variable that stands bare as the value, or as a part of it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Bare {
    Aliased,
    /// The value is the function's result.
    Consumed,
}

#[derive(Clone, Copy)]
struct Loop {
    next: BlockId,
    after: BlockId,
    /// How many blocks that hold something the loop is in.
    holdings: usize,
}

struct Lowering<'a> {
    declarations: &'a Declarations<'a>,
    signature: &'a Signature,
    holes: &'a Holes,
    changing: &'a EntitySet<Local>,
    graph: Builder,
    holders: &'a FxHashMap<Span, Vec<Local>>,
    loops: Vec<Loop>,
    holdings: Vec<tasks::Holding>,
    in_assertion: bool,
    pins: Pins,
    marks: Marks,
    errors: &'a mut Vec<Diagnostic>,
}

impl Lowering<'_> {
    fn resolve(&self, ty: &Type) -> Type {
        self.declarations.erase(&self.holes.resolve(ty))
    }

    fn shape(&self, expr: &typed::Expr) -> Type {
        self.resolve(&expr.ty).shape()
    }

    fn is_plain(&self, expr: &typed::Expr) -> bool {
        self.holes.shallow(&expr.ty).is_plain()
    }

    fn resolve_all(&self, types: &[Type]) -> Types {
        types.iter().map(|ty| self.resolve(ty)).collect()
    }
}
