//! Tests of one rule each: a text that the verifier refuses, and its twin that it accepts.
//!
//! `«wrong¦right»` marks where the two differ. `END` stands for the blocks `no` and, unless the text
//! has one, `yes`, which both trap.

use crate::parse;
use lolcat_ir::{Program, VerifyError};

pub const COMMON: &str = "
    struct Job { var cost : int }
    struct Node { var job : Job; val below : Node; spec next : Node; once last : Node }
    struct Pile { spec top : Node; spec first : Node || job; spec seen : Node | job; spec size : int }
    struct Tree { var left : Tree; var right : Tree; var spare : Option<Job>; var all : [var Tree] }
    struct Entry { spec next : Entry; spec other : Entry; claim item : Job by next; claim key : int by next }
    struct Box<T> { var item : T; val fixed : T }
    struct Purse { guarded job : Job; guarded sum : int }
    cell struct Shared<T> { val value : T }
    enum Option<T> { None, Some(T) }
    def keep<T>(%x : T) : void { trap panic }
    def look<T>(%x : read T) : void { trap panic }
    def edit<T>(%x : borrow T) : void { trap panic }
    def look_both<A, B>(%a : read A, %b : read B) : void { trap panic }
    def edit_and_look<A, B>(%a : borrow A, %b : read B) : void { trap panic }
";

/// The wrong text and the right one.
pub fn expand(marked: &str) -> [String; 2] {
    let ending = if marked.contains("yes:") { "no: trap panic" } else { "yes: trap panic no: trap panic" };
    let marked = marked.replace("END", ending);
    [0, 1].map(|side| {
        let pieces = marked.split(['«', '»']).enumerate();
        let chosen =
            pieces.map(|(at, piece)| if at % 2 == 0 { piece } else { piece.split('¦').nth(side).unwrap() });
        chosen.chain([COMMON]).collect()
    })
}

#[track_caller]
pub fn check(verify: fn(&Program) -> Result<(), Vec<VerifyError>>, message: &str, marked: &str) {
    let [wrong, right] = expand(marked);
    assert_eq!(verify(&parse(&right)), Ok(()), "the twin is refused");
    let errors = verify(&parse(&wrong)).expect_err("the wrong text is accepted");
    assert!(errors.len() == 1 && errors[0].message.contains(message), "{errors:#?}");
}

/// `name: "part of the message", "marked text";` for each test.
macro_rules! twins {
    ($verify:path; $($name:ident: $message:literal, $text:literal;)*) => {
        pub const TEXTS: &[&str] = &[$($text),*];
        $(#[test]
        fn $name() {
            crate::twins::check($verify, $message, $text);
        })*
    };
}
pub(crate) use twins;
