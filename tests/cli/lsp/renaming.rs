//! References and renaming.

use super::client::{Client, edited};
use crate::{Project, assert_has};
use serde_json::{Value, json};

const MAIN: &str = "main.lolcat";

fn rename(client: &mut Client, piece: &str, new: &str) -> Value {
    client.about("rename", MAIN, json!({ "position": client.position(MAIN, piece), "newName": new }))
}

/// Each `@` is one name, and each `#` another with the same spelling.
#[test]
fn a_name_changes_wherever_it_means_the_same_and_nowhere_else() {
    let programs = [
        "struct J { var x : int } struct N { claim @ : J by next; spec next : N }
         def f(n : N, # : int) : int { if fix(n.next) => @ { @.x } else { # } }",
        "struct N { claim item : int by @; spec @ : N } def f(n : N ~ @) : N { new N(@ = n.@) }",
        "struct S { var n : int } def f(@ : S) : void { share @ { lock @ { @.n = 1; } } let # = 1; }",
        "struct C<owner o> { var n : int } def f(@ : Lock, c : C<@>) : void effects(@ :: c.n) { sync @ { c.n = 1; } }",
        "struct C<owner o> { var @ : int } def f(l : Lock, c : C<l>) : void effects(c.@) { c.@ = 1; }",
        "struct C<owner o> { var n : int } struct D { val @ : Lock; val c : C<@>; val d : C<this.@> }",
        "struct B<@> { var v : @; def get(read this) : @ where @ : Copy { this.v } } def f<#>(x : #) : void {}",
        "trait T { require def @(this) : int; } struct A : T { def @(this) : int { 1 } } struct B { def #(this) : void {} }
         def f<X : T>(x : read X, a : A) : int { a.@() }",
        "trait T { require spec @ : int; def get(this) : int { this.@ } } struct A : T { spec @ : int }",
        "enum E { @, Other } def f(e : E) : E { match e { E.@ => E.Other, _ => E.@ } }",
        "def @() : int { let # = 1; # } def g() : int { @() }",
        "const @ : int = 1; const TWO : int = @ + 1; def f(n : int) : int { match n { @ => @, _ => 0 } }",
    ];
    let client = &mut Client::editing("");
    for program in programs {
        let spelled = |name: &str| program.replace('@', name).replace('#', "old");
        client.open(MAIN, &spelled("old"));
        assert!(
            client.diagnostics(MAIN).iter().all(|it| it["severity"] == 2),
            "{:?}",
            client.diagnostics(MAIN)
        );
        for (at, _) in program.match_indices('@') {
            let response = rename(client, &format!("{}^", program[..at].replace(['@', '#'], "old")), "fresh");
            assert_eq!(response["error"], Value::Null, "{program}");
            assert_eq!(
                edited(&spelled("old"), &response["result"]["changes"][client.uri(MAIN)]),
                spelled("fresh")
            );
        }
    }
}

#[test]
fn names_are_followed_into_files_that_are_not_open() {
    let (shape, other) = (
        "pub trait Shape { require def area(this) : int; }",
        "import shape;\nstruct B : Shape { def area(this) : int { 2 } }",
    );
    let project = Project::new()
        .with("shape.lolcat", shape)
        .with("deep/other.lolcat", other)
        .with("apart.lolcat", "def area() {}");
    let client = &mut Client::of(project);
    client.open(
        MAIN,
        "import shape;\nstruct A : Shape { def area(this) : int { 1 } }\ndef f(a : A) : int { a.area() }",
    );
    assert_eq!(client.at("references", "a.^area").as_array().unwrap().len(), 4);
    let changes = rename(client, "a.^area", "size")["result"]["changes"].clone();
    assert_eq!(changes.as_object().unwrap().len(), 3);
    assert_eq!(edited(other, &changes[client.uri("deep/other.lolcat")]), other.replace("area", "size"));
}

#[test]
fn a_renaming_that_would_change_the_program_is_refused() {
    let text = "import std.queue;
struct K : Eq { def equals(read this, other : read K) : bool { true } }
def f(q : Queue<int>, a : int) : int { let b = 2; q.pop(); a + b + len(\"\") }
def g() : void {}
def h(x : int) : void { x + ; }";
    let client = &mut Client::editing(text);
    for (piece, new, why) in [
        ("let ^b", "a", "clash"),
        ("def ^g", "f", "clash"),
        ("let ^b", "len", "clash"),
        ("let ^b", "while", "cannot be a name"),
        ("let ^b", "c d", "cannot be a name"),
        ("let ^b", "", "cannot be a name"),
        ("q.^pop", "take", "standard library"),
        ("^equals", "same", "standard library"),
        ("read ^this", "me", "part of the language"),
        ("std.^queue", "line", "module"),
        ("h(^x", "y", "an error hides"),
    ] {
        assert_has(&rename(client, piece, new)["error"]["message"], &[why]);
    }
}
