//! The values of number and string literals.

use super::ast::Literal;
use crate::{Code, Diagnostic};
use lolcat_ir::Span;

/// A minus sign counts toward the range, so that the least `int` can be written.
pub(super) fn number(text: &str, negated: bool, span: Span) -> Result<Literal, Box<Diagnostic>> {
    let bad = |message: String| Diagnostic::new(Code::BadLiteral, span, message);
    let malformed = || {
        bad(format!("`{text}` is not a number")).note("numbers look like `42`, `1_000`, `0xff` and `2.5e3`")
    };
    let plain = text.replace('_', "");
    let (radix, digits) = match plain.get(..2) {
        Some("0x" | "0X") => (16, &plain[2..]),
        Some("0o") => (8, &plain[2..]),
        Some("0b") => (2, &plain[2..]),
        _ => (10, &plain[..]),
    };
    if radix == 10 && digits.contains(['.', 'e', 'E']) {
        return match digits.parse::<f64>() {
            Ok(value) if value.is_finite() => Ok(Literal::Float(value)),
            Ok(_) => Err(bad("this number is too large for a `float`".into()).into()),
            Err(_) => Err(malformed().into()),
        };
    }
    if digits.is_empty() || !digits.chars().all(|digit| digit.is_digit(radix)) {
        return Err(malformed().into());
    }
    // A literal in another base spells out the bits, so it may use all 64.
    let limit = if radix == 10 { i64::MAX as u64 + u64::from(negated) } else { u64::MAX };
    match u64::from_str_radix(digits, radix) {
        Ok(value) if value <= limit => Ok(Literal::Int(value as i64)),
        _ => {
            let range = format!("an `int` runs from {} to {}", i64::MIN, i64::MAX);
            Err(bad("this number is too large for an `int`".into()).note(range).into())
        }
    }
}

/// `text` starts with its opening quote.
pub(super) fn string(text: &str, span: Span) -> Result<Literal, Box<Diagnostic>> {
    let mut value = String::new();
    let mut rest = &text[1..];
    while let Some(special) = rest.find(['"', '\\']) {
        value.push_str(&rest[..special]);
        let Some(escape) = rest[special..].strip_prefix('\\') else {
            return Ok(Literal::String(value.into()));
        };
        let Some((character, after)) = unescape(escape) else {
            let start = span.end - escape.len() as u32 - 1;
            let end = start + 1 + escape.chars().next().map_or(0, char::len_utf8) as u32;
            return Err(Diagnostic::new(
                Code::BadLiteral,
                Span { start, end, ..span },
                "this is not an escape",
            )
            .note(r#"the escapes are `\n`, `\r`, `\t`, `\0`, `\\`, `\"`, `\'`, `\x41` and `\u{e9}`"#)
            .help(r"for a backslash, write `\\`")
            .into());
        };
        value.push(character);
        rest = after;
    }
    Err(Diagnostic::new(Code::Unterminated, span, "this string is never closed")
        .note("a string ends on the line where it starts")
        .help(r#"end it with `"`, and write a line break as `\n`"#)
        .into())
}

/// The character that the text after a backslash stands for, and the text after that.
fn unescape(escape: &str) -> Option<(char, &str)> {
    let code_point = |digits: &str| {
        let is_hex = digits.bytes().all(|digit| digit.is_ascii_hexdigit());
        char::from_u32(u32::from_str_radix(digits, 16).ok().filter(|_| is_hex)?)
    };
    let (letter, rest) = escape.split_at_checked(1)?;
    match letter {
        "n" => Some(('\n', rest)),
        "r" => Some(('\r', rest)),
        "t" => Some(('\t', rest)),
        "0" => Some(('\0', rest)),
        "\\" | "\"" | "'" => Some((letter.chars().next()?, rest)),
        "x" => {
            let (digits, rest) = rest.split_at_checked(2)?;
            Some((code_point(digits).filter(char::is_ascii)?, rest))
        }
        "u" => {
            let (digits, rest) = rest.strip_prefix('{')?.split_once('}')?;
            Some((code_point(digits)?, rest))
        }
        _ => None,
    }
}
