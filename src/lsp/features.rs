//! The requests about one file.

use super::positions::{Position, Range, width};
use super::transport::{Answer, parse};
use super::workspace::{Document, Workspace};
use lolcat_front::ide::{self, Kind, Outline};
use lolcat_front::{decode, format};
use lolcat_ir::Span;
use serde_json::{Value, json};

/// What the protocol calls each kind: as a semantic token, a `SymbolKind` and a `CompletionItemKind`.
const KINDS: [(Kind, &str, u8, u8); 18] = [
    (Kind::Variable, "variable", 13, 6),
    (Kind::Parameter, "parameter", 13, 6),
    (Kind::Module, "namespace", 2, 9),
    (Kind::Struct, "struct", 23, 22),
    (Kind::Enum, "enum", 10, 13),
    (Kind::Variant, "enumMember", 22, 20),
    (Kind::Trait, "interface", 11, 8),
    (Kind::Field, "property", 8, 5),
    (Kind::Function, "function", 12, 3),
    (Kind::Method, "method", 6, 2),
    (Kind::TypeParameter, "typeParameter", 26, 25),
    (Kind::Primitive, "type", 23, 22),
    (Kind::Keyword, "keyword", 20, 14),
    (Kind::Number, "number", 16, 12),
    (Kind::String, "string", 15, 12),
    (Kind::Comment, "comment", 15, 1),
    // From here on the token types repeat.
    (Kind::Constant, "variable", 14, 21),
    (Kind::Test, "function", 12, 3),
];
const TOKEN_TYPES: usize = 16;

fn names_of(kind: Kind) -> (Kind, &'static str, u8, u8) {
    KINDS.into_iter().find(|names| names.0 == kind).unwrap_or(KINDS[0])
}

pub fn legend() -> Value {
    json!({ "tokenTypes": KINDS.map(|names| names.1)[..TOKEN_TYPES], "tokenModifiers": ["declaration", "readonly"] })
}

fn markdown(text: &str) -> Value {
    json!({ "kind": "markdown", "value": text })
}

pub fn hover(workspace: &Workspace, document: &Document, params: &Value) -> Answer {
    let found = workspace.analysis(document).hover(document.offset(params)?);
    Ok(found.map(|(name, text)| json!({ "contents": markdown(&text), "range": document.range(name) })).into())
}

pub fn definition(workspace: &Workspace, document: &Document, params: &Value) -> Answer {
    let analysis = workspace.analysis(document);
    let Some(name) = analysis.name_at(document.offset(params)?) else { return Ok(Value::Null) };
    workspace.location(analysis.sources(), analysis.definition(name))
}

pub fn completion(workspace: &Workspace, document: &Document, params: &Value) -> Answer {
    let offset = document.offset(params)?;
    let found =
        workspace.compile(document, |entry, loader, options| ide::complete(&entry, offset, loader, options));
    let item = |(rank, found): (usize, ide::Completion)| {
        json!({
            "label": found.name,
            "kind": names_of(found.kind).3,
            "detail": found.detail,
            "documentation": markdown(&found.documentation),
            "sortText": format!("{rank:06}"),
        })
    };
    Ok(found.into_iter().enumerate().map(item).collect())
}

pub fn symbols(workspace: &Workspace, document: &Document, _: &Value) -> Answer {
    fn render(document: &Document, outlines: &[Outline]) -> Value {
        let symbol = |outline: &Outline| {
            json!({
                "name": document.source.text()[outline.name.range()],
                "detail": outline.header,
                "kind": names_of(outline.kind).2,
                "range": document.range(outline.extent),
                "selectionRange": document.range(outline.name),
                "children": render(document, &outline.members),
            })
        };
        outlines.iter().map(symbol).collect()
    }
    Ok(render(document, &workspace.analysis(document).outline()))
}

pub fn hints(workspace: &Workspace, document: &Document, params: &Value) -> Answer {
    const TYPE_HINT: u8 = 1;
    let wanted = parse::<Range>(&params["range"])?;
    let hints = workspace.analysis(document).hints().into_iter().filter_map(|hint| {
        let position = Position::of(&document.source, hint.offset);
        (wanted.start..=wanted.end).contains(&position).then(
            || json!({ "position": position, "label": hint.label, "kind": TYPE_HINT, "paddingLeft": true }),
        )
    });
    Ok(hints.collect())
}

/// Five numbers a token, its place relative to the one before. A token of several lines is one on each.
pub fn tokens(workspace: &Workspace, document: &Document, _: &Value) -> Answer {
    let (mut data, mut last) = (Vec::new(), Position { line: 0, character: 0 });
    for highlight in workspace.analysis(document).highlights() {
        let name = names_of(highlight.kind).1;
        let kind = KINDS.iter().position(|names| names.1 == name).unwrap_or_default() as u32;
        let modifiers =
            u32::from(highlight.is_declaration) | u32::from(highlight.kind == Kind::Constant) << 1;
        let mut at = Position::of(&document.source, highlight.span.start);
        for line in document.source.text()[highlight.span.range()].split('\n') {
            if !line.is_empty() {
                let column = if at.line == last.line { at.character - last.character } else { at.character };
                data.extend([at.line - last.line, column, width(line), kind, modifiers]);
                last = at;
            }
            at = Position { line: at.line + 1, character: 0 };
        }
    }
    Ok(json!({ "data": data }))
}

/// A file with syntax errors is left as it is. They are on the screen already.
pub fn formatting(workspace: &Workspace, document: &Document, _: &Value) -> Answer {
    workspace.vouch_for(&document.path)?;
    let Ok(decoded) = decode(document.text.as_bytes()) else { return Ok(Value::Null) };
    let Ok(formatted) = format(&decoded.text) else { return Ok(Value::Null) };
    let formatted = decoded.form.encode(&formatted);
    let whole = document.range(Span { end: document.source.text().len() as u32, ..Span::default() });
    let edit = whole.replaced_by(&String::from_utf8_lossy(&formatted));
    Ok(if formatted == document.text.as_bytes() { json!([]) } else { json!([edit]) })
}
