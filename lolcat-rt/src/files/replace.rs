//! Giving a file new contents.
//!
//! They go into a draft beside it, which then takes its name in one step. Where a draft cannot stand in for
//! the file, the file itself is written, once there is known to be room.

use super::place::folder_of;
use super::{Place, attributes, checked};
use crate::fork::Renewable;
use std::fs::{self, File, Metadata, Permissions};
use std::io::{self, ErrorKind, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Two threads that wrote one file in place together would leave a mixture.
static TURN: Renewable<Mutex<()>> = Renewable::new(Mutex::new(()));

/// # Safety
/// As for [`Renewable::renew`].
pub(crate) unsafe fn forget_other_threads() {
    // SAFETY: the caller's promise.
    unsafe { TURN.renew(Mutex::new(())) };
}

#[derive(Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Manner {
    /// The file keeps its links and its attributes, and must be writable.
    Data,
    /// As `Data`, but a read-only file is replaced if its folder allows, and a power cut loses nothing.
    Source,
    /// A new file takes the name, as after a linker, and keeps what attributes it can.
    Output,
    /// As `Output`, with the attributes of a new program.
    Executable,
}

/// New contents that are ready to go into their place. Dropping it changes nothing.
pub struct Replacement<'a> {
    place: Place,
    contents: &'a [u8],
    manner: Manner,
    /// The file that is there, if it may be written in place.
    old: Option<File>,
    draft: Option<Draft>,
}

impl<'a> Replacement<'a> {
    /// Does all that can be done, and is likely to fail, before anything changes.
    pub fn prepare(place: Place, contents: &'a [u8], manner: Manner) -> io::Result<Replacement<'a>> {
        let mut this = Replacement { place, contents, manner, old: None, draft: None };
        let Place::File(path) = &this.place else { return Ok(this) };
        refuse_beyond_size_limit(contents.len())?;
        let found = fs::metadata(path).ok().filter(|_| manner != Manner::Executable);
        let has_other_names = found.as_ref().is_some_and(|found| found.nlink() > 1);
        if matches!(manner, Manner::Data | Manner::Source) {
            let may_be_read_only = manner == Manner::Source && !has_other_names;
            this.old = match File::options().write(true).open(path) {
                Ok(file) => Some(file),
                Err(error) if error.kind() == ErrorKind::NotFound => None,
                Err(error) if error.kind() == ErrorKind::PermissionDenied && may_be_read_only => None,
                Err(error) => return Err(error),
            };
        }
        let draft = (this.old.is_none() || !has_other_names).then(|| this.draft(path, found.as_ref()));
        match (draft, &this.old) {
            (Some(Ok(draft)), _) => this.draft = Some(draft),
            (Some(Err(error)), old) if old.is_none() || !is_refusal(&error) => return Err(error),
            (_, old) => old.iter().try_for_each(|old| reserve(old, contents.len()))?,
        }
        Ok(this)
    }

    pub fn commit(mut self) -> io::Result<()> {
        let mut open = File::options();
        open.write(true).custom_flags(libc::O_NOCTTY);
        let path = match &mut self.place {
            Place::Own(stream) => return stream.write_all(self.contents),
            Place::Foreign(path) => return open.append(true).open(path)?.write_all(self.contents),
            Place::Special(path) => return open.open(path)?.write_all(self.contents),
            Place::File(path) => path,
        };
        match (self.draft.take().map(|draft| draft.rename(path)), &self.old) {
            (Some(Err(error)), Some(old)) if is_refusal(&error) => {
                reserve(old, self.contents.len()).and_then(|()| self.overwrite(old))
            }
            (Some(renamed), _) => renamed,
            (None, old) => old.iter().try_for_each(|old| self.overwrite(old)),
        }
    }

    fn draft(&self, path: &Path, found: Option<&Metadata>) -> io::Result<Draft> {
        let mode = match found {
            // Nobody else may open it before it has the old file's permissions.
            Some(_) => 0o600,
            None if self.manner == Manner::Executable => 0o777,
            None => 0o666,
        };
        let mut draft = Draft::create(folder_of(path), mode)?;
        match (found, &self.old) {
            (Some(found), Some(old)) => {
                attributes::copy_owner(found, &draft.file)?;
                attributes::copy_extended(old, &draft.file)?;
            }
            // There is no other way to write this file, so it keeps what it can.
            (Some(found), None) => {
                _ = attributes::copy_owner(found, &draft.file);
                _ = File::open(path).and_then(|old| attributes::copy_extended(&old, &draft.file));
            }
            (None, _) => {}
        }
        draft.file.write_all(self.contents)?;
        self.finish(&draft.file, found).map(|()| draft)
    }

    fn overwrite(&self, mut file: &File) -> io::Result<()> {
        let _turn = crate::lock(&TURN);
        let (found, length) = (file.metadata()?, self.contents.len() as u64);
        // What lies past the old end goes first: that can be undone, and not every file system reserves.
        let (head, tail) = self.contents.split_at(found.len().min(length) as usize);
        let grown = if head.is_empty() { file.write_all(tail) } else { file.write_all_at(tail, found.len()) };
        grown.inspect_err(|_| _ = file.set_len(found.len()))?;
        file.write_all(head)?;
        if length < found.len() {
            file.set_len(length)?;
        }
        match self.finish(file, Some(&found)) {
            // Only its owner may change a file's mode.
            Err(error) if is_refusal(&error) => Ok(()),
            result => result,
        }
    }

    /// The mode comes last, since writing or a change of owner clears its set-ID bits.
    fn finish(&self, file: &File, found: Option<&Metadata>) -> io::Result<()> {
        if let Some(mode) = found.map(Metadata::mode)
            && mode != file.metadata()?.mode()
        {
            file.set_permissions(Permissions::from_mode(mode))?;
        }
        if self.manner == Manner::Source { file.sync_all() } else { Ok(()) }
    }
}

/// A hidden file, which is removed unless it takes another's name.
struct Draft {
    file: File,
    path: Option<PathBuf>,
}

impl Draft {
    fn create(folder: &Path, mode: u32) -> io::Result<Draft> {
        static DRAFTS: AtomicUsize = AtomicUsize::new(0);
        loop {
            // Relaxed: it only hands out distinct numbers.
            let path =
                folder.join(format!(".lolcat-{}-{}", std::process::id(), DRAFTS.fetch_add(1, Relaxed)));
            match File::options().write(true).create_new(true).mode(mode).open(&path) {
                // A process with this number left it, or is writing it in another container.
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                opened => return Ok(Draft { file: opened?, path: Some(path) }),
            }
        }
    }

    fn rename(mut self, name: &Path) -> io::Result<()> {
        self.path.iter().try_for_each(|path| fs::rename(path, name))?;
        self.path = None;
        Ok(())
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        _ = self.path.as_ref().map(fs::remove_file);
    }
}

/// Whether the system will not have a draft stand in for a file, though nothing is full or broken: the
/// folder takes no new file, the owner is another or has no number here, or the file is a mount point.
fn is_refusal(error: &io::Error) -> bool {
    use libc::{EACCES, EBUSY, EINVAL, ENAMETOOLONG, ENOENT, EOPNOTSUPP, EPERM, EROFS, EXDEV};
    let refusals = [EACCES, EPERM, EROFS, ENOENT, ENAMETOOLONG, EINVAL, EOPNOTSUPP, EBUSY, EXDEV];
    error.raw_os_error().is_some_and(|code| refusals.contains(&code))
}

/// Sets the blocks for this many bytes aside, holes included, where the file system can.
fn reserve(file: &File, bytes: usize) -> io::Result<()> {
    loop {
        // SAFETY: it takes only numbers.
        let result = unsafe { libc::fallocate(file.as_raw_fd(), libc::FALLOC_FL_KEEP_SIZE, 0, bytes as i64) };
        match checked(result) {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) if error.kind() != ErrorKind::Unsupported && !is_refusal(&error) => {
                // This frees what it got past the end.
                _ = file.metadata().and_then(|found| file.set_len(found.len()));
                return Err(error);
            }
            _ => return Ok(()),
        }
    }
}

/// A write past `ulimit -f` would end the process with a signal, half way.
fn refuse_beyond_size_limit(bytes: usize) -> io::Result<()> {
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
    // SAFETY: it fills in the struct.
    unsafe { libc::getrlimit(libc::RLIMIT_FSIZE, &mut limit) };
    if bytes as u64 > limit.rlim_cur { Err(io::Error::from_raw_os_error(libc::EFBIG)) } else { Ok(()) }
}
