//! Messages, buffers and diagnostics.

use super::client::{Client, edited, range};
use crate::{Project, assert_has};
use serde_json::{Value, json};

const MAIN: &str = "main.lolcat";

#[test]
fn a_malformed_or_untimely_message_gets_its_error_and_the_server_goes_on() {
    let code = |response: Value| response["error"]["code"].as_i64();
    let mut client = Client::uninitialized(Project::new());
    assert_eq!(code(client.request("textDocument/hover", json!({}))), Some(-32002));
    assert_eq!(code(client.request("initialize", json!({ "capabilities": {} }))), None);
    assert_eq!(code(client.request("initialize", json!({}))), Some(-32600));
    for (body, expected) in
        [("{\"id\":", -32700), ("", -32700), ("[]", -32600), ("7", -32600), ("{\"id\":3}", -32600)]
    {
        client.send(body);
        assert_eq!(code(client.response()), Some(expected), "{body}");
    }
    client.write(b"Content-Length: 2\r\n\r\n\xff\xfe");
    assert_eq!(code(client.response()), Some(-32700));
    client.write("Content-Length: many\r\n\r\n{}");
    assert_eq!(code(client.response()), Some(-32700));
    assert_eq!(code(client.request("no/method", json!({}))), Some(-32601));
    assert_eq!(code(client.request("textDocument/hover", json!(4))), Some(-32602));
    assert_eq!(code(client.about("hover", "absent.lolcat", json!({}))), Some(-32602));
    client.change("absent.lolcat", json!([{ "text": "" }]));
    client.notify("textDocument/didOpen", json!({ "textDocument": 1 }));

    client.open(MAIN, "");
    assert_eq!(
        code(client.about("hover", MAIN, json!({ "position": { "line": -1, "character": 0 } }))),
        Some(-32602)
    );
    assert_eq!(code(client.about("hover", MAIN, json!({ "position": { "line": 9, "character": 9 } }))), None);
    assert_eq!(code(client.request("shutdown", Value::Null)), None);
    assert_eq!(code(client.about("documentSymbol", MAIN, json!({}))), Some(-32600));
    assert_eq!(client.exit(), Some(0));
    assert_eq!(Client::editing("").exit(), Some(1));
}

#[test]
fn positions_count_utf16_units_through_edits_line_ends_and_a_byte_order_mark() {
    let mut client = Client::editing("\u{feff}def f() : int { /* 😀é */ nope }\r\ndef g() : int { 1 }\r\n");
    assert_eq!(client.diagnostics(MAIN)[0]["range"], range((0, 27), (0, 31)));
    let edits = json!([
        { "range": range((0, 27), (0, 31)), "text": "g()" },
        { "range": range((1, 19), (1, 99)), "text": " // 😀" },
        { "range": range((7, 0), (8, 0)), "text": "def h() : int { nope }" },
    ]);
    client.change(MAIN, edits);
    let ranges: Vec<_> = client.diagnostics(MAIN).iter().map(|it| it["range"].clone()).collect();
    assert_eq!(ranges, [range((2, 16), (2, 20))]);
}

#[test]
fn importers_follow_an_unsaved_buffer_and_return_to_the_disk() {
    let mut client = Client::of(Project::new().with("a b/util.lolcat", "pub def one() : int { true }"));
    let (main, util) = ("a%20b/main.lolcat", "a%20b/util.lolcat");
    client.open(main, "import util;\ndef f() : int { one() }");
    assert_eq!((client.diagnostics(main).len(), client.diagnostics(util).len()), (0, 1));
    client.open(util, "pub def one() : int { 1 }");
    assert_eq!((client.diagnostics(main).len(), client.diagnostics(util).len()), (0, 0));
    client.change(util, json!([{ "text": "pub def one() : bool { true }" }]));
    assert_has(&client.diagnostics(main)[0], &["expected `int`, found `bool`"]);
    client.notify("textDocument/didClose", json!({ "textDocument": { "uri": client.uri(util) } }));
    assert_eq!((client.diagnostics(main).len(), client.diagnostics(util).len()), (0, 1));
    client.notify("textDocument/didClose", json!({ "textDocument": { "uri": client.uri(main) } }));
    assert_eq!(client.diagnostics(util).len(), 0);
}

#[test]
fn an_untitled_buffer_gets_warnings_and_its_imports() {
    let mut client = Client::of(Project::new().with("util.lolcat", "pub def one() : int { 1 }"));
    client.open("untitled:Untitled-1", "import util;\ndef f() : void { let x = one(); }");
    let severities: Vec<_> =
        client.diagnostics("untitled:Untitled-1").iter().map(|it| it["severity"].clone()).collect();
    assert_eq!(severities, [2]);
}

#[test]
fn a_quick_fix_mends_its_error() {
    let text = "def f(count : int) : int { cuont }";
    let mut client = Client::editing(text);
    let actions = client.about("codeAction", MAIN, json!({ "range": range((0, 28), (0, 28)) }));
    let edits = &actions["result"][0]["edit"]["changes"][client.uri(MAIN)];
    assert_eq!(edited(text, edits), "def f(count : int) : int { count }");
    assert_eq!(
        client.about("codeAction", MAIN, json!({ "range": range((0, 0), (0, 3)) }))["result"],
        json!([])
    );
}

#[test]
fn formatting_keeps_line_ends_and_leaves_a_broken_file() {
    let text = "def  f( ):void{\r\nspin();spin();}\r\n";
    let mut client = Client::editing(text);
    let formatted = edited(text, &client.about("formatting", MAIN, json!({}))["result"]);
    assert_eq!(formatted, "def f() : void {\r\n  spin();\r\n  spin();\r\n}\r\n");
    client.open(MAIN, "def f( {");
    assert_eq!(client.about("formatting", MAIN, json!({}))["result"], Value::Null);
}
