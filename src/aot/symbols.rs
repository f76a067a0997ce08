//! Keeps the runtime's own versions of C's functions from the programs that it is linked into.
//!
//! Rust brings a `sqrt`, an `fmod`, a `__divdc3` and hundreds more, which would take the place of those in the
//! C library or libgcc, and round otherwise. lld and mold find them even if the archive's index does not list
//! them. So they get names that no C program has, and the runtime still needs no `-lm`.

use object::LittleEndian as Le;
use object::elf::{FileHeader64, SHT_SYMTAB, SectionHeader64, Sym64};
use object::read::elf::{FileHeader, SectionHeader, Sym};
use std::mem::offset_of;

pub const PRIVATE_PREFIX: &str = "lolcat.";

/// Whether C code could mean this name, which the runtime defines. The others are LOLCAT's and Rust's.
pub fn is_name_of_c(name: &[u8]) -> bool {
    const OWN_PREFIXES: [&str; 5] = ["lolcat_", "_R", "_ZN", "rust_", "__rust"];
    name.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_')
        && !OWN_PREFIXES.iter().any(|prefix| name.starts_with(prefix.as_bytes()))
}

/// The object file, with the prefix before each global name that is private, whether it defines or uses it.
/// Nothing if it is not ELF, or has no such name.
pub fn with_private_names(object: &[u8], is_private: impl Fn(&[u8]) -> bool) -> Option<Vec<u8>> {
    // The reader needs its structs aligned, which a member of an archive is not.
    let mut words = vec![0u64; object.len().div_ceil(8)];
    let aligned = &mut object::bytes_of_slice_mut(&mut words)[..object.len()];
    aligned.copy_from_slice(object);
    let aligned = &*aligned;
    let sections = FileHeader64::<Le>::parse(aligned).ok()?.sections(Le, aligned).ok()?;
    let symbols = sections.symbols(Le, aligned, SHT_SYMTAB).ok()?;
    let strings = sections.section(symbols.string_section()).ok()?;

    // Names share their endings, so the new ones are added to a copy of the table, at the end of the file.
    let (mut names, mut renamed) = (strings.data(Le, aligned).ok()?.to_vec(), Vec::new());
    for symbol in symbols.iter().filter(|symbol| !symbol.is_local()) {
        let name = symbols.symbol_name(Le, symbol).ok()?;
        if is_private(name) {
            renamed.push((offset_in(aligned, symbol), u32::try_from(names.len()).ok()?));
            names.extend([PRIVATE_PREFIX.as_bytes(), name, b"\0"].concat());
        }
    }
    let mut bytes = (!renamed.is_empty()).then(|| [object, &names].concat())?;
    let mut patch = |at: usize, value: &[u8]| bytes[at..][..value.len()].copy_from_slice(value);
    for (symbol, name) in renamed {
        patch(symbol + offset_of!(Sym64<Le>, st_name), &name.to_le_bytes());
    }
    let table = offset_in(aligned, strings);
    patch(table + offset_of!(SectionHeader64<Le>, sh_offset), &(object.len() as u64).to_le_bytes());
    patch(table + offset_of!(SectionHeader64<Le>, sh_size), &(names.len() as u64).to_le_bytes());
    Some(bytes)
}

fn offset_in<T>(file: &[u8], part: &T) -> usize {
    std::ptr::from_ref(part).addr() - file.as_ptr().addr()
}
