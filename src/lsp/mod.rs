//! The language server. It only translates: whatever needs the language's rules is in `lolcat_front::ide`.
//!
//! One thread reads messages, and another answers them in order. Files are checked when no message is
//! waiting, or before a request is answered, so a burst of typing costs one check.
//!
//! | file | job |
//! | --- | --- |
//! | `transport` | framing, and the protocol's errors |
//! | `positions`, `uri` | the protocol's names for places and files |
//! | `workspace` | the open buffers, over the files on disk |
//! | `doubts` | which buffers may differ from our copies |
//! | `diagnostics` | publishing errors, and their quick fixes |
//! | `features` | the requests about one file |
//! | `references` | those that search the workspace |

mod diagnostics;
mod doubts;
mod features;
mod positions;
mod references;
mod transport;
mod uri;
mod workspace;

use crate::failure::{Failure, Outcome};
use crate::output;
use diagnostics::Publisher;

use lolcat_rt::files::Stream;
use serde_json::{Value, json};
use std::io::BufReader;
use std::panic::{self, AssertUnwindSafe};
use std::sync::mpsc::{self, Receiver};
use std::{iter, thread};
use transport::{Answer, ErrorCode, Garbled, Received, Refusal, notify, parse, respond};
use workspace::Workspace;

/// Serves until the client says `exit` or goes away, and gives the exit status.
pub fn serve() -> Outcome<u8> {
    // A fault of ours fails one request, and the editor keeps its server.
    panic::set_hook(Box::new(|panic| _ = Failure::internal(panic).report()));
    let (sender, messages) = mpsc::channel();
    let read = move || {
        let mut input = BufReader::new(Stream::INPUT);
        _ = iter::from_fn(|| transport::receive(&mut input)).try_for_each(|message| sender.send(message));
    };
    thread::Builder::new().spawn(read).map_err(Failure::unusable)?;
    let pool = crate::pool::Pool::new()?;
    let answer = move || Server::default().run(&messages);
    pool.install(answer)
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Phase {
    #[default]
    Starting,
    Serving,
    ShutDown,
}

#[derive(Default)]
struct Server {
    phase: Phase,
    workspace: Workspace,
    publisher: Publisher,
    /// The client can be asked to report changes on disk.
    can_watch: bool,
}

impl Server {
    fn run(&mut self, messages: &Receiver<Received>) -> Outcome<u8> {
        loop {
            let message = match messages.try_recv() {
                Ok(message) => message,
                Err(_) => {
                    self.publish()?;
                    let Ok(message) = messages.recv() else { break };
                    message
                }
            };
            match message {
                Ok(message) if message["method"] == "exit" => break,
                Ok(message) => self.dispatch(&message)?,
                Err(garbled) => self.salvage(garbled)?,
            }
        }
        Ok(u8::from(self.phase != Phase::ShutDown))
    }

    /// A change that has only a bad character in it is made, so that diagnostics go on.
    fn salvage(&mut self, Garbled { refusal, body }: Garbled) -> Outcome {
        let message: Value =
            body.as_deref().and_then(|body| serde_json::from_str(body).ok()).unwrap_or_default();
        match message["method"].as_str() {
            Some(_) if is_id(&message["id"]) => return respond(&message["id"], Err(refusal)),
            Some(method) if !method.contains(char::REPLACEMENT_CHARACTER) => {
                _ = survive(|| self.notification(method, &message["params"]));
                self.miss(method, &message["params"]);
            }
            _ => self.workspace.doubt_all(body.is_none_or(|body| body.contains("didOpen"))),
        }
        respond(&Value::Null, Err(refusal))
    }

    /// Takes note of a notification that was not followed to the letter.
    fn miss(&mut self, method: &str, params: &Value) {
        let is_opening = method == "textDocument/didOpen";
        match params["textDocument"]["uri"].as_str() {
            _ if !is_opening && !["textDocument/didChange", "textDocument/didSave"].contains(&method) => {}
            // With a bad character in it, it is not the name of the file that was meant.
            Some(uri) if !uri.contains(char::REPLACEMENT_CHARACTER) => self.workspace.doubt(uri),
            _ => self.workspace.doubt_all(is_opening),
        }
    }

    fn dispatch(&mut self, message: &Value) -> Outcome {
        let (id, params) = (&message["id"], &message["params"]);
        let has_id = is_id(id);
        match message["method"].as_str() {
            Some(method) if has_id => {
                self.publish()?;
                respond(id, survive(|| self.request(method, params)))
            }
            Some("initialized") if self.can_watch => watch_files(),
            Some(method) if message.get("id").is_none() => {
                // The protocol has no reply to a notification, not even an error.
                if let Err(refusal) = survive(|| self.notification(method, params)) {
                    output::error(&format!("`{method}` is ignored: {}", refusal.message));
                    self.miss(method, params);
                }
                Ok(())
            }
            None if ["result", "error"].iter().any(|key| message.get(key).is_some()) => Ok(()),
            _ => {
                self.workspace.doubt_all(message.to_string().contains("didOpen"));
                let refusal =
                    ErrorCode::InvalidRequest.because("this is no request, notification or response");
                respond(if has_id { id } else { &Value::Null }, Err(refusal))
            }
        }
    }

    fn request(&mut self, method: &str, params: &Value) -> Answer {
        match (self.phase, method) {
            (Phase::Starting, "initialize") => return Ok(self.initialize(params)),
            (Phase::Starting, _) => {
                return Err(ErrorCode::NotInitialized.because("`initialize` must come first"));
            }
            (Phase::ShutDown, _) => {
                return Err(ErrorCode::InvalidRequest.because("only `exit` may follow `shutdown`"));
            }
            (_, "initialize") => {
                return Err(ErrorCode::InvalidRequest.because("`initialize` comes only once"));
            }
            (_, "shutdown") => {
                self.phase = Phase::ShutDown;
                return Ok(Value::Null);
            }
            _ => {}
        }
        let handler = match method.strip_prefix("textDocument/").unwrap_or_default() {
            "hover" => features::hover,
            "definition" => features::definition,
            "completion" => features::completion,
            "documentSymbol" => features::symbols,
            "inlayHint" => features::hints,
            "semanticTokens/full" => features::tokens,
            "formatting" => features::formatting,
            "codeAction" => diagnostics::quick_fixes,
            "documentHighlight" => references::highlights,
            "references" => references::references,
            "prepareRename" => references::prepare_rename,
            "rename" => references::rename,
            _ => return Err(ErrorCode::MethodNotFound.because(format!("there is no method `{method}`"))),
        };
        if method == "textDocument/rename" {
            // Its edits must fit the files as they are now, and not every editor reports changes on disk.
            self.workspace.forget_results();
        }
        let document = self.workspace.document(&parse::<String>(&params["textDocument"]["uri"])?)?;
        handler(&self.workspace, &document, params)
    }

    fn initialize(&mut self, params: &Value) -> Value {
        self.phase = Phase::Serving;
        self.can_watch =
            params["capabilities"]["workspace"]["didChangeWatchedFiles"]["dynamicRegistration"] == true;
        let root = json!([{ "uri": params["rootUri"] }]);
        let folders = &params["workspaceFolders"];
        self.workspace.change_roots(if folders[0].is_object() { folders } else { &root }, &Value::Null);
        json!({
            "serverInfo": { "name": "lolcat", "version": env!("CARGO_PKG_VERSION") },
            "capabilities": {
                "positionEncoding": "utf-16",
                "textDocumentSync": { "openClose": true, "change": 2, "save": { "includeText": true } },
                "hoverProvider": true,
                "definitionProvider": true,
                "referencesProvider": true,
                "documentHighlightProvider": true,
                "renameProvider": { "prepareProvider": true },
                "documentSymbolProvider": true,
                "completionProvider": { "triggerCharacters": ["."] },
                "inlayHintProvider": true,
                "semanticTokensProvider": { "legend": features::legend(), "full": true },
                "documentFormattingProvider": true,
                "codeActionProvider": { "codeActionKinds": ["quickfix"] },
                "workspace": { "workspaceFolders": { "supported": true, "changeNotifications": true } },
            },
        })
    }

    fn notification(&mut self, method: &str, params: &Value) -> Result<(), Refusal> {
        let (workspace, document) = (&mut self.workspace, &params["textDocument"]);
        let (uri, version) = (|| parse::<String>(&document["uri"]), document["version"].as_i64());
        match method {
            _ if self.phase != Phase::Serving => {}
            "textDocument/didOpen" => workspace.open(uri()?, version, parse(&document["text"])?),
            "textDocument/didChange" => {
                workspace.edit(&uri()?, version, parse(&params["contentChanges"])?)?
            }
            "textDocument/didClose" => workspace.close(&uri()?),
            "textDocument/didSave" => workspace.save(&uri()?, params["text"].as_str()),
            "workspace/didChangeWatchedFiles" => workspace.forget_results(),
            "workspace/didChangeWorkspaceFolders" => {
                workspace.change_roots(&params["event"]["added"], &params["event"]["removed"])
            }
            _ => {}
        }
        Ok(())
    }

    fn publish(&mut self) -> Outcome {
        let updates = self.publisher.updates(&self.workspace);
        updates.into_iter().try_for_each(|params| notify("textDocument/publishDiagnostics", params))
    }
}

fn is_id(id: &Value) -> bool {
    id.is_number() || id.is_string()
}

fn watch_files() -> Outcome {
    let registration = json!({
        "id": "sources",
        "method": "workspace/didChangeWatchedFiles",
        "registerOptions": { "watchers": [{ "globPattern": "**/*.lolcat" }] },
    });
    transport::send(json!({
        "id": "watch",
        "method": "client/registerCapability",
        "params": { "registrations": [registration] },
    }))
}

/// Turns a panic, which its hook has reported, into an error.
fn survive<T>(work: impl FnOnce() -> Result<T, Refusal>) -> Result<T, Refusal> {
    panic::catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(ErrorCode::Internal.because("internal compiler error: see the server's log")))
}
