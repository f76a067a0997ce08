//! Every structure of `std` is linearizable, keeps the invariants, and is lock-free if it says so. With a
//! fault planted in it that still type-checks, it is caught.
//!
//! A scenario is what `main` does first, and then what each thread does. An operation is a letter and a
//! digit: `+` pushes or inserts, `-` pops or removes, and `?` asks.

use crate::common::{Compiled, Source, names, with_invariants};
use lolcat_explore::{Bound, Options, Strategy};

const DRIVER: &str = "import std.text;
    struct Job { var cost : int }
    def use(found : Option<Job>) { match consume found { Some(job) => { job.cost += 1; } None => {} } }
    def perform(s : TYPE, script : string) {
      for at in 0..len(script) / 2 {
        let (operation, key) = (text.slice(script, 2 * at, 2 * at + 1), parseInt(text.slice(script, 2 * at + 1, 2 * at + 2)));
        if operation == \"+\" { ADD } else if operation == \"-\" { REMOVE } else { ASK }
      }
    }
    def main() {
      let (s, scripts) = (CREATE, args());
      perform(s, scripts[0]);
      let threads = new [var Thread<void>](len(scripts) - 2);
      for t in 0..len(threads) { threads[t] = fork perform(s, scripts[t + 2]); }
      for t in 0..len(threads) { join consume threads[t]; }
      perform(s, scripts[1]);
    }";

struct Structure {
    module: &'static str,
    /// What stands in the driver for its type, its creation and its three operations.
    code: [String; 5],
    operations: String,
    is_lock_free: bool,
    /// What may come first, the operations that threads choose from, and what shows the final state.
    setups: &'static [&'static str],
    alphabet: &'static [&'static str],
    ending: &'static str,
    /// Changes to its constants, so that a few keys reach all of its code.
    shrinking: &'static [(&'static str, &'static str)],
}

fn sequence(module: &'static str, name: &str, setups: &'static [&'static str]) -> Structure {
    let (capacity, push) =
        if name == "Ring" { ("2", "use(s.push(new Job));") } else { ("", "s.push(new Job);") };
    Structure {
        module,
        code: [
            format!("{name}<Job>"),
            format!("{name}<Job>.create({capacity})"),
            push.into(),
            "use(s.pop());".into(),
            "s.isEmpty();".into(),
        ],
        operations: format!("{name}.push,{name}.pop,{name}.isEmpty"),
        is_lock_free: true,
        setups,
        alphabet: &["+0", "-0", "?0"],
        ending: "-0-0-0-0-0-0",
        shrinking: &[],
    }
}

fn map(module: &'static str, name: &str, setups: &'static [&'static str]) -> Structure {
    let operations =
        ["use(s.insert(key, new Job));", "use(s.remove(key));", "s.contains(key);"].map(String::from);
    let [add, remove, ask] = operations;
    Structure {
        module,
        code: [format!("{name}<int, Job>"), format!("{name}<int, Job>.create()"), add, remove, ask],
        operations: format!("{name}.insert,{name}.remove,{name}.contains"),
        is_lock_free: name != "LazyMap",
        setups,
        alphabet: &["+4", "-4", "+8", "-8", "?4", "?8"],
        ending: "?1-4-8",
        shrinking: &[],
    }
}

/// At most so many scenarios of two threads, and of three, are searched for each setup.
const PAIRS: usize = 45;
const TRIOS: usize = 4;

impl Structure {
    fn compile(&self, fault: Option<(&str, &str)>) -> Compiled {
        let filled = ["TYPE", "CREATE", "ADD", "REMOVE", "ASK"].iter().zip(&self.code);
        let text = filled.fold(format!("import std.{};\n{DRIVER}", self.module), |text, (hole, code)| {
            text.replace(hole, code)
        });
        let patches =
            self.shrinking.iter().copied().chain(fault).map(|(old, new)| (self.module, old, new)).collect();
        Source { text: &text, patches, ..Source::default() }.compile()
    }

    /// Every way to give two operations to each of two threads, and some ways for three. Where there are
    /// too many, `EXPLORE_ALL=1` asks for all, and otherwise they are thinned evenly.
    fn scenarios(&self) -> Vec<Options> {
        let scripts: Vec<String> = self
            .alphabet
            .iter()
            .flat_map(|first| self.alphabet.iter().map(move |second| format!("{first}{second}")))
            .collect();
        let pairs: Vec<Vec<&str>> = (0..scripts.len())
            .flat_map(|one| (0..=one).map(move |other| [one, other]))
            .map(|pair| pair.map(|at| &*scripts[at]).into())
            .collect();
        let trios: Vec<Vec<&str>> = pairs
            .iter()
            .zip(self.alphabet.iter().cycle())
            .map(|(pair, third)| vec![pair[0], pair[1], third])
            .collect();
        let mut scenarios = Vec::new();
        for (round, setup) in self.setups.iter().enumerate() {
            for (all, most, strategy) in
                [(&pairs, PAIRS, Strategy::Exhaustive), (&trios, TRIOS, Strategy::Preemptions(2))]
            {
                let stride =
                    if std::env::var_os("EXPLORE_ALL").is_some() { 1 } else { all.len().div_ceil(most) };
                scenarios.extend(
                    all.iter()
                        .skip(round % stride)
                        .step_by(stride)
                        .map(|threads| self.options(setup, threads, strategy)),
                );
            }
        }
        scenarios
    }

    fn options(&self, setup: &str, threads: &[&str], strategy: Strategy) -> Options {
        Options {
            strategy,
            args: [setup, self.ending].iter().chain(threads).map(|script| script.as_bytes().into()).collect(),
            linearizable: names(&self.operations),
            lock_free: names(if self.is_lock_free { &self.operations } else { "" }),
            ..with_invariants()
        }
    }

    /// `fault` is a text of the module, and what replaces it.
    fn check(&self, fault: (&str, &str)) {
        let (program, scenarios) = (self.compile(None), self.scenarios());
        for options in &scenarios {
            let verdict = program.try_explore(options).unwrap();
            let scripts: Vec<_> = options.args.iter().map(|script| String::from_utf8_lossy(script)).collect();
            assert!(verdict.failure.is_none(), "{scripts:?}\n{}", verdict.failure.unwrap());
            let is_bounded = options.strategy != Strategy::Exhaustive;
            assert!(
                verdict.bounds.iter().all(|&bound| is_bounded && bound == Bound::Preemptions(2)),
                "{scripts:?}: {verdict}"
            );
        }

        let faulty = self.compile(Some(fault));
        let failure = scenarios.iter().find_map(|options| faulty.try_explore(options).unwrap().failure);
        assert!(
            failure.expect("the planted fault is caught").preemptions() > 0,
            "a test on one thread would catch this fault"
        );
    }
}

#[test]
fn stack() {
    let stack = sequence("stack", "Stack", &["", "+0+0"]);
    stack.check((
        "{ return Some(consume node.item); }",
        "{ return Some(consume node.item); } else { return None; }",
    ));
}

#[test]
fn queue() {
    // Without helping a lagging tail on, a push waits for the one before it.
    sequence("queue", "Queue", &["", "+0+0"])
        .check(("CAT(this.tail, last, last.next);\n      delay", "delay"));
}

#[test]
fn segqueue() {
    let queue = sequence("segqueue", "SegQueue", &["", "+0+0-0"]);
    queue.check(("slots[expected] == null && !first.holdsAnyFrom(expected)", "slots[expected] == null"));
}

#[test]
fn ring() {
    sequence("ring", "Ring", &["", "+0", "+0+0-0+0"]).check(("if stamp < vacant {", "if stamp != vacant {"));
}

#[test]
fn listmap() {
    let list = map("listmap", "ListMap", &["", "+4+8"]);
    list.check((
        "if CAT(before.next, fresh.next, fresh) { return None; }",
        "CAT(before.next, fresh.next, fresh); return None;",
    ));
}

#[test]
fn lazymap() {
    map("lazymap", "LazyMap", &["", "+4+8"]).check(("if linked { return None; }", "return None;"));
}

#[test]
fn skipmap() {
    // The second setup is one short of a guide.
    let list = map("skipmap", "SkipMap", &["", "+1+2+9"]);
    list.check((
        "if !CAT(before.next, node, node.next) { before = this.tidy(key); }",
        "before = this.tidy(key);",
    ));
}

#[test]
fn skipmap_with_towers() {
    let list = Structure {
        shrinking: &[
            ("CROWD : int = 4", "CROWD : int = 2"),
            ("SPAN : int = 48", "SPAN : int = 2"),
            ("STRIDE : int = 4", "STRIDE : int = 1"),
        ],
        // The first setup is one short of a tower. In the second, 4 has one, and 8 is in its guide.
        ..map("skipmap", "SkipMap", &["+1+5", "+1+4+8+9"])
    };
    list.check(("if start.isRemoved() { this.tidy(key) } else { start }", "start"));
}

#[test]
fn treemap() {
    map("treemap", "TreeMap", &["", "+4+8"]).check(("  state.finish();\n", ""));
}

#[test]
fn hashmap() {
    // 0, 4 and 8 fall in one bucket, and a third key there makes the table grow.
    map("hashmap", "HashMap", &["", "+0+4"]).check(("fix(older.buckets[index]);", ""));
}

#[test]
fn spinlock() {
    let lock = Structure {
        module: "spinlock",
        code: [
            "SpinLock<Job>",
            "SpinLock<Job>.create(new Job)",
            "let job = s.acquire(); job.cost += 1; s.release(consume job);",
            "match s.tryAcquire() { Some(job) => { job.cost += 1; s.release(consume job); } None => {} }",
            "",
        ]
        .map(String::from),
        operations: "SpinLock.acquire,SpinLock.tryAcquire,SpinLock.release".into(),
        is_lock_free: false,
        setups: &[""],
        alphabet: &["+0", "-0"],
        ending: "-0",
        shrinking: &[],
    };
    lock.check(("if cell != null && CAT(", "if CAT("));
    let options = Options {
        lock_free: names(&lock.operations),
        ..lock.options("", &["+0", "+0"], Strategy::Exhaustive)
    };
    lock.compile(None).fails(lolcat_explore::FailureKind::NotLockFree, &options);
}
