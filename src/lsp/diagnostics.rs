//! Publishes errors and warnings, and offers their mends.

use super::positions::Range;
use super::transport::{Answer, parse};
use super::uri;
use super::workspace::{Document, Workspace};
use lolcat_front::Diagnostic;
use lolcat_ir::{FileId, Sources};
use serde_json::{Map, Value, json};
use std::collections::BTreeMap;

/// Remembers what the editor has been told.
#[derive(Default)]
pub struct Publisher {
    revision: u64,
    published: BTreeMap<String, Vec<Value>>,
}

impl Publisher {
    /// Checks what has changed, and gives the parameters of each notification that is due.
    ///
    /// An open file shows the diagnostics of its own check. Any other shows those that its importers found.
    pub fn updates(&mut self, workspace: &Workspace) -> Vec<Value> {
        if std::mem::replace(&mut self.revision, workspace.revision) == workspace.revision {
            return Vec::new();
        }
        let mut current: BTreeMap<String, Vec<Value>> = BTreeMap::new();
        let mut rechecked = BTreeMap::new();
        for document in workspace.open_documents() {
            if !document.is_checked() {
                rechecked.insert(document.uri.clone(), document.version);
            }
            let report = workspace.report(document);
            current.entry(document.uri.clone()).or_default();
            for diagnostic in &report.diagnostics {
                let file = diagnostic.primary.span.file;
                let (path, is_own) = (uri::path_of(&report.sources[file]), file == FileId::default());
                if is_own || !workspace.is_open(&path) {
                    let list = current.entry(workspace.uri_of(&path)).or_default();
                    let shown = render(workspace, &report.sources, diagnostic);
                    list.extend(Some(shown).filter(|shown| is_own || !list.contains(shown)));
                }
            }
        }

        let cleared = self.published.keys().filter(|uri| !current.contains_key(*uri));
        let mut updates: Vec<_> = cleared.map(|uri| json!({ "uri": uri, "diagnostics": [] })).collect();
        for (uri, list) in &current {
            match rechecked.get(uri) {
                Some(Some(version)) => {
                    updates.push(json!({ "uri": uri, "version": version, "diagnostics": list }))
                }
                None if self.published.get(uri) == Some(list) => {}
                _ => updates.push(json!({ "uri": uri, "diagnostics": list })),
            }
        }
        self.published = current;
        updates
    }
}

fn render(workspace: &Workspace, sources: &Sources, diagnostic: &Diagnostic) -> Value {
    let Diagnostic { primary, secondary, .. } = diagnostic;
    let mut lines = vec![diagnostic.message.clone()];
    lines.extend(Some(primary.text.clone()).filter(|text| !text.is_empty()));
    lines.extend(diagnostic.notes.iter().map(|note| format!("note: {note}")));
    lines.extend(diagnostic.help.iter().map(|help| format!("help: {help}")));
    let related = secondary.iter().filter_map(|label| {
        Some(json!({ "location": workspace.location(sources, label.span).ok()?, "message": label.text }))
    });
    json!({
        "range": Range::of(&sources[primary.span.file], primary.span),
        "severity": if diagnostic.is_error() { 1 } else { 2 },
        "code": diagnostic.code.as_str(),
        "source": "lolcat",
        "message": lines.join("\n"),
        "relatedInformation": Vec::from_iter(related),
    })
}

pub fn quick_fixes(workspace: &Workspace, document: &Document, params: &Value) -> Answer {
    let (wanted, report) = (parse::<Range>(&params["range"])?, workspace.report(document));
    if params["context"]["only"].as_array().is_some_and(|kinds| !kinds.iter().any(|kind| kind == "quickfix"))
    {
        return Ok(json!([]));
    }
    let is_here = |diagnostic: &&Diagnostic| {
        diagnostic.primary.span.file == FileId::default()
            && document.range(diagnostic.primary.span).meets(wanted)
    };
    let action = |diagnostic: &Diagnostic| {
        let fix = diagnostic.fix.as_ref()?;
        let file = &report.sources[fix.span.file];
        let path =
            Some(uri::path_of(file)).filter(|path| !uri::is_embedded(path) && workspace.is_current(file))?;
        workspace.vouch_for(&document.path).and(workspace.vouch_for(&path)).ok()?;
        let edits = json!([Range::of(file, fix.span).replaced_by(&fix.replacement)]);
        Some(json!({
            "title": diagnostic.help.clone().unwrap_or_else(|| format!("write `{}`", fix.replacement)),
            "kind": "quickfix",
            "isPreferred": true,
            "diagnostics": [render(workspace, &report.sources, diagnostic)],
            "edit": { "changes": Map::from_iter([(workspace.uri_of(&path), edits)]) },
        }))
    };
    Ok(report.diagnostics.iter().filter(is_here).filter_map(action).collect())
}
