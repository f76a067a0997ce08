//! JSON-RPC messages, each after a `Content-Length` header.

use crate::failure::Outcome;
use crate::output;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use std::io::{BufRead, Read};

pub type Answer = Result<Value, Refusal>;

pub struct Refusal {
    code: ErrorCode,
    pub message: String,
}

#[derive(Clone, Copy)]
pub enum ErrorCode {
    Parse = -32700,
    InvalidRequest = -32600,
    MethodNotFound = -32601,
    InvalidParams = -32602,
    Internal = -32603,
    NotInitialized = -32002,
    RequestFailed = -32803,
}

impl ErrorCode {
    pub fn because(self, message: impl ToString) -> Refusal {
        Refusal { code: self, message: message.to_string() }
    }
}

/// A message that cannot be read as it stands.
pub struct Garbled {
    pub refusal: Refusal,
    /// With U+FFFD for each stray byte and each half of a character. Nothing if its length is not known.
    pub body: Option<String>,
}

pub type Received = Result<Value, Garbled>;

/// The next message. Nothing at the end of the input.
pub fn receive(input: &mut impl BufRead) -> Option<Received> {
    const HEADER: &str = "content-length:";
    let (mut length, mut has_begun) = (None, false);
    loop {
        let mut line = Vec::new();
        input.read_until(b'\n', &mut line).ok().filter(|&count| count > 0)?;
        let line = String::from_utf8_lossy(&line).trim().to_ascii_lowercase();
        if line.is_empty() && has_begun {
            break;
        }
        has_begun |= !line.is_empty();
        // After a message with no length or a wrong one, the rest of its body stands before this header.
        if let Some((_, digits)) = line.rsplit_once(HEADER) {
            length = digits.trim().parse::<u32>().ok();
        }
    }
    let Some(length) = length else {
        let refusal = ErrorCode::Parse.because("the message has no valid `Content-Length`");
        return Some(Err(Garbled { refusal, body: None }));
    };
    let mut body = Vec::new();
    input.take(length.into()).read_to_end(&mut body).ok()?;
    Some(serde_json::from_slice(&body).map_err(|error| Garbled {
        refusal: ErrorCode::Parse.because(error),
        body: Some(without_lone_surrogates(&String::from_utf8_lossy(&body))),
    }))
}

fn without_lone_surrogates(json: &str) -> String {
    const ESCAPE_BYTES: usize = r"\u0000".len();
    let unit = |text: &str| u16::from_str_radix(text.get(..ESCAPE_BYTES)?.strip_prefix(r"\u")?, 16).ok();
    let (mut mended, mut rest) = (String::new(), json);
    while let Some(at) = rest.find('\\') {
        mended += &rest[..at];
        rest = &rest[at..];
        let (length, replacement) = match (unit(rest), rest.get(ESCAPE_BYTES..).and_then(unit)) {
            (Some(0xd800..0xdc00), Some(0xdc00..0xe000)) => (2 * ESCAPE_BYTES, None),
            (Some(0xd800..0xe000), _) => (ESCAPE_BYTES, Some("\u{fffd}")),
            _ => (rest.ceil_char_boundary(2), None),
        };
        mended += replacement.unwrap_or(&rest[..length]);
        rest = &rest[length..];
    }
    mended + rest
}

pub fn parse<T: DeserializeOwned>(params: &Value) -> Result<T, Refusal> {
    T::deserialize(params).map_err(|error| ErrorCode::InvalidParams.because(error))
}

pub fn respond(id: &Value, answer: Answer) -> Outcome {
    send(match answer {
        Ok(result) => json!({ "id": id, "result": result }),
        Err(Refusal { code, message }) => {
            json!({ "id": id, "error": { "code": code as i32, "message": message } })
        }
    })
}

pub fn notify(method: &str, params: Value) -> Outcome {
    send(json!({ "method": method, "params": params }))
}

/// Tells the user. If the client has gone, the response that follows finds that out.
pub fn warn(message: &str) {
    const WARNING: u8 = 2;
    _ = notify("window/showMessage", json!({ "type": WARNING, "message": message }));
}

pub fn send(mut message: Value) -> Outcome {
    message["jsonrpc"] = "2.0".into();
    let body = message.to_string();
    output::to_stdout(&format!("Content-Length: {}\r\n\r\n{body}", body.len()))
}
