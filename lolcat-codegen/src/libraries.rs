//! The shared libraries in which the JIT finds `extern` functions.

#![allow(unsafe_code, reason = "this is where foreign code is loaded")]

use std::ffi::{CString, OsStr, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::sync::LazyLock;

/// Every program has these. Their `.so` files are scripts for the linker, or are missing.
const PARTS_OF_THE_C_LIBRARY: [&str; 6] = ["c", "m", "dl", "pthread", "rt", "util"];

/// A search of the maths library goes on into the C library.
static C_LIBRARY: LazyLock<Option<Library>> = LazyLock::new(|| Library::open("libm.so.6".as_ref()));

/// It stays loaded as long as the process lasts.
#[derive(Clone, Copy)]
struct Library(usize);

impl Library {
    fn open(file: &OsStr) -> Option<Library> {
        let file = CString::new(file.as_bytes()).ok()?;
        // SAFETY: the name is a C string. What the library does as it loads is up to whoever named it.
        let handle = unsafe { libc::dlopen(file.as_ptr(), libc::RTLD_NOW | libc::RTLD_GLOBAL) };
        (!handle.is_null()).then_some(Library(handle as usize))
    }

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

    pub(crate) fn find(&self, name: &str) -> Option<*const u8> {
        let is_own = |address: &*const u8| Some(*address) != Libraries::in_c_library(name);
        // The search of any library goes on into the C library, which must not hide a later one.
        let own = self.0.iter().find_map(|library| library.find(name).filter(is_own));
        own.or_else(|| Libraries::in_c_library(name))
    }

    fn in_c_library(name: &str) -> Option<*const u8> {
        C_LIBRARY.and_then(|library| library.find(name))
    }
}
