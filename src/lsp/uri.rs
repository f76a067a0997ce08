//! `file:` URIs, and files on disk for the modules that are embedded in this binary.

use crate::files::EXTENSION;
use crate::loader::LIBRARY_NAME;
use lolcat_ir::SourceFile;
use std::ffi::OsString;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, Write};
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::{env, fs};

/// Nothing if it names no local file.
pub fn to_path(uri: &str) -> Option<PathBuf> {
    let rest = uri.strip_prefix("file:")?;
    let rest = rest.strip_prefix("//localhost").or(rest.strip_prefix("//")).unwrap_or(rest);
    let mut pieces = rest.split('%');
    let mut bytes = Vec::from(pieces.next()?);
    for piece in pieces {
        match piece
            .split_at_checked(2)
            .and_then(|(digits, tail)| Some((u8::from_str_radix(digits, 16).ok()?, tail)))
        {
            Some((byte, tail)) => bytes.extend([byte].into_iter().chain(tail.bytes())),
            None => bytes.extend([b'%'].into_iter().chain(piece.bytes())),
        }
    }
    Some(PathBuf::from(OsString::from_vec(bytes))).filter(|path| path.is_absolute())
}

pub fn from_path(path: &Path) -> String {
    let escaped = path.as_os_str().as_encoded_bytes().iter().map(|&byte| {
        let is_plain = byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte);
        if is_plain { char::from(byte).to_string() } else { format!("%{byte:02X}") }
    });
    format!("file://{}", String::from_iter(escaped))
}

fn cache() -> PathBuf {
    let folder = |variable| env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute());
    let cache = folder("XDG_CACHE_HOME").or_else(|| Some(folder("HOME")?.join(".cache")));
    cache.unwrap_or_else(env::temp_dir).join("lolcat/sources")
}

/// Where a source file is. An embedded one has no absolute path of its own, and belongs in the cache,
/// under a name that no other version of it has.
pub fn path_of(file: &SourceFile) -> PathBuf {
    let path = Path::new(file.path());
    if path.is_absolute() {
        return path.to_owned();
    }
    let mut hasher = DefaultHasher::new();
    file.text().hash(&mut hasher);
    let name = path.file_stem().unwrap_or_default().to_string_lossy().replace(['<', '>'], "");
    cache().join(format!("{:016x}/{LIBRARY_NAME}/{name}.{EXTENSION}", hasher.finish()))
}

pub fn is_embedded(path: &Path) -> bool {
    path.starts_with(cache())
}

/// Makes sure that an editor can open an embedded file. The copy appears whole or not at all.
pub fn extract(file: &SourceFile, path: &Path) -> io::Result<()> {
    if fs::read(path).is_ok_and(|bytes| bytes == file.text().as_bytes()) {
        return Ok(());
    }
    let folder = path.parent().unwrap_or(path);
    fs::create_dir_all(folder)?;
    let mut copy = tempfile::NamedTempFile::new_in(folder)?;
    copy.write_all(file.text().as_bytes())?;
    copy.as_file().set_permissions(fs::Permissions::from_mode(0o444))?;
    copy.persist(path).map(drop).map_err(|failure| failure.error)
}
