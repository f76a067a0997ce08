//! References and renaming, which follow a name through all the files that could have it.

use super::positions::Range;
use super::transport::{Answer, ErrorCode, Refusal, parse, warn};
use super::uri;
use super::workspace::{Document, Survey, Workspace};
use crate::{files, report};
use lolcat_front::ide::Analysis;
use lolcat_ir::{FileId, Span};
use serde_json::{Map, Value, json};
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

/// By the identity of a file and then by offset, each with a program that has it. Spans differ between programs in their `file`.
type Found<'a> = BTreeMap<PathBuf, BTreeMap<u32, (&'a Analysis, Span)>>;

fn name_at<'d>(
    workspace: &Workspace,
    document: &'d Document,
    params: &Value,
) -> Result<Option<(&'d Analysis, Span)>, Refusal> {
    let analysis = workspace.analysis(document);
    Ok(analysis.name_at(document.offset(params)?).map(|name| (analysis, name)))
}

fn spelling(analysis: &Analysis, name: Span) -> &str {
    &analysis.sources()[name.file].text()[name.range()]
}

/// The files that a name could reach: none, if it is local.
fn survey_for(workspace: &Workspace, document: &Document, analysis: &Analysis, name: Span) -> Option<Survey> {
    let is_local = analysis.namesakes([name]).into_iter().all(|name| analysis.is_local(name));
    (!is_local).then(|| workspace.survey(&document.path))
}

/// The other files in which a word might stand.
fn suspects(survey: &Survey, document: &Document, word: &str) -> Vec<Arc<Document>> {
    let others = survey.documents.iter().filter(|other| other.path != document.path);
    others.filter(|other| may_have(&other.text, word)).cloned().collect()
}

fn may_have(text: &str, word: &str) -> bool {
    // A name with accents has more than one spelling.
    text.contains(word) || !word.is_ascii()
}

/// Why a file that might have the word could not be searched, if there is one.
fn unsearched_file<'s>(survey: &'s Survey, word: &str) -> Option<&'s String> {
    // Whatever the encoding, ASCII letters are themselves, perhaps with zeros between them.
    let might_have = |bytes: Vec<u8>| may_have(&String::from_utf8_lossy(&bytes).replace('\0', ""), word);
    let mut files = survey.unreadable_files.iter();
    files.find(|(path, _)| files::read(path).ok().is_none_or(might_have)).map(|(_, why)| why)
}

fn warn_of_gap(word: &str, why: Option<&String>) {
    if let Some(why) = why {
        warn(&format!("`{word}` was not looked for everywhere: {why}"));
    }
}

/// The first program has the name. One program may tie names of which another has only some, so the
/// search goes round until none has more to add.
fn search<'a>(workspace: &Workspace, programs: &[&'a Analysis], name: Span) -> Found<'a> {
    let identities = |program: &&Analysis| -> BTreeMap<FileId, _> {
        program.sources().iter().map(|(id, file)| (id, workspace.identity(&uri::path_of(file)))).collect()
    };
    let identities: Vec<_> = programs.iter().map(identities).collect();
    let mut found = Found::new();
    found.entry(identities[0][&name.file].clone()).or_default().insert(name.start, (programs[0], name));
    let mut has_grown = true;
    while std::mem::take(&mut has_grown) {
        for (&program, paths) in programs.iter().zip(&identities) {
            let known = paths.iter().flat_map(|(&file, path)| {
                found
                    .get(path)
                    .into_iter()
                    .flat_map(BTreeMap::values)
                    .map(move |&(_, span)| Span { file, ..span })
            });
            for name in program.namesakes(known) {
                found.entry(paths[&name.file].clone()).or_default().entry(name.start).or_insert_with(|| {
                    has_grown = true;
                    (program, name)
                });
            }
        }
    }
    found
}

fn programs<'d>(
    workspace: &Workspace,
    first: &'d Analysis,
    others: &'d [Arc<Document>],
) -> Vec<&'d Analysis> {
    [first].into_iter().chain(others.iter().map(|other| workspace.analysis(other))).collect()
}

pub fn highlights(workspace: &Workspace, document: &Document, params: &Value) -> Answer {
    let Some((analysis, name)) = name_at(workspace, document, params)? else { return Ok(Value::Null) };
    let here = analysis.namesakes([name]).into_iter().filter(|other| other.file == name.file);
    Ok(here.map(|name| json!({ "range": document.range(name) })).collect())
}

pub fn references(workspace: &Workspace, document: &Document, params: &Value) -> Answer {
    let Some((analysis, name)) = name_at(workspace, document, params)? else { return Ok(Value::Null) };
    let (word, survey) =
        (spelling(analysis, name), survey_for(workspace, document, analysis, name).unwrap_or_default());
    warn_of_gap(word, unsearched_file(&survey, word).or(survey.unreadable_folders.first()));
    let others = suspects(&survey, document, word);
    let found = search(workspace, &programs(workspace, analysis, &others), name);
    let with_declarations = params["context"]["includeDeclaration"] != false;
    let wanted = found
        .values()
        .flat_map(BTreeMap::values)
        .filter(|(program, name)| with_declarations || program.definition(*name) != *name);
    wanted.map(|(program, name)| workspace.location(program.sources(), *name)).collect()
}

fn refused(why: impl ToString) -> Refusal {
    ErrorCode::RequestFailed.because(why)
}

fn refuse_embedded(found: &Found, word: &str) -> Result<(), Refusal> {
    let mut names = found.values().flat_map(BTreeMap::values);
    match names.any(|(program, name)| uri::is_embedded(&uri::path_of(&program.sources()[name.file]))) {
        true => Err(refused(format!("`{word}` is a name of the standard library, and cannot be changed"))),
        false => Ok(()),
    }
}

pub fn prepare_rename(workspace: &Workspace, document: &Document, params: &Value) -> Answer {
    let Some((analysis, name)) = name_at(workspace, document, params)? else { return Ok(Value::Null) };
    analysis.may_rename(name, None).map_err(refused)?;
    refuse_embedded(&search(workspace, &[analysis], name), spelling(analysis, name))?;
    Ok(json!(document.range(name)))
}

pub fn rename(workspace: &Workspace, document: &Document, params: &Value) -> Answer {
    let new = parse::<String>(&params["newName"])?;
    workspace.vouch_for(&document.path)?;
    let (analysis, name) =
        name_at(workspace, document, params)?.ok_or_else(|| refused("there is no name here to change"))?;
    analysis.may_rename(name, Some(&new)).map_err(refused)?;
    let (old, survey) = (spelling(analysis, name), survey_for(workspace, document, analysis, name));
    if survey.is_some() {
        workspace.vouch_for_buffers()?;
    }
    let survey = survey.unwrap_or_default();
    let others = suspects(&survey, document, old);
    let found = search(workspace, &programs(workspace, analysis, &others), name);
    refuse_embedded(&found, old)?;
    found.keys().try_for_each(|path| workspace.vouch_for(path))?;
    if let Some(why) = unsearched_file(&survey, old) {
        return Err(refused(format!("another file may use `{old}`, so mend this first: {why}")));
    }

    let (mut changes, mut texts) = (Map::new(), Vec::new());
    for (identity, names) in &found {
        let Some(&(program, name)) = names.values().next() else { continue };
        let file = &program.sources()[name.file];
        let (mut text, mut edits) = (file.text().to_owned(), Vec::new());
        for &(_, name) in names.values().rev() {
            text.replace_range(name.range(), &new);
            edits.push(Range::of(file, name).replaced_by(&new));
        }
        edits.reverse();
        let path = if workspace.is_open(identity) { identity.clone() } else { uri::path_of(file) };
        changes.insert(workspace.uri_of(&path), edits.into());
        texts.push((path, text));
    }

    // A file that has only the new name may come to see two of it.
    let mut witnesses = survey.documents;
    witnesses
        .retain(|other| other.text.contains(&new) && others.iter().all(|suspect| suspect.path != other.path));
    let supposed = workspace.supposing(texts);
    for entry in [document].into_iter().chain(others.iter().chain(&witnesses).map(|other| &**other)) {
        let before = workspace.analysis(entry);
        if !before.sources().values().any(|file| found.contains_key(&workspace.identity(&uri::path_of(file))))
        {
            continue;
        }
        if let Some(word) = before.unresolved(old) {
            let place = report::location(&before.sources()[word.file], word);
            return Err(refused(format!("an error hides what `{old}` means at {place}: mend that first")));
        }
        let renamed = supposed.document_at(&entry.path).map_err(refused)?;
        if !before.means_the_same(supposed.analysis(&renamed)) {
            return Err(refused(format!(
                "`{new}` would clash with another name in `{}`",
                entry.path.display()
            )));
        }
    }
    // Such a folder is most often another user's data, and refusing would rule out every renaming.
    warn_of_gap(old, survey.unreadable_folders.first());
    Ok(json!({ "changes": changes }))
}
