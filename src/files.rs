//! Finding and reading source files.

use lolcat_front::MAX_FILE_BYTES;
use lolcat_rt::files::Place;
use std::fs;
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};

pub const EXTENSION: &str = "lolcat";

/// The bytes of a source file, or one sentence on why there are none.
pub fn read(path: &Path) -> Result<Vec<u8>, String> {
    read_within_limit(path).map_err(|error| unreadable(path, &error))
}

fn read_within_limit(path: &Path) -> io::Result<Vec<u8>> {
    let file = Place::open(path)?;
    let length = fs::metadata(path)?.len();
    if length > MAX_FILE_BYTES {
        return Err(ErrorKind::FileTooLarge.into());
    }
    // A pipe or a device gives no length, and may have no end.
    let mut bytes = Vec::with_capacity(length as usize);
    file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn unreadable(path: &Path, error: &io::Error) -> String {
    let why = match error.kind() {
        ErrorKind::NotFound => {
            let with_extension = path.with_added_extension(EXTENSION);
            if with_extension.is_file() {
                format!("there is no such file (did you mean `{}`?)", with_extension.display())
            } else {
                "there is no such file".into()
            }
        }
        ErrorKind::IsADirectory => "it is a folder, not a file".into(),
        ErrorKind::FileTooLarge => "it is too large, at 4 GB or more".into(),
        _ => error.to_string(),
    };
    format!("cannot read `{}`: {why}", path.display())
}

/// The path itself, unless it is a folder: then the source files in and below it, in order.
pub fn sources_in(path: &Path) -> Result<Vec<PathBuf>, String> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let mut search = Search::default();
    search.below(path);
    if let Some(why) = search.unreadable.into_iter().next() {
        return Err(why);
    }
    if search.sources.is_empty() {
        return Err(format!("there is no `.{EXTENSION}` file in `{}`", path.display()));
    }
    search.sources.sort();
    Ok(search.sources)
}

/// A search for source files, which goes on past a folder that it cannot read.
///
/// Hidden entries are passed over, and links to folders too, since they may lead in a circle.
#[derive(Default)]
pub struct Search {
    pub sources: Vec<PathBuf>,
    /// A sentence on each folder that it could not read.
    pub unreadable: Vec<String>,
}

impl Search {
    pub fn below(&mut self, folder: &Path) {
        let mut folders = vec![folder.to_owned()];
        while let Some(folder) = folders.pop() {
            folders.extend(self.within(&folder));
        }
    }

    /// Searches just this folder, and gives the folders in it.
    pub fn within(&mut self, folder: &Path) -> Vec<PathBuf> {
        let mut folders = Vec::new();
        let listed = fs::read_dir(folder).and_then(|entries| {
            for entry in entries {
                let entry = entry?;
                let path = entry.path();
                if entry.file_name().as_encoded_bytes().starts_with(b".") {
                    continue;
                } else if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                    folders.push(path);
                } else if path.extension().is_some_and(|extension| extension == EXTENSION) {
                    self.sources.push(path);
                }
            }
            Ok(())
        });
        self.unreadable.extend(listed.err().map(|error| unreadable(folder, &error)));
        folders
    }
}
