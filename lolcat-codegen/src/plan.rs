//! What lowering one function needs to know of all the others.

use crate::layout::{Layouts, Shape, Task};
use crate::polls::Polls;
use cranelift_entity::SecondaryMap;
use lolcat_ir::{
    Body, Call, Callee, ContendedKind, Exit, FieldId, FuncId, InstKind, Place, Program, Referent, Rvalue,
    Signature, StructId, Type,
};
use lolcat_rt::abi::{BYTE_ELEMENTS, REFERENCE_ELEMENTS};
use lolcat_rt::image::Layout;
use rustc_hash::{FxHashMap, FxHashSet};
use std::hash::Hash;

/// Numbers things in the order in which they are first seen, so that output is reproducible.
pub(crate) struct Numbering<T> {
    pub items: Vec<T>,
    numbers: FxHashMap<T, u32>,
}

impl<T: Clone + Eq + Hash> Numbering<T> {
    pub fn new() -> Self {
        Numbering { items: Vec::new(), numbers: FxHashMap::default() }
    }

    pub fn add(&mut self, item: &T) -> u32 {
        if !self.numbers.contains_key(item) {
            self.numbers.insert(item.clone(), self.items.len() as u32);
            self.items.push(item.clone());
        }
        self.get(item)
    }

    pub fn get(&self, item: &T) -> u32 {
        self.numbers[item]
    }
}

/// Places that may be the same word at run time.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Family {
    Field(StructId, FieldId),
    /// Of the arrays of this struct, or of all other arrays.
    Element(Option<StructId>),
}

impl Family {
    fn of(referent: &Referent, field: FieldId) -> Family {
        match referent {
            Referent::Struct(id, _) => Family::Field(*id, field),
            Referent::Array(_, element) => match element.referent() {
                Some(Referent::Struct(id, _)) => Family::Element(Some(*id)),
                _ => Family::Element(None),
            },
            Referent::Thread(_) | Referent::Param(_) => unreachable!("only structs and arrays have fields"),
        }
    }
}

pub(crate) struct Plan<'a> {
    pub program: &'a Program,
    pub objects: Numbering<Layout>,
    pub elements: Numbering<Layout>,
    /// The functions that are forked or offered. Each shape has one task function.
    pub tasks: Numbering<Shape>,
    pub handle_types: Numbering<Referent>,
    /// The targets of every `fix` and `try`.
    marked: FxHashSet<Family>,
    /// The structs that the program locks.
    locked: FxHashSet<StructId>,
    pub polls: Polls,
}

impl<'a> Plan<'a> {
    pub fn new(program: &'a Program) -> Plan<'a> {
        let mut plan = Plan {
            program,
            objects: Numbering::new(),
            elements: Numbering::new(),
            tasks: Numbering::new(),
            handle_types: crate::exports::handle_types(program),
            marked: FxHashSet::default(),
            locked: locked_structs(program),
            polls: Polls::default(),
        };
        let built_in = [Layout { bytes: 1, references: vec![] }, Layout { bytes: 8, references: vec![0] }];
        assert_eq!(built_in.map(|layout| plan.elements.add(&layout)), [BYTE_ELEMENTS, REFERENCE_ELEMENTS]);
        let mut layouts = plan.layouts();
        let mut callees = SecondaryMap::new();
        for (id, function) in &program.functions {
            if let Some(body) = &function.body {
                callees[id] = plan.survey(body, &mut layouts);
            }
        }
        plan.polls = Polls::new(program.functions.keys(), &callees);
        plan
    }

    pub fn layouts(&self) -> Layouts<'a> {
        Layouts::new(&self.program.definitions, self.locked.clone())
    }

    pub fn has_locks(&self) -> bool {
        !self.locked.is_empty()
    }

    /// Notes what the body allocates and marks, and gives the functions that it calls.
    fn survey(&mut self, body: &Body, layouts: &mut Layouts) -> Vec<FuncId> {
        let mut callees = Vec::new();
        let mut note_call = |call: &Call| {
            if let Callee::Direct(callee, _) = call.callee {
                callees.push(callee);
            }
        };
        for block in body.reverse_postorder().into_iter().map(|id| &body.blocks[id]) {
            for inst in &block.insts {
                let InstKind::Assign { ty, value, .. } = &inst.kind else { continue };
                match value {
                    Rvalue::New(_) | Rvalue::Share(_) => {
                        _ = self.objects.add(&layouts.record(referent(ty)).layout)
                    }
                    Rvalue::NewArray(_) => _ = self.elements.add(&layouts.record(referent(ty)).layout),
                    Rvalue::Fork(_) | Rvalue::Parallel { .. } => {
                        for call in value.calls() {
                            let shape = layouts.shape(self.signature(body, &call.callee));
                            self.objects.add(&Task::new(&shape).layout);
                            self.tasks.add(&shape);
                        }
                        if let Rvalue::Parallel { forked: false, calls } = value {
                            calls.iter().for_each(&mut note_call);
                        }
                    }
                    Rvalue::Call(call) => note_call(call),
                    _ => {}
                }
            }
            match &block.exit {
                Exit::TailCall(call) => note_call(call),
                Exit::Contend { op, .. }
                    if matches!(op.kind, ContendedKind::Fix { .. } | ContendedKind::Try { .. }) =>
                {
                    let (referent, field) = home(body, &op.target);
                    self.marked.insert(Family::of(referent, field));
                }
                _ => {}
            }
        }
        callees
    }

    /// Whether this field, or an element of this array, can carry a mark.
    pub fn may_be_marked(&self, referent: &Referent, field: FieldId) -> bool {
        self.marked.contains(&Family::of(referent, field))
    }

    pub fn signature<'b>(&self, body: &'b Body, callee: &Callee) -> &'b Signature
    where
        'a: 'b,
    {
        match callee {
            Callee::Direct(id, _) => &self.program.functions[*id].signature,
            Callee::Indirect(local) => match body.locals[*local].ty.unlent() {
                Type::Function(signature) => signature,
                _ => unreachable!("only a function is called"),
            },
            Callee::Method(..) => unreachable!("the program is specialised"),
        }
    }
}

fn locked_structs(program: &Program) -> FxHashSet<StructId> {
    let mut locked = FxHashSet::default();
    for body in program.functions.values().filter_map(|function| function.body.as_ref()) {
        for inst in body.reverse_postorder().into_iter().flat_map(|id| &body.blocks[id].insts) {
            if let InstKind::Assign { value: Rvalue::Lock(_, object), .. } = inst.kind
                && let Referent::Struct(id, _) = referent(&body.locals[object].ty)
            {
                locked.insert(*id);
            }
        }
    }
    locked
}

pub(crate) fn referent(ty: &Type) -> &Referent {
    ty.referent().expect("the verifier has found this to be a reference")
}

/// The kind of object that a field or element lies in, and which field of it that is.
pub(crate) fn home<'b>(body: &'b Body, place: &Place) -> (&'b Referent, FieldId) {
    (referent(&body.locals[place.base()].ty), place.field().expect("the place is in the heap"))
}
