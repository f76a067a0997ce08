//! Linearizability and progress.

use crate::common::{compile, names, options};
use lolcat_explore::{FailureKind, Options, Strategy};

fn linearizable(list: &str) -> Options {
    Options { linearizable: names(list), ..options() }
}

fn lock_free(list: &str) -> Options {
    Options { lock_free: names(list), ..options() }
}

/// Two threads run these bodies on one `r`.
fn two_threads(items: &str, first: &str, second: &str) -> String {
    format!(
        "struct Register {{ spec a : int; spec b : int }}
         {items}
         def first(r : Register) {{ {first} }}
         def second(r : Register) {{ {second} }}
         def main() {{ let r = new Register; let (x, y) = (fork first(r), fork second(r)); join consume x; join consume y; }}"
    )
}

/// The list of Castegren and Wrigstad's paper gives an element to whoever unlinks its node.
const PUBLISHED_LIST: &str = "
    struct Element { var number : int }
    struct Node { var element : Element; val key : int; spec next : Node }
    def search(head : Node | element, key : int) : (Node | element, Node | element) {
      var left = head;
      while true {
        let right = left.next;
        if right == null { return (left, null); }
        if isStable(right.next) {
          if !CAT(left.next, right, right.next) { left = head; }
        } else if right.key < key { left = right; } else { return (left, right); }
      }
    }
    def delete(head : Node | element, key : int) : Element {
      let (left, right) = search(head, key);
      if right == null || right.key != key { return null; }
      if !fix(right.next) { return delete(head, key); }
      if CAT(left.next, right, right.next) { consume right.element } else { null }
    }
    def main() {
      let head = new Node(next = new Node(key = 1, element = new Element));
      let other = fork delete(head, 1);
      delete(head, 1);
      join consume other;
    }";

#[test]
fn the_published_delete_can_lose_its_element_to_a_helper() {
    let program = compile(PUBLISHED_LIST);
    program.passes_exhaustively(&Options { invariants: true, ..lock_free("delete") });
    let shown = program.fails(FailureKind::NotLinearizable, &linearizable("delete")).to_string();
    assert_eq!(shown.matches("delete(Node#2, 1) → null").count(), 2, "{shown}");
}

#[test]
fn real_time_order_counts_between_calls_that_share_no_word() {
    let stale = "def set(r : Register) { r.a = 1; r.b = 1; }
                 def getA(r : Register) : int { r.a }
                 def getB(r : Register) : int { r.b }";
    let checks = linearizable("set,getA,getB");
    compile(&two_threads(stale, "set(r);", "getB(r); getA(r);")).passes_exhaustively(&checks);
    compile(&two_threads(stale, "set(r);", "getA(r); getB(r);")).fails(FailureKind::NotLinearizable, &checks);
    // Only real time puts `getA` before `getB` once they are in different threads.
    let apart = two_threads(stale, "set(r);", "fork getB(r); getA(r);");
    assert!(
        compile(&apart)
            .fails(FailureKind::NotLinearizable, &checks)
            .to_string()
            .contains("getB(Register#1) → 0")
    );
}

#[test]
fn owned_objects_compare_by_which_allocation_they_are() {
    // The two jobs are alike, and `take` gets the second only while another call is under way.
    let text = "struct Job { var cost : int }
        struct Pair { spec left : Job; spec right : Job; spec busy : int }
        def idle(p : Pair) { fetchAdd(p.busy, 1); fetchAdd(p.busy, -1); }
        def take(p : Pair) : Job {
          let (left, right) = (p.left, p.right);
          if p.busy < CROWD && CAT(p.left, left, null) { return consume left; }
          if CAT(p.right, right, null) { consume right } else { null }
        }
        def main() { let p = new Pair(left = new Job, right = new Job); fork idle(p); take(p); }";
    compile(&text.replace("CROWD", "2")).passes_exhaustively(&linearizable("idle,take"));
    compile(&text.replace("CROWD", "1")).fails(FailureKind::NotLinearizable, &linearizable("idle,take"));
}

#[test]
fn a_snapshot_is_compared_by_its_contents() {
    let items = "struct Pair { val a : int; val b : int }
                 def set(r : Register) { r.a = 1; r.b = 1; }
                 def snapshot(r : Register) : Pair { new Pair(a = r.a, b = r.b) }";
    compile(&two_threads(items, "set(r);", "snapshot(r);"))
        .fails(FailureKind::NotLinearizable, &linearizable("set,snapshot"));
}

#[test]
fn only_the_outermost_recorded_call_counts() {
    let items =
        "def add(r : Register) : int { fetchAdd(r.a, 1) } def twice(r : Register) : int { add(r); add(r) }";
    let program = compile(&two_threads(items, "twice(r);", "add(r);"));
    program.passes_exhaustively(&linearizable("add"));
    program.fails(FailureKind::NotLinearizable, &linearizable("add,twice"));
}

const POLLING: &str = "import std.queue;
    def receive(q : Queue<int>) : int { while true { match q.pop() { Some(n) => { return n; } None => yield() } } }
    def main() {
      let q = Queue<int>.create();
      let receiver = fork receive(q);
      q.push(4);
      Queue<bool>.create().push(true);
      assert(join consume receiver == 4);
    }";

#[test]
fn a_thread_may_poll_by_recorded_calls() {
    let list = "Queue.push,Queue.pop";
    compile(POLLING).passes_exhaustively(&Options { lock_free: names(list), ..linearizable(list) });
    compile(POLLING).fails(FailureKind::NotLockFree, &lock_free("receive"));
}

#[test]
fn a_wrong_name_is_answered_with_candidates() {
    let error = |name| compile(POLLING).try_explore(&linearizable(name)).unwrap_err().to_string();
    assert_eq!(error("push"), "the program calls no function `push`; it does call `Queue.push`");
    assert!(error("Queue.enqueue").contains("`Queue.pop`, `Queue.push`"));
    compile(POLLING).passes_exhaustively(&linearizable("queue.Queue.pop,Queue<int>.push"));
}

#[test]
fn a_method_of_a_trait_answers_to_its_struct() {
    let text = "trait Count { require spec n : int; def bump(this) : int { let seen = this.n; this.n = seen + 1; seen } }
        struct Meter : Count { spec n : int }
        def use(m : Meter) { m.bump(); }
        def main() { let m = new Meter; fork use(m); use(m); }";
    for name in ["Meter.bump", "Count.bump"] {
        compile(text).fails(FailureKind::NotLinearizable, &linearizable(name));
    }
}

#[test]
fn a_call_that_waits_is_not_lock_free_however_it_waits_or_is_searched() {
    let bodies = [
        "while !CAT(r.a, 0, 1) {} r.a = 0;",
        "var tries = 0; while !CAT(r.a, 0, 1) { tries += 1; } r.b = tries; r.a = 0;",
        "while fetchAdd(r.a, 1) != 0 { fetchAdd(r.a, -1); } fetchAdd(r.a, -1);",
        "let ticket = fetchAdd(r.a, 1); while r.b != ticket {} r.b = ticket + 1;",
    ];
    for body in bodies {
        let program =
            compile(&two_threads(&format!("def enter(r : Register) {{ {body} }}"), "enter(r);", "enter(r);"));
        program.passes(&options());
        for strategy in
            [Strategy::Exhaustive, Strategy::Preemptions(0), Strategy::Random { seed: 1, samples: 100 }]
        {
            program.fails(FailureKind::NotLockFree, &Options { strategy, ..lock_free("enter") });
        }
    }
    let locking =
        "def enter(l : Lock) { sync l { } } def main() { let l = new Lock; fork enter(l); enter(l); }";
    compile(locking).fails(FailureKind::NotLockFree, &lock_free("enter"));
}

#[test]
fn calls_that_can_undo_each_other_for_ever_are_not_lock_free() {
    // Alone, either finishes in its first round.
    let items =
        "def insist(r : Register, mine : int) { while true { r.a = mine; if r.a == mine { return; } } }";
    let program = compile(&two_threads(items, "insist(r, 1);", "insist(r, 2);"));
    program.passes_exhaustively(&options());
    let failure = program.fails(FailureKind::NotLockFree, &lock_free("insist"));
    assert!(
        failure.message().contains("cycle") && failure.to_string().contains("what follows leads back"),
        "{failure}"
    );
}
