//! Where a command's output goes. A file is replaced in one step, or not at all.

use crate::failure::{Failure, Outcome};
use crate::files::EXTENSION;
use std::fs::{self, Metadata, Permissions};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

/// The file's mode, before the umask.
#[derive(Clone, Copy)]
pub enum Access {
    Data = 0o666,
    Executable = 0o777,
}

/// A path that is fit to write to.
pub struct Destination {
    path: PathBuf,
    /// It is a device or a pipe, which is written to and never replaced.
    is_stream: bool,
    inputs: Vec<PathBuf>,
}

/// Output that is whole, and not yet in its place. Dropping it leaves nothing behind.
pub struct Staged {
    path: PathBuf,
    file: Option<(NamedTempFile, PathBuf)>,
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
        Ok(Destination { is_stream: existing.is_some() && !is_file, path, inputs })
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

    pub fn stage(&self, bytes: &[u8], access: Access) -> Outcome<Staged> {
        let stage = || {
            if self.is_stream {
                return fs::write(&self.path, bytes).map(|()| None);
            }
            // A link stays a link.
            let target = fs::canonicalize(&self.path).unwrap_or_else(|_| self.path.clone());
            let mut builder = tempfile::Builder::new();
            builder.prefix(".lolcat-").permissions(Permissions::from_mode(access as u32));
            let mut file = builder.tempfile_in(folder_of(&target))?;
            file.as_file_mut().write_all(bytes)?;
            Ok(Some((file, target)))
        };
        Ok(Staged { path: self.path.clone(), file: stage().map_err(|error| failure(&self.path, &error))? })
    }
}

impl Staged {
    pub fn commit(self) -> Outcome {
        let Some((file, target)) = self.file else { return Ok(()) };
        file.into_temp_path().persist(target).map_err(|error| failure(&self.path, &error.error))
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
