//! Hover, hints, definitions, symbols, completion and tokens.

use super::client::{Client, range};
use crate::assert_has;
use crate::common::{programs_in, repository};
use serde_json::{Value, json};
use std::fs;

const MAIN: &str = "main.lolcat";

const PILE: &str = "\
struct Job { var cost : int }
/// One of a pile.
struct Node { var job : Job; val below : Node }
struct Pile { spec top : Node; def peek(this) : Node | job { this.top } }

def put(p : Pile, j : Job) : void {
  let n = new Node(job = consume j);
  while true {
    n.below = p.top;
    if CAT(p.top, n.below, n) { return; }
  }
}

def take(p : Pile) : Job {
  while true {
    let t = p.top;
    if t == null { return null; }
    if CAT(p.top, t, t.below) { return consume t.job; }
  }
}
";

fn hover(client: &mut Client, piece: &str) -> String {
    client.at("hover", piece)["contents"]["value"].as_str().expect(piece).to_owned()
}

fn labels(items: &Value, key: &str) -> Vec<String> {
    items.as_array().unwrap().iter().map(|item| item[key].as_str().unwrap().to_owned()).collect()
}

fn hints(client: &mut Client) -> Vec<String> {
    labels(&client.about("inlayHint", MAIN, json!({ "range": range((0, 0), (9999, 0)) }))["result"], "label")
}

#[test]
fn hover_gives_a_variable_its_type_at_that_point() {
    let client = &mut Client::editing(PILE);
    assert_has(hover(client, "let ^n"), &["n : pristine Node\n", "no other reference", "owns `job`"]);
    assert_has(hover(client, "^n.below, n)"), &["n : pristine Node ~ below\n", "`below` is tentative"]);
    assert_has(hover(client, "let ^t"), &["t : Node | job\n", "does not own"]);
    assert_has(hover(client, "^t == null"), &["t : Node | job\n"]);
    assert_has(hover(client, "consume ^t.job"), &["t : Node ~ below\n", "owns `job`", "`below` is spent"]);
    assert_has(
        hover(client, "new ^Node"),
        &["struct Node {\n  var job : Job\n  val below : Node\n}", "One of a pile."],
    );
    assert_has(hover(client, "^CAT"), &["Compare and transfer"]);

    client.open(
        MAIN,
        &format!("{PILE}def f(p : Pile) : void {{ var v = p.top; v = new Node; let = ; v.job; }}"),
    );
    assert_has(hover(client, "var ^v ="), &["v : Node | job\n"]);
    assert_has(hover(client, "^v = new"), &["v : pristine Node\n"]);
    assert_has(hover(client, "^v.job"), &["v : pristine Node\n"]);
}

#[test]
fn hover_shows_owners_and_effects() {
    let text = "struct Counter<owner o> { var n : int }
/// Adds one.
def bump(l : Lock, c : Counter<l>) : void { let d = c; d.n += 1; }";
    let client = &mut Client::editing(text);
    assert_has(hover(client, "^d.n"), &["d : Counter<l>\n", "guarded"]);
    assert_has(
        hover(client, "^bump"),
        &["def bump(l : Lock, c : Counter<l>) : void\n", "Adds one.", "`effects("],
    );
    assert_eq!(client.at("definition", "Counter<^l>")["range"]["start"], client.position(MAIN, "^l : Lock"));
}

#[test]
fn hints_stand_where_ownership_changes() {
    let client = &mut Client::editing(PILE);
    let expected = [
        "j consumed",
        "n : pristine Node ~ below",
        "on success: n consumed",
        "on success: t : Node ~ below",
        ": Job",
    ];
    assert_eq!(hints(client), expected);
    let text = "struct J { var x : int }
struct N { claim item : J by next; spec next : N; once tail : N }
def f(n : N) : void { if fix(n.next) => item { item.x = 1; } }
def g(n : N, m : N) : bool { try(n.tail = m) }";
    client.open(MAIN, text);
    assert_eq!(hints(client), ["on success: n : N ~ next", ": J", "n : N ~ tail"]);
}

#[test]
fn a_definition_in_the_library_is_a_file_that_can_be_opened() {
    let client = &mut Client::editing("import std.queue;\ndef f(q : Queue<int>) : Option<int> { q.pop() }");
    for (piece, line) in [("q.^pop", "pub def pop("), ("^Option", "pub enum Option"), ("std.^queue", "")] {
        let location = client.at("definition", piece);
        let uri = location["uri"].as_str().unwrap();
        let text = fs::read_to_string(uri.strip_prefix("file://").unwrap()).unwrap();
        assert_has(
            text.lines().nth(location["range"]["start"]["line"].as_u64().unwrap() as usize).unwrap(),
            &[line],
        );
        client.open(uri, &text);
        assert_eq!(client.diagnostics(uri), [] as [Value; 0]);
    }
}

#[test]
fn symbols_nest() {
    let symbols = Client::editing(PILE).about("documentSymbol", MAIN, json!({}))["result"].clone();
    assert_eq!(labels(&symbols, "name"), ["Job", "Node", "Pile", "put", "take"]);
    assert_eq!(labels(&symbols[2]["children"], "name"), ["top", "peek"]);
    assert_eq!(symbols[3]["range"], range((5, 0), (11, 1)));
}

#[test]
fn completion_works_in_a_line_that_is_not_finished() {
    let client = &mut Client::editing("");
    let mut complete = |line: &str| {
        let start = "import std.queue;\nenum Way { Up, Down }\ndef f(pile : Pile, q : Queue<int>) : void {";
        client.open(MAIN, &format!("{PILE}{start}\n  {}\n  let later = 1;\n}}", line.replace('^', "")));
        labels(&client.at("completion", &format!("{{\n  {line}")), "label")
    };
    for line in [
        "pile.^",
        "pile.t^",
        "let x = pile.^;",
        "if pile.^",
        "if CAT(pile.^",
        "if CAT(pile.^)",
        "for i in pile.^",
    ] {
        assert_eq!(complete(line), ["top", "peek"], "{line}");
    }
    assert_eq!(complete("pile.peek().^"), ["job", "below"]);
    assert_eq!(complete("let n = new Node(^"), ["job", "below"]);
    assert_eq!(complete("let n : Node | ^"), ["job", "below"]);
    assert_eq!(complete("q.^"), ["push", "pop", "isEmpty"]);
    assert_eq!(complete("Queue<int>.^"), ["create"]);
    assert_eq!(complete("Way.^"), ["Up", "Down"]);
    assert_eq!(complete("queue.^"), ["Queue"]);
    assert_eq!(complete("// pile.^"), [""; 0]);
    let names = complete("pi^");
    assert!(
        ["pile", "put", "Queue", "Some", "println", "while"]
            .iter()
            .all(|name| names.contains(&name.to_string()))
    );
    assert!(!names.contains(&"later".into()) && !names.contains(&"intHash".into()));
}

#[test]
fn tokens_are_relative_and_never_span_lines() {
    let client = &mut Client::editing("/* 😀\n */ def f(read : int) : int { read }");
    let data = &client.about("semanticTokens/full", MAIN, json!({}))["result"]["data"];
    #[rustfmt::skip]
    let expected = json!([
        0, 0, 5, 15, 0,  1, 0, 3, 15, 0,  0, 4, 3, 12, 0,  0, 4, 1, 8, 1,
        0, 2, 4, 1, 1,  0, 7, 3, 11, 0,  0, 7, 3, 11, 0,  0, 6, 4, 1, 0,
    ]);
    assert_eq!(*data, expected);
}

/// Half a program is the usual state of one.
#[test]
fn no_request_fails_in_an_example_that_is_cut_short() {
    let client = &mut Client::editing("");
    for (index, example) in programs_in("examples").into_iter().enumerate() {
        let text = fs::read_to_string(repository().join(&example)).unwrap();
        for end in (index * 41..text.len()).step_by(997) {
            let text = &text[..text.floor_char_boundary(end)];
            client.open(MAIN, text);
            let position = json!({ "line": text.matches('\n').count().saturating_sub(1), "character": 12 });
            let params = json!({ "position": position, "range": range((0, 0), (9999, 0)) });
            for method in [
                "hover",
                "completion",
                "documentHighlight",
                "inlayHint",
                "documentSymbol",
                "semanticTokens/full",
            ] {
                assert_eq!(
                    client.about(method, MAIN, params.clone())["error"],
                    Value::Null,
                    "{method}:\n{text}"
                );
            }
        }
    }
}
