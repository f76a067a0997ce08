//! What the analysis knows at one point: the type of each local, and the path behind each view.

use super::lattice::{self, is_zero};
use crate::{FieldId, Loan, Local, LocalMap, Part, Place, Type};
use smallvec::SmallVec;
use std::rc::Rc;

#[derive(Clone, Copy, PartialEq)]
pub enum Step {
    /// All the elements of an array are one field.
    Field(FieldId),
    Part(Part),
}

/// The way from a local that is no view to a value that it owns.
#[derive(Clone, PartialEq)]
pub struct Path {
    pub root: Local,
    pub steps: SmallVec<[Step; 4]>,
    /// The first step is a claimed field, which is the root's only while nobody else can claim it.
    pub through_claim: bool,
    /// Some step is a guarded field, which other references reach too.
    pub through_guard: bool,
}

impl Path {
    pub fn of(root: Local) -> Path {
        Path { root, steps: SmallVec::new(), through_claim: false, through_guard: false }
    }

    /// This path, continued as `place` continues from its base.
    pub fn to(mut self, place: &Place) -> Path {
        match place {
            Place::Part(_, parts) => self.steps.extend(parts.iter().copied().map(Step::Part)),
            _ => self.steps.extend(place.field().map(Step::Field)),
        }
        self
    }

    /// Whether `inner` leads to the same place as this, or through it.
    pub fn contains(&self, inner: &Path) -> bool {
        self.root == inner.root && inner.steps.starts_with(&self.steps)
    }

    pub fn overlaps(&self, other: &Path) -> bool {
        self.contains(other) || other.contains(self)
    }
}

#[derive(Clone, PartialEq)]
pub struct Value {
    pub ty: Type,
    /// Present for a view whose root could still take the object away. What a `read` parameter leads
    /// to has none, since nothing in this function can.
    pub view_of: Option<Rc<Path>>,
}

impl From<Type> for Value {
    fn from(ty: Type) -> Value {
        Value { ty, view_of: None }
    }
}

impl Value {
    /// Where this value lies, if `holder` holds it.
    pub fn path(&self, holder: Local) -> Path {
        self.view_of.as_deref().cloned().unwrap_or_else(|| Path::of(holder))
    }

    fn join(&self, other: &Value) -> Held {
        let is_inert = |value: &Value| is_zero(&value.ty) || value.ty.loan() == Some(Loan::Read);
        let view_of = match (&self.view_of, &other.view_of) {
            (ours, theirs) if ours == theirs => ours.clone(),
            (path, None) if is_inert(other) => path.clone(),
            (None, path) if is_inert(self) => path.clone(),
            _ => return Err(Loss::Mixed),
        };
        Ok(Value { ty: lattice::join(&self.ty, &other.ty).ok_or(Loss::Mixed)?, view_of })
    }
}

/// Why a local must not be read before it is assigned again.
#[derive(Clone, Copy, PartialEq)]
pub enum Loss {
    GivenUp,
    Disturbed,
    Mixed,
}

impl Loss {
    pub fn explanation(self) -> &'static str {
        match self {
            Loss::GivenUp => "was given up",
            Loss::Disturbed => "is a view whose path was disturbed",
            Loss::Mixed => "holds things of different kinds on different paths",
        }
    }
}

pub type Held = Result<Value, Loss>;

#[derive(Clone)]
pub struct State {
    locals: LocalMap<Held>,
    /// The locals that hold views. Views are temporaries that die young, so these are few.
    views: SmallVec<[Local; 4]>,
}

impl State {
    pub fn new(locals: usize) -> State {
        State { locals: LocalMap::new(locals), views: SmallVec::new() }
    }

    pub fn get(&self, local: Local) -> Option<&Held> {
        self.locals.get(local)
    }

    /// Changes what is known of a local, with no effect on the views that start from it.
    pub fn set(&mut self, local: Local, held: Held) {
        // An entry that stays shared costs a join nothing.
        if self.get(local) != Some(&held) {
            self.views.retain(|view| *view != local);
            self.views.extend(held.as_ref().is_ok_and(|value| value.view_of.is_some()).then_some(local));
            self.locals.insert(local, held);
        }
    }

    /// Gives a local new contents, which disturbs every view of the old.
    pub fn replace(&mut self, local: Local, held: Held) {
        self.disturb(|view| view.root == local);
        self.set(local, held);
    }

    /// Changes the type of a local that can still be read.
    pub fn retype(&mut self, local: Local, change: impl FnOnce(&Type) -> Type) {
        if let Some(Ok(value)) = self.get(local) {
            self.set(local, Ok(Value { ty: change(&value.ty), view_of: value.view_of.clone() }));
        }
    }

    pub fn forget(&mut self, local: Local) {
        self.views.retain(|view| *view != local);
        self.locals.remove(local);
    }

    /// The views whose path passes the test.
    pub fn views(&self, test: impl Fn(&Path) -> bool) -> SmallVec<[(Local, Type); 4]> {
        let passes = |&view: &Local| {
            let value = self.get(view)?.as_ref().ok()?;
            test(value.view_of.as_deref()?).then(|| (view, value.ty.clone()))
        };
        self.views.iter().filter_map(passes).collect()
    }

    pub fn disturb(&mut self, test: impl Fn(&Path) -> bool) {
        for (view, _) in self.views(test) {
            self.set(view, Err(Loss::Disturbed));
        }
    }

    /// Someone else may now claim the fields of what `root` refers to.
    pub fn expose_claims(&mut self, root: Local) {
        self.disturb(|view| view.root == root && view.through_claim);
    }

    /// Keeps what holds in both states, and tells whether that is less than before.
    pub fn join(&mut self, other: &State) -> bool {
        let changed = self.locals.join(&other.locals, |_, ours, theirs| {
            let joined = match (ours, theirs) {
                (Ok(ours), Ok(theirs)) => ours.join(theirs),
                (Err(loss), _) | (_, Err(loss)) => Err(*loss),
            };
            (joined != *ours).then_some(joined)
        });
        let State { locals, views } = self;
        views.extend_from_slice(&other.views);
        views.sort_unstable();
        views.dedup();
        views.retain(|view| matches!(locals.get(*view), Some(Ok(Value { view_of: Some(_), .. }))));
        changed
    }
}
