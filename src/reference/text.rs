//! From a comment to HTML. It has paragraphs, lists and code, and nothing in it becomes a tag or a link.

use crate::output::printable_character;

const FENCE: &str = "```";
const INDENT: &str = "    ";

pub fn escape(text: &str) -> String {
    let mut html = String::new();
    for character in text.chars() {
        match character {
            '&' => html += "&amp;",
            '<' => html += "&lt;",
            '>' => html += "&gt;",
            '"' => html += "&quot;",
            _ => html.push(printable_character(character)),
        }
    }
    html
}

/// A file's name as a relative address, in which no `:`, `#` or `?` has a meaning.
pub fn link(name: &str) -> String {
    let part = |byte: u8| match byte.is_ascii_alphanumeric() || b"._-".contains(&byte) {
        true => char::from(byte).to_string(),
        false => format!("%{byte:02X}"),
    };
    name.bytes().map(part).collect()
}

/// What stands before and after the first whole `word` in `text`.
pub fn around_word<'a>(text: &'a str, word: &str) -> (&'a str, &'a str) {
    let is_letter = |character: char| character.is_alphanumeric() || character == '_';
    let mut splits = text.match_indices(word).map(|(at, _)| (&text[..at], &text[at + word.len()..]));
    splits
        .find(|(before, after)| !before.ends_with(is_letter) && !after.starts_with(is_letter))
        .unwrap_or((text, ""))
}

/// Text between backquotes is code.
pub fn inline(mut text: &str) -> String {
    let mut html = String::new();
    while let Some((plain, (code, rest))) =
        text.split_once('`').and_then(|(plain, rest)| Some((plain, rest.split_once('`')?)))
    {
        html += &format!("{}<code>{}</code>", escape(plain), escape(code));
        text = rest;
    }
    html + &escape(text)
}

pub fn paragraphs(comment: &str) -> String {
    let mut html = String::new();
    let mut lines = comment.lines().peekable();
    let listing = |code: Vec<&str>| format!("<pre>{}</pre>\n", escape(code.join("\n").trim_end()));
    while let Some(&first) = lines.peek() {
        if first.is_empty() {
            lines.next();
        } else if first.starts_with(FENCE) {
            html += &listing(lines.by_ref().skip(1).take_while(|line| !line.starts_with(FENCE)).collect());
        } else if first.starts_with(INDENT) {
            let block =
                std::iter::from_fn(|| lines.next_if(|line| line.is_empty() || line.starts_with(INDENT)));
            html += &listing(block.map(|line| line.strip_prefix(INDENT).unwrap_or(line)).collect());
        } else {
            let block =
                std::iter::from_fn(|| lines.next_if(|line| !line.is_empty() && !line.starts_with(FENCE)));
            html += &paragraph(&Vec::from_iter(block));
        }
    }
    html
}

/// A line that starts with `- ` or `1. ` starts an item of a list.
fn paragraph(lines: &[&str]) -> String {
    let (mut html, mut items, mut list) = (String::new(), String::new(), "");
    for part in lines.chunk_by(|_, next| list_item(next).is_none()) {
        let text = part.join("\n");
        match list_item(&text) {
            Some((tag, item)) => {
                (list, items) = (tag, items + &format!("<li>{}</li>\n", inline(item.trim())))
            }
            None => html = format!("<p>{}</p>\n", inline(text.trim())),
        }
    }
    if items.is_empty() { html } else { format!("{html}<{list}>\n{items}</{list}>\n") }
}

/// The tag of the list, and the item's text.
fn list_item(text: &str) -> Option<(&'static str, &str)> {
    let numbered = || text.split_once(". ").filter(|(number, _)| number.parse::<u8>().is_ok());
    text.strip_prefix("- ").map(|item| ("ul", item)).or_else(|| Some(("ol", numbered()?.1)))
}
