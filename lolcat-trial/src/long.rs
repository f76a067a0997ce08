//! Drafts of functions with thousands of instructions, for the faults of a code generator that take distance
//! to show. They store to a few places again and again, around calls, atomics and the exits of loops, and
//! each call folds what it sees into a checksum. The checker accepts all of it, and nothing traps, unless at
//! the very end.

use crate::draft::{Draft, Statement};
use fastrand::Rng;
use std::ops::RangeInclusive;

const FUNCTIONS: usize = 3;
const LOOPS: usize = 16;

/// An operation is one or two instructions.
const FILLER_OPERATIONS: RangeInclusive<usize> = 0..=160;

/// `look` recurs, so that it stays a call.
const PREAMBLE: &str = "\
struct Link { val n : int; val next : Link }
struct State { var a : int; var b : int; var ratio : float; var flag : bool; var list : Link; spec hits : int }
struct Sum { spec value : int }
def look(s : read State, items : read [var int], sum : Sum, depth : int) : int {
if depth > 0 { return look(s, items, sum, depth - 1) + look(s, items, sum, depth - 1); }
let head = if s.list == null { 0 } else { s.list.n };
let flag = if s.flag { 1 } else { 0 };
sum.value = sum.value * 31 + s.a * 3 + s.b * 5 + int(s.ratio) + flag + head + s.hits + items[0] * 7 + items[1];
sum.value
}
def peek(s : read State, items : read [var int], sum : Sum, depth : int) : void {
look(s, items, sum, depth);
if depth > 0 { peek(s, items, sum, depth - 1); peek(s, items, sum, depth - 1); }
}
";

const STORES: [&str; 7] = [
    "s.a = #;",
    "s.b = #;",
    "s.ratio = float((#) & 1023);",
    "s.flag = (#) & 1 == 0;",
    "s.list = new Link(n = #, next = s.list);",
    "items[0] = #;",
    "items[1] = #;",
];

const OBSERVERS: [&str; 5] = [
    "peek(s, items, sum, zero);",
    "peek(s, items, sum, zero);",
    "k += look(s, items, sum, zero);",
    "k += observer(s, items, sum, zero);",
    "k += fetchAdd(s.hits, 1) + s.a + s.b + items[0];",
];

pub fn draft(seed: u64) -> Draft {
    let mut writer = Writer { rng: Rng::with_seed(seed), draft: Draft::default() };
    writer.draft.text += PREAMBLE;
    (0..FUNCTIONS).for_each(|number| writer.function(number));
    writer.line("def main() : void {");
    writer.line("let zero = len(args());");
    writer.line("let s = new State;");
    for number in 0..FUNCTIONS {
        writer.statement(&format!("println(\"{{}}\", work{number}(s, zero));"));
    }
    // Whichever access comes first there must be the one that the trap names.
    let number = writer.rng.usize(..FUNCTIONS);
    writer.statement(&format!("work{number}(null, zero);"));
    writer.line("}");
    writer.draft
}

struct Writer {
    rng: Rng,
    draft: Draft,
}

impl Writer {
    fn line(&mut self, text: &str) {
        self.draft.text += text;
        self.draft.text += "\n";
    }

    /// Shrinking may remove what `write` writes.
    fn removable(&mut self, write: impl FnOnce(&mut Self)) {
        let (id, start) = (self.draft.statements.len(), self.draft.text.len());
        self.draft.statements.push(Statement { range: start..start, is_removed: false });
        write(self);
        self.draft.statements[id].range.end = self.draft.text.len();
        self.draft.needs.extend((id + 1..self.draft.statements.len()).map(|inner| (inner, id)));
    }

    fn statement(&mut self, text: &str) {
        self.removable(|this| this.line(text));
    }

    fn pick<'a>(&mut self, choices: &[&'a str]) -> &'a str {
        choices[self.rng.usize(..choices.len())]
    }

    fn function(&mut self, number: usize) {
        self.line(&format!("def work{number}(s : borrow State, zero : int) : int {{"));
        self.line("let (sum, observer) = (new Sum, look);");
        self.line("let items = new [var int](2);");
        self.line("var k = zero + 1;");
        self.line("var i = 0;");
        self.line("let first = s.a;");
        self.filler();
        self.line("k += first;");
        (0..LOOPS).for_each(|_| self.removable(Writer::repetition));
        self.line("k + look(s, items, sum, zero)");
        self.line("}");
    }

    /// A loop that stores to one place on each turn, and again on its way out.
    fn repetition(&mut self) {
        let (store, turns) = (self.pick(&STORES), self.rng.u8(2..5));
        self.line("i = 0;");
        self.line("while true {");
        self.line("i += 1;");
        self.noise();
        self.statement(&store.replace('#', "i + k"));
        self.line(&format!("if i == zero + {turns} {{"));
        self.filler();
        self.statement(&store.replace('#', "k"));
        self.line("break;");
        self.line("}");
        let observer = self.pick(&OBSERVERS);
        self.statement(observer);
        self.noise();
        self.line("}");
    }

    fn noise(&mut self) {
        for _ in 0..self.rng.u8(..4) {
            let (store, observer) = (self.pick(&STORES).replace('#', "k ^ i"), self.pick(&OBSERVERS));
            let text = match self.rng.u8(..5) {
                0 => store,
                1 => format!("if k & 1 == 0 {{ {store} }}"),
                2 => format!("for _ in 0..zero + 2 {{ {store} {observer} }}"),
                3 => format!("if k & 2 == 0 {{ {observer} }}"),
                _ => "if i == 100 { println(\"far\"); }".into(),
            };
            self.statement(&text);
        }
    }

    /// Arithmetic that touches no memory.
    fn filler(&mut self) {
        let operation = |rng: &mut Rng| match rng.u8(..3) {
            0 => format!("k *= {};", 2 * rng.u8(1..50) + 1),
            1 => "k += i;".into(),
            _ => "k ^= k >> 7;".into(),
        };
        let operations: Vec<_> =
            (0..self.rng.usize(FILLER_OPERATIONS)).map(|_| operation(&mut self.rng)).collect();
        operations.chunks(16).for_each(|line| self.statement(&line.join(" ")));
    }
}
