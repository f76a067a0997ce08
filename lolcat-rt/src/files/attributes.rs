//! What a file has besides its contents: an owner, a mode, and extended attributes such as an access list.

use super::checked;
use std::collections::BTreeMap;
use std::ffi::{CStr, CString, c_char};
use std::fs::{File, Metadata};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{MetadataExt, fchown};

/// Linux allows no more, in a value or in a list of names.
const MOST_BYTES: usize = 64 << 10;

/// Gives `draft` the owner and the group of the old file. Only root may give a file away.
pub(super) fn copy_owner(old: &Metadata, draft: &File) -> io::Result<()> {
    let owner = |file: &Metadata| (file.uid(), file.gid());
    if owner(old) == owner(&draft.metadata()?) {
        return Ok(());
    }
    fchown(draft, Some(old.uid()), Some(old.gid()))
}

/// Gives `draft` the extended attributes of `old`, and takes away any that it has inherited from its folder.
pub(super) fn copy_extended(old: &File, draft: &File) -> io::Result<()> {
    let (wanted, inherited, draft) = (extended(old)?, extended(draft)?, draft.as_raw_fd());
    for name in inherited.keys().filter(|&name| !wanted.contains_key(name)) {
        // SAFETY: the name is a C string.
        checked(unsafe { libc::fremovexattr(draft, name.as_ptr()) })?;
    }
    for (name, value) in wanted.iter().filter(|&(name, value)| inherited.get(name) != Some(value)) {
        // SAFETY: the name is a C string, and the pointer and the length are a slice's.
        checked(unsafe { libc::fsetxattr(draft, name.as_ptr(), value.as_ptr().cast(), value.len(), 0) })?;
    }
    Ok(())
}

fn extended(file: &File) -> io::Result<BTreeMap<CString, Vec<u8>>> {
    let file = file.as_raw_fd();
    // SAFETY: `filled` passes room for `MOST_BYTES`.
    let names = match filled(|room| unsafe { libc::flistxattr(file, room, MOST_BYTES) }) {
        Err(error) if error.raw_os_error() == Some(libc::EOPNOTSUPP) => Vec::new(),
        names => names?,
    };
    let with_value = |name: &CStr| {
        // SAFETY: the same, and the name is a C string.
        let value = filled(|room| unsafe { libc::fgetxattr(file, name.as_ptr(), room.cast(), MOST_BYTES) })?;
        Ok((name.to_owned(), value))
    };
    let names = names.split_inclusive(|&byte| byte == 0);
    names.filter_map(|name| CStr::from_bytes_with_nul(name).ok()).map(with_value).collect()
}

fn filled(fill: impl FnOnce(*mut c_char) -> isize) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; MOST_BYTES];
    let length = checked(fill(bytes.as_mut_ptr().cast()))?;
    bytes.truncate(length);
    Ok(bytes)
}
