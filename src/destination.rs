//! Where a command's output goes. A file is replaced in one step, or not at all.

use crate::failure::{Failure, Outcome};
use crate::files::EXTENSION;
use lolcat_rt::files::{Manner, Place, Replacement};
use std::fs::{self, Metadata};
use std::io::{self, ErrorKind};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

#[derive(Clone, Copy)]
pub enum Access {
    Data,
    Executable,
}

/// A path that is fit to write to.
pub struct Destination {
    path: PathBuf,
    /// It is a device, a pipe or a descriptor, which is written to and never replaced.
    is_stream: bool,
    inputs: Vec<PathBuf>,
}

/// Output that is whole, and not yet in its place. Dropping it leaves nothing behind.
pub struct Staged<'a> {
    path: &'a Path,
    replacement: Replacement<'a>,
}

impl Destination {
    /// Refuses any of the command's `inputs`, by whatever name, and any other source file.
    pub fn new(path: PathBuf, inputs: Vec<PathBuf>) -> Outcome<Destination> {
        let refuse = |why: &str| Err(unwritable(&path, why));
        let existing = fs::metadata(&path).ok();
        let is_it = |input: &&PathBuf| {
            let identity = |file: &Metadata| (file.dev(), file.ino());
            fs::metadata(input).is_ok_and(|input| Some(identity(&input)) == existing.as_ref().map(identity))
        };
        let is_file = existing.as_ref().is_some_and(Metadata::is_file);
        if let Some(input) = inputs.iter().find(is_it).filter(|_| is_file) {
            return refuse(&format!("it is the source `{}`; name another file", input.display()));
        }
        if is_file && path.extension().is_some_and(|extension| extension == EXTENSION) {
            return refuse("it is a source file; name another");
        }
        if existing.as_ref().is_some_and(Metadata::is_dir)
            || path.as_os_str().as_encoded_bytes().ends_with(b"/")
        {
            return refuse("it is a folder; name a file");
        }
        if !folder_of(&path).is_dir() {
            return refuse(&format!("there is no folder `{}`", folder_of(&path).display()));
        }
        let is_stream = Place::of(&path).map_err(|error| failure(&path, &error))?.is_stream();
        Ok(Destination { is_stream, path, inputs })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The file beside this one that has another extension. A stream has none.
    pub fn sibling(&self, extension: &str) -> Outcome<Option<Destination>> {
        let path = self.path.with_extension(extension);
        if path == self.path {
            return Err(unwritable(
                &path,
                &format!("a second file with the extension `.{extension}` goes beside it"),
            ));
        }
        (!self.is_stream).then(|| Destination::new(path, self.inputs.clone())).transpose()
    }

    pub fn write(&self, bytes: &[u8]) -> Outcome {
        self.stage(bytes, Access::Data)?.commit()
    }

    pub fn stage<'a>(&'a self, bytes: &'a [u8], access: Access) -> Outcome<Staged<'a>> {
        let manner = match access {
            Access::Data => Manner::Output,
            Access::Executable => Manner::Executable,
        };
        let replacement = Place::of(&self.path).and_then(|place| Replacement::prepare(place, bytes, manner));
        Ok(Staged {
            path: &self.path,
            replacement: replacement.map_err(|error| failure(&self.path, &error))?,
        })
    }
}

impl Staged<'_> {
    pub fn commit(self) -> Outcome {
        self.replacement.commit().map_err(|error| failure(self.path, &error))
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn failure(path: &Path, error: &io::Error) -> Failure {
    if error.kind() == ErrorKind::BrokenPipe {
        Failure::OutputClosed
    } else {
        unwritable(path, &error.to_string())
    }
}

fn unwritable(path: &Path, why: &str) -> Failure {
    Failure::Unusable(format!("cannot write `{}`: {why}", path.display()))
}
