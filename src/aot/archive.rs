//! Just enough of the `ar` format to read a static library's index, and to add one object file to it.
//!
//! An archive is a magic string and then members, each a header and its bytes. The first is the index: a
//! count, the offset of each symbol's member, and the symbols' names. Its numbers are big-endian.

use crate::failure::{Failure, Outcome};

const MAGIC: &[u8] = b"!<arch>\n";
const INDEX_NAME: &str = "/";
const HEADER_BYTES: usize = 60;

pub struct Archive<'a> {
    /// Each with the offset of its member in `members`.
    symbols: Vec<(&'a [u8], usize)>,
    /// All after the index.
    members: &'a [u8],
}

impl<'a> Archive<'a> {
    pub fn parse(bytes: &'a [u8]) -> Option<Archive<'a>> {
        let index = member(bytes.strip_prefix(MAGIC).filter(|rest| rest.starts_with(b"/ "))?)?;
        let start = MAGIC.len() + HEADER_BYTES + index.len().next_multiple_of(2);
        let (count, index) = index.split_first_chunk()?;
        let (offsets, names) = index.split_at_checked(4 * u32::from_be_bytes(*count) as usize)?;
        let offsets = offsets.as_chunks().0.iter().map(|&offset| u32::from_be_bytes(offset) as usize);
        let members = bytes.get(start..)?;
        let symbol = |(name, offset): (&'a [u8], usize)| {
            let offset = offset.checked_sub(start)?;
            // The file may have been cut short.
            member(members.get(offset..)?).map(|_| (name, offset))
        };
        let symbols = names.split(|&byte| byte == 0).zip(offsets).map(symbol).collect::<Option<_>>()?;
        Some(Archive { symbols, members })
    }

    /// The object file that defines a symbol.
    pub fn definer(&self, symbol: &str) -> Option<&'a [u8]> {
        let &(_, offset) = self.symbols.iter().find(|&&(name, _)| name == symbol.as_bytes())?;
        member(&self.members[offset..])
    }

    /// Leaves only these symbols for a linker to find.
    pub fn retain(&mut self, is_kept: impl Fn(&str) -> bool) {
        self.symbols.retain(|(name, _)| str::from_utf8(name).is_ok_and(&is_kept));
    }

    /// The bytes of this archive with one more object file, which defines `symbols`.
    pub fn with_member(&self, object: &[u8], symbols: &[&str]) -> Outcome<Vec<u8>> {
        let added = symbols.iter().map(|name| (name.as_bytes(), self.members.len().next_multiple_of(2)));
        let symbols: Vec<_> = added.chain(self.symbols.iter().copied()).collect();
        let names: Vec<_> = symbols.iter().flat_map(|(name, _)| name.iter().copied().chain([0])).collect();
        let start = MAGIC.len() + HEADER_BYTES + (4 + 4 * symbols.len() + names.len()).next_multiple_of(2);
        let mut index = Vec::new();
        for number in [symbols.len()].into_iter().chain(symbols.iter().map(|(_, offset)| start + offset)) {
            let number =
                u32::try_from(number).map_err(|_| Failure::unusable("the library would pass 4 GB"))?;
            index.extend(number.to_be_bytes());
        }
        index.extend(names);

        let mut bytes = MAGIC.to_vec();
        append(&mut bytes, &[&header(INDEX_NAME, &index), &index]);
        append(&mut bytes, &[self.members]);
        append(&mut bytes, &[&header("program.o/", object), object]);
        Ok(bytes)
    }
}

/// The contents of the member that these bytes start with.
fn member(bytes: &[u8]) -> Option<&[u8]> {
    let (header, rest) = bytes.split_at_checked(HEADER_BYTES)?;
    rest.get(..str::from_utf8(&header[48..58]).ok()?.trim_end().parse().ok()?)
}

/// The date and the owner are zero, so that builds are reproducible.
fn header(name: &str, contents: &[u8]) -> Vec<u8> {
    format!("{name:16}{:<12}{:<6}{:<6}{:<8}{:<10}`\n", 0, 0, 0, 644, contents.len()).into_bytes()
}

/// Members start at even offsets.
fn append(bytes: &mut Vec<u8>, parts: &[&[u8]]) {
    parts.iter().for_each(|part| bytes.extend_from_slice(part));
    bytes.resize(bytes.len().next_multiple_of(2), b'\n');
}
