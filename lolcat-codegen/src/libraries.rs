//! The shared libraries in which the JIT finds `extern` functions.

#![allow(unsafe_code, reason = "this is where foreign code is loaded")]

use std::ffi::{CStr, CString, OsStr, c_int, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::sync::LazyLock;

/// Every program has these. Their `.so` files are scripts for the linker, or are missing.
const PARTS_OF_THE_C_LIBRARY: [&str; 6] = ["c", "m", "dl", "pthread", "rt", "util"];

/// A search of the maths library goes on into the C library.
static C_LIBRARY: LazyLock<Option<Library>> = LazyLock::new(|| Library::open("libm.so.6".as_ref()));

/// What was loaded before any library that a program names. That takes in `LD_PRELOAD` and `ld.so.preload`.
static FROM_THE_START: LazyLock<Vec<Library>> = LazyLock::new(Library::all_loaded);

/// It stays loaded as long as the process lasts.
#[derive(Clone, Copy, PartialEq)]
struct Library(usize);

impl Library {
    /// `RTLD_DEFAULT`: all that are loaded, in the order in which the loader searches them.
    const ALL: Library = Library(0);

    fn open(file: &OsStr) -> Option<Library> {
        let file = CString::new(file.as_bytes()).ok()?;
        // SAFETY: the name is a C string. What the library does as it loads is up to whoever named it.
        let handle = unsafe { libc::dlopen(file.as_ptr(), libc::RTLD_NOW | libc::RTLD_GLOBAL) };
        (!handle.is_null()).then_some(Library(handle as usize))
    }

    fn loaded(file: &CStr) -> Option<Library> {
        // SAFETY: the name is a C string, and nothing is loaded or run.
        let handle = unsafe { libc::dlopen(file.as_ptr(), libc::RTLD_LAZY | libc::RTLD_NOLOAD) };
        (!handle.is_null()).then_some(Library(handle as usize))
    }

    fn all_loaded() -> Vec<Library> {
        unsafe extern "C" fn note(info: *mut libc::dl_phdr_info, _: usize, files: *mut c_void) -> c_int {
            // SAFETY: the loader gives each object's name as a C string, and `files` is the vector below.
            unsafe { (*files.cast::<Vec<CString>>()).push(CStr::from_ptr((*info).dlpi_name).into()) };
            0
        }
        let mut files = Vec::<CString>::new();
        // SAFETY: `note` is given the vector that it expects, and only during this call.
        unsafe { libc::dl_iterate_phdr(Some(note), (&raw mut files).cast()) };
        files.iter().filter_map(|file| Library::loaded(file)).collect()
    }

    fn holding(address: *const u8) -> Option<Library> {
        // SAFETY: zero is a valid `Dl_info`. On success its name is a C string, which the loader keeps.
        unsafe {
            let mut info: libc::Dl_info = std::mem::zeroed();
            (libc::dladdr(address.cast(), &mut info) != 0)
                .then(|| Library::loaded(CStr::from_ptr(info.dli_fname)))?
        }
    }

    /// The search goes on into the libraries that this one needs.
    fn find(self, name: &str) -> Option<*const u8> {
        let name = CString::new(name).ok()?;
        // SAFETY: the library is open, and the name is a C string.
        let address = unsafe { libc::dlsym(self.0 as *mut c_void, name.as_ptr()) };
        (!address.is_null()).then_some(address.cast_const().cast())
    }
}

/// The default is none but the C library, maths included.
#[derive(Default)]
pub struct Libraries(Vec<Library>);

impl Libraries {
    /// Loads the libraries that a linker would choose for `-l NAME` and `-L FOLDER`. It gives nothing if
    /// that takes a linker: if one is static, is a script, is missing, or needs what is not loaded.
    pub fn load(names: &[String], folders: &[PathBuf]) -> Option<Libraries> {
        LazyLock::force(&FROM_THE_START);
        let load = |name: &String| {
            let file = |extension: &str| format!("lib{name}{extension}");
            let has_it =
                |folder: &&PathBuf| [".so", ".a"].iter().any(|&kind| folder.join(file(kind)).exists());
            match folders.iter().find(has_it) {
                Some(folder) => {
                    Library::open(std::path::absolute(folder.join(file(".so"))).ok()?.as_os_str())
                }
                None if PARTS_OF_THE_C_LIBRARY.iter().any(|part| name == part) => *C_LIBRARY,
                None => Library::open(file(".so").as_ref()),
            }
        };
        names.iter().map(load).collect::<Option<_>>().map(Libraries)
    }

    /// Whether one of them defines this symbol.
    pub fn has(&self, name: &str) -> bool {
        self.find(name).is_some()
    }

    /// As for an executable: a name must be in a library that is linked, but one that is preloaded comes
    /// first. Next come those that were named, in order, then the C library, and then what they need.
    pub(crate) fn find(&self, name: &str) -> Option<*const u8> {
        let in_c_library = C_LIBRARY.and_then(|library| library.find(name));
        let reached = || self.0.iter().filter_map(|&library| Some((library, library.find(name)?)));
        let named = reached().find(|&(library, address)| {
            Some(address) != in_c_library && Library::holding(address) == Some(library)
        });
        let linked = named.map(|(_, address)| address).or(in_c_library);
        let linked = linked.or_else(|| reached().map(|(_, address)| address).next())?;
        let is_preloaded = |address: &*const u8| {
            Some(*address) != in_c_library
                && Library::holding(*address).is_some_and(|library| FROM_THE_START.contains(&library))
        };
        Some(Library::ALL.find(name).filter(is_preloaded).unwrap_or(linked))
    }
}
