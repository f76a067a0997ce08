//! An editor, as far as the tests need one.

use crate::Project;
use serde_json::{Value, json};
use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

pub struct Client {
    pub project: Project,
    /// What the server has had shown to the user.
    pub shown: Vec<String>,
    server: Child,
    messages: Receiver<Value>,
    texts: HashMap<String, String>,
    published: HashMap<String, Value>,
}

impl Client {
    pub fn uninitialized(project: Project) -> Client {
        let mut command = project.command("lsp");
        command
            .env("XDG_CACHE_HOME", project.path().join(".cache"))
            .stdin(Stdio::piped())
            .stderr(Stdio::inherit());
        let mut server = command.spawn().unwrap();
        let mut output = BufReader::new(server.stdout.take().unwrap());
        let (sender, messages) = mpsc::channel();
        std::thread::spawn(move || {
            let mut header = String::new();
            while output.read_line(&mut header).unwrap() + output.read_line(&mut header).unwrap() > 0 {
                let length =
                    std::mem::take(&mut header).replace("Content-Length:", "").trim().parse().unwrap();
                _ = sender.send(serde_json::from_reader(output.by_ref().take(length)).unwrap());
            }
        });
        Client {
            project,
            shown: Vec::new(),
            server,
            messages,
            texts: HashMap::new(),
            published: HashMap::new(),
        }
    }

    pub fn of(project: Project) -> Client {
        let mut client = Client::uninitialized(project);
        let root = client.uri("");
        client.request("initialize", json!({ "rootUri": root, "capabilities": {} }));
        client.notify("initialized", json!({}));
        client
    }

    /// With this text open as `main.lolcat`.
    pub fn editing(text: &str) -> Client {
        let mut client = Client::of(Project::new());
        client.open("main.lolcat", text);
        client
    }

    pub fn uri(&self, file: &str) -> String {
        if file.contains(':') {
            file.into()
        } else {
            format!("file://{}/{file}", self.project.path().display())
        }
    }

    pub fn write(&mut self, bytes: impl AsRef<[u8]>) {
        self.server.stdin.as_mut().unwrap().write_all(bytes.as_ref()).unwrap();
    }

    pub fn send(&mut self, body: impl ToString) {
        let body = body.to_string();
        self.write(format!("Content-Length: {}\r\n\r\n{body}", body.len()));
    }

    pub fn notify(&mut self, method: &str, params: Value) {
        self.send(json!({ "jsonrpc": "2.0", "method": method, "params": params }));
    }

    pub fn response(&mut self) -> Value {
        loop {
            let message = self.messages.recv_timeout(Duration::from_secs(120)).unwrap();
            let Some(params) = message.get("params") else { return message };
            match params["uri"].as_str() {
                Some(uri) => _ = self.published.insert(uri.into(), params["diagnostics"].clone()),
                None => self.shown.push(params["message"].as_str().unwrap().into()),
            }
        }
    }

    pub fn request(&mut self, method: &str, params: Value) -> Value {
        self.send(json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params }));
        self.response()
    }

    pub fn open(&mut self, file: &str, text: &str) {
        self.texts.insert(file.into(), text.into());
        let document = json!({ "uri": self.uri(file), "languageId": "lolcat", "version": 1, "text": text });
        self.notify("textDocument/didOpen", json!({ "textDocument": document }));
    }

    pub fn change(&mut self, file: &str, changes: Value) {
        let document = json!({ "uri": self.uri(file), "version": 2 });
        self.notify("textDocument/didChange", json!({ "textDocument": document, "contentChanges": changes }));
    }

    /// The latest, since the server publishes before it answers anything.
    pub fn diagnostics(&mut self, file: &str) -> Vec<Value> {
        self.request("$/nothing", json!({}));
        self.published[&self.uri(file)].as_array().unwrap().clone()
    }

    /// The position of the `^` in a piece of an open file.
    pub fn position(&self, file: &str, piece: &str) -> Value {
        let text = &self.texts[file];
        let before = &text[..text.find(&piece.replace('^', "")).expect(piece) + piece.find('^').unwrap()];
        let line = before.rsplit('\n').next().unwrap();
        json!({ "line": before.matches('\n').count(), "character": line.encode_utf16().count() })
    }

    pub fn about(&mut self, method: &str, file: &str, mut params: Value) -> Value {
        params["textDocument"] = json!({ "uri": self.uri(file) });
        self.request(&format!("textDocument/{method}"), params)
    }

    /// The result of a request at a place in `main.lolcat`.
    #[track_caller]
    pub fn at(&mut self, method: &str, piece: &str) -> Value {
        let response =
            self.about(method, "main.lolcat", json!({ "position": self.position("main.lolcat", piece) }));
        assert_eq!(response["error"], Value::Null);
        response["result"].clone()
    }

    pub fn exit(mut self) -> Option<i32> {
        self.notify("exit", Value::Null);
        self.server.wait().unwrap().code()
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        _ = self.server.kill();
        _ = self.server.wait();
    }
}

pub fn range(start: (u32, u32), end: (u32, u32)) -> Value {
    json!({ "start": { "line": start.0, "character": start.1 }, "end": { "line": end.0, "character": end.1 } })
}

/// An ASCII text with edits that are in order.
pub fn edited(text: &str, edits: &Value) -> String {
    let offset = |position: &Value| {
        let lines = text.split_inclusive('\n').take(position["line"].as_u64().unwrap() as usize);
        lines.map(str::len).sum::<usize>() + position["character"].as_u64().unwrap() as usize
    };
    let mut result = text.to_owned();
    for edit in edits.as_array().unwrap().iter().rev() {
        let replaced = offset(&edit["range"]["start"])..offset(&edit["range"]["end"]);
        result.replace_range(replaced, edit["newText"].as_str().unwrap());
    }
    result
}
