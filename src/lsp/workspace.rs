//! The files as the editor has them: its open buffers, and what is on disk for the rest.
//!
//! Each file is checked as the entry file of a program of its own. Results are kept until a file that
//! they depend on changes.

use super::doubts::Doubts;
use super::positions::{Position, Range};
use super::transport::{ErrorCode, Refusal, parse};
use super::{survive, uri};
use crate::files;
use crate::loader::{Modules, is_library_module};
use lolcat_front::ide::Analysis;
use lolcat_front::{Diagnostic, Loader, Options, decode};
use lolcat_ir::{SourceFile, Sources, Span};
use serde::Deserialize;
use serde_json::{Value, json};
use std::collections::{BTreeMap, BTreeSet};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

#[derive(Clone, Default)]
pub struct Workspace {
    roots: Vec<PathBuf>,
    open: BTreeMap<PathBuf, Arc<Document>>,
    doubts: Doubts,
    /// Counts changes.
    pub revision: u64,
}

/// One state of one file.
pub struct Document {
    pub uri: String,
    pub path: PathBuf,
    pub version: Option<i64>,
    /// As the editor has it.
    pub text: String,
    /// As the compiler reads it. Every character is at the same line and column as in `text`.
    pub source: SourceFile,
    report: OnceLock<Report>,
    analysis: OnceLock<Analysis>,
}

#[derive(Default)]
pub struct Report {
    pub sources: Arc<Sources>,
    pub diagnostics: Vec<Diagnostic>,
}

/// The files that could be read, and what is missing from them.
#[derive(Default)]
pub struct Survey {
    pub documents: Vec<Arc<Document>>,
    /// Each with a sentence on why it could not be read.
    pub unreadable_files: Vec<(PathBuf, String)>,
    /// A sentence on each.
    pub unreadable_folders: Vec<String>,
}

#[derive(Deserialize)]
pub struct Edit {
    /// All of the text, if there is none.
    range: Option<Range>,
    text: String,
}

impl Document {
    fn new(uri: String, path: PathBuf, version: Option<i64>, text: String) -> Arc<Document> {
        let mut plain = text.replace("\r\n", "\n").replace('\r', "\n");
        // A byte-order mark in a buffer takes a column.
        if let Some(rest) = plain.strip_prefix('\u{feff}') {
            plain = rest.strip_prefix("#!").map_or_else(|| format!(" {rest}"), |rest| format!("// {rest}"));
        }
        let source = SourceFile::new(path.display().to_string(), plain);
        Arc::new(Document {
            uri,
            path,
            version,
            text,
            source,
            report: OnceLock::new(),
            analysis: OnceLock::new(),
        })
    }

    fn with_text(&self, text: String) -> Arc<Document> {
        Document::new(self.uri.clone(), self.path.clone(), self.version, text)
    }

    /// Of the `position` in a request.
    pub fn offset(&self, params: &Value) -> Result<u32, Refusal> {
        Ok(parse::<Position>(&params["position"])?.offset_in(self.source.text()) as u32)
    }

    pub fn range(&self, span: Span) -> Range {
        Range::of(&self.source, span)
    }

    pub fn is_checked(&self) -> bool {
        self.report.get().is_some()
    }

    /// If its imports are not known yet, it may.
    fn may_import(&self, path: &Path) -> bool {
        self.report
            .get()
            .is_none_or(|report| report.sources.values().any(|file| Path::new(file.path()) == path))
    }
}

impl Workspace {
    /// Each is a list of the protocol's workspace folders.
    pub fn change_roots(&mut self, added: &Value, removed: &Value) {
        let paths = |folders: &Value| -> Vec<PathBuf> {
            folders
                .as_array()
                .into_iter()
                .flatten()
                .filter_map(|it| uri::to_path(it["uri"].as_str()?))
                .collect()
        };
        self.roots.retain(|root| !paths(removed).contains(root));
        self.roots.extend(paths(added));
        self.forget_results();
    }

    /// A buffer that is no file is taken to lie in the workspace, where it finds its imports.
    fn path_for(&self, uri: &str) -> PathBuf {
        uri::to_path(uri).unwrap_or_else(|| {
            let folder = self.roots.first().cloned().or(std::env::current_dir().ok());
            folder.unwrap_or_else(|| "/".into()).join(format!("<{}>", uri.replace('/', "\\")))
        })
    }

    fn find(&self, uri: &str) -> Option<&Arc<Document>> {
        self.open.values().find(|document| document.uri == uri).or_else(|| self.open.get(&self.path_for(uri)))
    }

    fn path_of(&self, uri: &str) -> PathBuf {
        self.find(uri).map_or_else(|| self.path_for(uri), |document| document.path.clone())
    }

    pub fn open(&mut self, uri: String, version: Option<i64>, text: String) {
        self.close(&uri);
        let path = self.path_for(&uri);
        self.open.insert(path.clone(), Document::new(uri, path, version, text));
    }

    pub fn close(&mut self, uri: &str) {
        let path = self.path_of(uri);
        self.open.remove(&path);
        self.doubts.files.remove(&path);
        self.forget_results();
    }

    pub fn save(&mut self, uri: &str, text: Option<&str>) {
        if let Some(text) = text.filter(|_| self.doubts.files.contains(&self.path_of(uri))) {
            self.open(uri.into(), self.find(uri).and_then(|document| document.version), text.into());
        }
        self.forget_results();
    }

    pub fn edit(&mut self, uri: &str, version: Option<i64>, edits: Vec<Edit>) -> Result<(), Refusal> {
        let old = self
            .find(uri)
            .cloned()
            .ok_or_else(|| ErrorCode::InvalidParams.because(format!("`{uri}` is not open")))?;
        let mut text = old.text.clone();
        for edit in edits {
            let Some(Range { start, end }) = edit.range else {
                text = edit.text;
                self.doubts.files.remove(&old.path);
                continue;
            };
            if start.splits_a_character_of(&text) || end.splits_a_character_of(&text) {
                self.doubt(uri);
            }
            let (start, end) = (start.offset_in(&text), end.offset_in(&text));
            text.replace_range(start.min(end)..start.max(end), &edit.text);
        }
        self.replace(Document::new(old.uri.clone(), old.path.clone(), version, text));
        Ok(())
    }

    pub fn doubt(&mut self, uri: &str) {
        self.doubts.files.insert(self.path_of(uri));
    }

    /// After a message that may have changed any buffer, or even opened one.
    pub fn doubt_all(&mut self, may_have_opened: bool) {
        self.doubts.files.extend(self.open.keys().cloned());
        self.doubts.has_missed_an_opening |= may_have_opened;
    }

    /// Comes before an edit to this file is offered.
    pub fn vouch_for(&self, path: &Path) -> Result<(), Refusal> {
        let buffer = self.buffer(path);
        self.doubts.refuse(buffer.map_or(path, |buffer| &buffer.path), buffer.is_some())
    }

    /// Comes before an edit that depends on what every buffer holds.
    pub fn vouch_for_buffers(&self) -> Result<(), Refusal> {
        self.doubts.files.iter().try_for_each(|path| self.vouch_for(path))
    }

    fn replace(&mut self, document: Arc<Document>) {
        self.forget_where(|other| other.may_import(&document.path));
        self.open.insert(document.path.clone(), document);
    }

    /// The workspace as it would be if these files had these texts.
    pub fn supposing(&self, texts: impl IntoIterator<Item = (PathBuf, String)>) -> Workspace {
        let mut supposed = self.clone();
        for (path, text) in texts {
            supposed.replace(Document::new(self.uri_of(&path), path, None, text));
        }
        supposed.forget_results();
        supposed
    }

    pub fn forget_results(&mut self) {
        self.forget_where(|_| true);
    }

    fn forget_where(&mut self, is_stale: impl Fn(&Document) -> bool) {
        self.revision += 1;
        for document in self.open.values_mut().filter(|document| is_stale(document)) {
            *document = document.with_text(document.text.clone());
        }
    }

    pub fn open_documents(&self) -> impl Iterator<Item = &Arc<Document>> {
        self.open.values()
    }

    pub fn is_open(&self, path: &Path) -> bool {
        self.open.contains_key(path)
    }

    /// The buffer that holds this file, which a link may have opened under another name.
    fn buffer(&self, path: &Path) -> Option<&Arc<Document>> {
        self.open.get(path).or_else(|| {
            let real = path.canonicalize().ok()?;
            self.open.values().find(|open| open.path.canonicalize().is_ok_and(|other| other == real))
        })
    }

    /// The same for every path that leads to one text.
    pub fn identity(&self, path: &Path) -> PathBuf {
        let real = || path.canonicalize().unwrap_or_else(|_| path.to_owned());
        self.buffer(path).map_or_else(real, |buffer| buffer.path.clone())
    }

    /// Whether a file still has the text that it had in a check. Not every editor reports changes on disk.
    pub fn is_current(&self, file: &SourceFile) -> bool {
        self.document_at(Path::new(file.path())).is_ok_and(|now| now.source.text() == file.text())
    }

    pub fn document(&self, uri: &str) -> Result<Arc<Document>, Refusal> {
        let found = self.find(uri).cloned().map_or_else(|| self.document_at(&self.path_for(uri)), Ok);
        found.map_err(|why| ErrorCode::InvalidParams.because(why))
    }

    pub fn document_at(&self, path: &Path) -> Result<Arc<Document>, String> {
        if let Some(document) = self.open.get(path) {
            return Ok(document.clone());
        }
        let text = match self.buffer(path) {
            Some(buffer) => buffer.text.clone(),
            None => match decode(&files::read(path)?) {
                Ok(decoded) => decoded.text,
                Err(refused) => {
                    return Err(format!("cannot read `{}`: {}", path.display(), refused.diagnostic.message));
                }
            },
        };
        Ok(Document::new(uri::from_path(path), path.to_owned(), None, text))
    }

    /// The open buffers and the files in the workspace; or, for a file outside it, those beside that file.
    pub fn survey(&self, near: &Path) -> Survey {
        let mut search = files::Search::default();
        self.roots.iter().for_each(|root| search.below(root));
        if let Some(folder) = near.parent().filter(|folder| self.root_of(near).is_none() && folder.is_dir()) {
            search.within(folder);
        }
        // A link that leads nowhere holds no names, and a pipe might never answer.
        let may_be_file = |path: &PathBuf| {
            path.metadata()
                .map_or_else(|error| error.kind() == ErrorKind::PermissionDenied, |it| it.is_file())
        };
        let paths: BTreeSet<_> =
            search.sources.into_iter().filter(may_be_file).chain(self.open.keys().cloned()).collect();
        let mut survey = Survey { unreadable_folders: search.unreadable, ..Survey::default() };
        for path in paths {
            match self.document_at(&path) {
                Ok(document) => survey.documents.push(document),
                Err(why) => survey.unreadable_files.push((path, why)),
            }
        }
        survey
    }

    fn root_of(&self, path: &Path) -> Option<&Path> {
        self.roots.iter().map(PathBuf::as_path).find(|root| path.starts_with(root))
    }

    /// An open file keeps the spelling that the editor gave it.
    pub fn uri_of(&self, path: &Path) -> String {
        self.open.get(path).map_or_else(|| uri::from_path(path), |document| document.uri.clone())
    }

    /// A place that the editor can open.
    pub fn location(&self, sources: &Sources, span: Span) -> Result<Value, Refusal> {
        let file = &sources[span.file];
        let path = uri::path_of(file);
        if Path::new(file.path()) != path {
            let failed = |error| {
                ErrorCode::RequestFailed.because(format!("cannot write `{}`: {error}", path.display()))
            };
            uri::extract(file, &path).map_err(failed)?;
        }
        Ok(json!({ "uri": self.uri_of(&path), "range": Range::of(file, span) }))
    }

    /// Runs a part of the front end with a document as its entry file.
    pub fn compile<T>(
        &self,
        entry: &Document,
        with: impl FnOnce(SourceFile, &dyn Loader, &Options) -> T,
    ) -> T {
        let loader = Buffers { workspace: self, disk: Modules::of(&entry.path, self.root_of(&entry.path)) };
        let entry_is_library = is_library_module(&entry.path, entry.source.text());
        with(entry.source.clone(), &loader, &Options { entry_is_library, ..Options::default() })
    }

    pub fn report<'d>(&self, document: &'d Document) -> &'d Report {
        let check = || {
            let checked = self.compile(document, lolcat_front::check);
            Ok(Report { sources: checked.sources, diagnostics: checked.diagnostics })
        };
        document.report.get_or_init(|| survive(check).unwrap_or_default())
    }

    pub fn analysis<'d>(&self, document: &'d Document) -> &'d Analysis {
        document.analysis.get_or_init(|| self.compile(document, Analysis::of))
    }
}

/// Finds modules as the compiler does, but prefers a buffer to its file.
struct Buffers<'a> {
    workspace: &'a Workspace,
    disk: Modules<'a>,
}

impl Loader for Buffers<'_> {
    fn load(&self, module: &[&str]) -> Result<SourceFile, String> {
        let found =
            self.disk.places(module).into_iter().find(|path| self.workspace.is_open(path) || path.exists());
        match found.and_then(|path| self.workspace.buffer(&path)) {
            Some(document) => Ok(document.source.clone()),
            None => self.disk.load(module),
        }
    }
}
