//! The state of a data-flow analysis: a map from locals that is cheap to copy and to join.

use crate::Local;
use cranelift_entity::EntityRef;
use std::marker::PhantomData;
use std::rc::Rc;

const BITS: u32 = 3;
const WIDTH: usize = 1 << BITS;

/// A persistent trie. Copies share what neither has changed, and a join visits only what differs,
/// which keeps an analysis about linear in the size of a function however many locals are live.
#[derive(Debug)]
pub struct LocalMap<T, K = Local> {
    root: Option<Rc<Node<T>>>,
    height: u32,
    keys: PhantomData<K>,
}

#[derive(Clone, Debug)]
enum Node<T> {
    Branch([Option<Rc<Node<T>>>; WIDTH]),
    Leaf(T),
}

impl<T, K> Clone for LocalMap<T, K> {
    fn clone(&self) -> Self {
        LocalMap { root: self.root.clone(), height: self.height, keys: PhantomData }
    }
}

impl<T: Clone, K: EntityRef> LocalMap<T, K> {
    /// An empty map for a function with this many locals.
    pub fn new(locals: usize) -> Self {
        LocalMap {
            root: None,
            height: locals.next_power_of_two().trailing_zeros().div_ceil(BITS),
            keys: PhantomData,
        }
    }

    pub fn get(&self, local: K) -> Option<&T> {
        let mut node = self.root.as_deref()?;
        let mut height = self.height;
        loop {
            match node {
                Node::Leaf(value) => return Some(value),
                Node::Branch(children) => {
                    height -= 1;
                    node = children[digit(local, height)].as_deref()?;
                }
            }
        }
    }

    pub fn insert(&mut self, local: K, value: T) {
        set(&mut self.root, local, self.height, Some(value));
    }

    pub fn remove(&mut self, local: K) {
        if self.get(local).is_some() {
            set(&mut self.root, local, self.height, None);
        }
    }

    /// Keeps the locals that both maps have. Where their entries may differ, `merge` is given ours and
    /// theirs, and answers with a replacement if ours must change. Tells whether anything changed.
    pub fn join(&mut self, other: &Self, mut merge: impl FnMut(K, &T, &T) -> Option<T>) -> bool {
        let joined = join(&self.root, &other.root, 0, &mut merge);
        joined.map(|root| self.root = root).is_some()
    }
}

type Link<T> = Option<Rc<Node<T>>>;

fn digit(local: impl EntityRef, height: u32) -> usize {
    local.index() >> (height * BITS) & (WIDTH - 1)
}

fn set<T: Clone>(link: &mut Link<T>, local: impl EntityRef, height: u32, value: Option<T>) {
    let Some(below) = height.checked_sub(1) else {
        *link = value.map(|value| Rc::new(Node::Leaf(value)));
        return;
    };
    let node = link.get_or_insert_with(|| Rc::new(Node::Branch(Default::default())));
    if let Node::Branch(children) = Rc::make_mut(node) {
        set(&mut children[digit(local, below)], local, below, value);
        if children.iter().all(Option::is_none) {
            *link = None;
        }
    }
}

/// The replacement for `ours`, if it needs one.
fn join<T, K: EntityRef>(
    ours: &Link<T>,
    theirs: &Link<T>,
    prefix: usize,
    merge: &mut impl FnMut(K, &T, &T) -> Option<T>,
) -> Option<Link<T>> {
    let ours = ours.as_ref()?;
    let Some(theirs) = theirs else { return Some(None) };
    if Rc::ptr_eq(ours, theirs) {
        return None;
    }
    let node = match (&**ours, &**theirs) {
        (Node::Leaf(ours), Node::Leaf(theirs)) => Node::Leaf(merge(K::new(prefix), ours, theirs)?),
        (Node::Branch(ours), Node::Branch(theirs)) => {
            let mut changed: Option<[Link<T>; WIDTH]> = None;
            for index in 0..WIDTH {
                if let Some(child) = join(&ours[index], &theirs[index], prefix << BITS | index, merge) {
                    changed.get_or_insert_with(|| ours.clone())[index] = child;
                }
            }
            let children = changed?;
            if children.iter().all(Option::is_none) {
                return Some(None);
            }
            Node::Branch(children)
        }
        _ => unreachable!("maps of one function have one height"),
    };
    Some(Some(Rc::new(node)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_join_visits_only_what_differs() {
        let mut ours = LocalMap::new(1000);
        (0..1000).for_each(|index| ours.insert(Local::new(index), index));
        let mut theirs = ours.clone();
        theirs.insert(Local::new(700), 5);
        theirs.remove(Local::new(3));

        let mut visited = Vec::new();
        assert!(ours.join(&theirs, |local, _, &theirs| {
            visited.push(local.index());
            Some(theirs)
        }));
        assert_eq!(visited, [700]);
        assert_eq!([3, 4, 700].map(|index| ours.get(Local::new(index))), [None, Some(&4), Some(&5)]);
        assert!(!ours.join(&theirs, |_, _, _| None));
    }
}
