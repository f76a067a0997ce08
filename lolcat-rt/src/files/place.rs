//! What a path leads to.

use super::Stream;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Place {
    /// A regular file, or room for one, by a name that is no symbolic link.
    File(PathBuf),
    /// A descriptor of this process, as `/dev/stdout` is. Opening it again would lose its position.
    Own(Stream),
    /// A descriptor of another process.
    Foreign(PathBuf),
    /// A device, a pipe, or something that will refuse to be opened.
    Special(PathBuf),
}

impl Place {
    pub fn of(path: &Path) -> io::Result<Place> {
        // The system says first whether the links may be followed at all.
        let is_special = match fs::metadata(path) {
            Ok(found) => !found.is_file(),
            Err(error) if error.kind() == ErrorKind::NotFound => false,
            Err(error) => return Err(error),
        };
        let mut path = path.to_owned();
        for _ in 0..=MOST_LINKS {
            if let Some(descriptor) = Place::descriptor(&path) {
                return Ok(descriptor);
            }
            match fs::read_link(&path) {
                Ok(target) => path = folder_of(&path).join(target),
                Err(_) if is_special => return Ok(Place::Special(path)),
                Err(_) => return Ok(Place::File(path)),
            }
        }
        Err(io::Error::from_raw_os_error(libc::ELOOP))
    }

    /// These links lead to an open file, whatever their text says.
    fn descriptor(path: &Path) -> Option<Place> {
        let number = path.file_name()?.to_str()?.parse().ok().filter(|&number| number >= 0)?;
        // Where `/proc` is not mounted, the names are taken at their word.
        let real = |path: &Path| fs::canonicalize(path).unwrap_or_else(|_| path.into());
        let folder = real(folder_of(path));
        if folder == Path::new("/dev/fd") || folder.starts_with("/proc") && folder.ends_with("fd") {
            let is_own = folder.starts_with("/dev") || folder.starts_with(real(Path::new("/proc/self")));
            return Some(if is_own { Place::Own(Stream(number)) } else { Place::Foreign(path.into()) });
        }
        None
    }

    /// Opens `path` at the start if it is a regular file, and else where its stream has got to.
    pub fn open(path: &Path) -> io::Result<Box<dyn Read>> {
        Ok(match Place::own_stream(path) {
            Some(stream) => Box::new(stream),
            None => Box::new(File::options().read(true).custom_flags(libc::O_NOCTTY).open(path)?),
        })
    }

    /// A socket cannot be opened again, and a named pipe would wait for another writer.
    pub(crate) fn own_stream(path: &Path) -> Option<Stream> {
        fs::metadata(path).ok().filter(|found| !found.is_file())?;
        if let Ok(Place::Own(stream)) = Place::of(path) { Some(stream) } else { None }
    }

    /// Whether what is written there is added to a stream, in place of replacing a file.
    pub fn is_stream(&self) -> bool {
        !matches!(self, Place::File(_))
    }
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
