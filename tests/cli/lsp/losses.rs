//! No edit is offered that was worked out on a wrong copy, or on part of the workspace unawares.

use super::client::{Client, edited, range};
use crate::{Project, assert_has};
use serde_json::{Value, json};
use std::fs;
use std::os::unix::fs::symlink;

const MAIN: &str = "main.lolcat";
const UTIL: &str = "pub def one() : int { 1 }\n";
const USER: &str = "import util;\ndef f() : int {one()}\n";

fn editing_a_user_of_util(project: Project) -> Client {
    let mut client = Client::of(project.with("util.lolcat", UTIL).with(MAIN, USER));
    client.open(MAIN, USER);
    client
}

fn rename(client: &mut Client) -> Value {
    client.about("rename", MAIN, json!({ "position": client.position(MAIN, "{^one"), "newName": "unit" }))
}

fn format(client: &mut Client) -> Value {
    client.about("formatting", MAIN, json!({}))
}

/// Sends a notification with other bytes in place of its `@`.
fn garble(client: &mut Client, method: &str, params: Value, bytes: &[u8]) {
    let message = json!({ "jsonrpc": "2.0", "method": method, "params": params }).to_string();
    let (before, after) = message.split_once('@').unwrap();
    let body = [before.as_bytes(), bytes, after.as_bytes()].concat();
    client.write([format!("Content-Length: {}\r\n\r\n", body.len()).as_bytes(), &body].concat());
    assert_eq!(client.response()["error"]["code"], -32700);
}

#[track_caller]
fn assert_no_edit_until_saved(client: &mut Client) {
    // A later change does not make up for the one that was lost.
    client.change(MAIN, json!([{ "range": range((9, 0), (9, 0)), "text": "\n" }]));
    for response in [format(client), rename(client)] {
        assert_has(&response["error"]["message"], &["could not be read", "save or reopen"]);
    }
    let text = format!("{USER}// saved\n");
    client
        .notify("textDocument/didSave", json!({ "textDocument": { "uri": client.uri(MAIN) }, "text": text }));
    assert_has(&format(client)["result"], &["{ one() }", "// saved"]);
}

#[test]
fn after_a_change_that_cannot_be_read_no_edit_is_offered_until_the_whole_text_comes() {
    let client = &mut editing_a_user_of_util(Project::new());
    for bytes in [&br"\ud83d"[..], br"\ude00", b"\xe9", b"\"", b"\n"] {
        let changes = json!([{ "range": range((2, 0), (2, 0)), "text": "// @\n" }]);
        let params = json!({ "textDocument": { "uri": client.uri(MAIN) }, "contentChanges": changes });
        garble(client, "textDocument/didChange", params, bytes);
        assert_no_edit_until_saved(client);
    }
    for (method, file) in [("textDocument/did@Change", MAIN), ("textDocument/didChange", "@main.lolcat")] {
        let changes = json!([{ "text": "// new\n" }]);
        let params = json!({ "textDocument": { "uri": client.uri(file) }, "contentChanges": changes });
        garble(client, method, params, b"\xe9");
        assert_no_edit_until_saved(client);
    }
    client.change(MAIN, json!([{ "range": range((0, 0), (0, 0)), "text": null }]));
    assert_no_edit_until_saved(client);

    let emoji = json!({ "range": range((2, 0), (2, 0)), "text": "//🐈\n" });
    client.change(MAIN, json!([emoji, { "range": range((2, 3), (2, 4)), "text": "" }]));
    assert_no_edit_until_saved(client);
}

#[test]
fn a_file_whose_opening_cannot_be_read_is_not_edited_from_its_copy_on_disk() {
    for bytes in [&br"\ud83d"[..], b"\""] {
        let client = &mut editing_a_user_of_util(Project::new());
        let document = json!({ "uri": client.uri("util.lolcat"), "text": format!("// @\n{UTIL}") });
        garble(client, "textDocument/didOpen", json!({ "textDocument": document }), bytes);
        client.open(MAIN, USER);
        assert_has(&rename(client)["error"]["message"], &["util.lolcat", "may be wrong"]);
        client.open("util.lolcat", UTIL);
        assert_eq!(rename(client)["result"]["changes"].as_object().unwrap().len(), 2);
    }
}

#[test]
fn renaming_goes_on_past_a_folder_that_cannot_be_read_and_says_so() {
    // Permissions would not stop root, but a path that is too long does.
    let deep = vec!["d".repeat(200); 12].join("/");
    let project = Project::new().with(format!("a/{deep}/file"), "").with(format!("b/{deep}/file"), "");
    fs::rename(project.path().join("b"), project.path().join(format!("a/{deep}/b"))).unwrap();
    let client = &mut editing_a_user_of_util(project.with("z/closed.lolcat", USER));
    let edits = rename(client)["result"]["changes"][client.uri("z/closed.lolcat")].clone();
    assert_eq!(edited(USER, &edits), USER.replace("one", "unit"));
    assert_has(client.shown.concat(), &["`one` was not looked for everywhere", "/a/ddd"]);
}

#[test]
fn renaming_is_refused_while_a_file_that_has_the_name_cannot_be_read() {
    let client = &mut editing_a_user_of_util(Project::new().with("latin.lolcat", b"// caf\xe9\n"));
    assert_eq!(rename(client)["error"], Value::Null);
    fs::write(client.project.path().join("latin.lolcat"), [b"// caf\xe9\n", USER.as_bytes()].concat())
        .unwrap();
    assert_has(&rename(client)["error"]["message"], &["latin.lolcat"]);
}

#[test]
fn renaming_fits_a_closed_file_that_changed_unreported() {
    let client = &mut editing_a_user_of_util(Project::new());
    rename(client);
    let moved = format!("// A line more.\n{UTIL}");
    fs::write(client.project.path().join("util.lolcat"), &moved).unwrap();
    let edits = rename(client)["result"]["changes"][client.uri("util.lolcat")].clone();
    assert_eq!(edited(&moved, &edits), moved.replace("one", "unit"));
}

#[test]
fn a_file_with_two_names_is_edited_once_and_its_users_by_either_are_found() {
    let project = Project::new().with("apart/user.lolcat", USER);
    for (target, link) in [("../util.lolcat", "apart/util.lolcat"), (MAIN, "twin.lolcat")] {
        symlink(target, project.path().join(link)).unwrap();
    }
    let client = &mut editing_a_user_of_util(project);
    for _ in ["closed", "open"] {
        let changes = rename(client)["result"]["changes"].clone();
        let files: Vec<_> = changes.as_object().unwrap().keys().cloned().collect();
        assert_eq!(files, ["apart/user.lolcat", MAIN, "util.lolcat"].map(|file| client.uri(file)));
        client.open("util.lolcat", &format!("// Unsaved.\n{UTIL}"));
    }
}
