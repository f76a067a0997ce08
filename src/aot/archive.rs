//! Just enough of the `ar` format to read a static library, change its object files, and write it again.
//!
//! An archive is a magic string and then members, each a header and its bytes. The first is the index: a
//! count, the offset of each symbol's member, and the symbols' names. Its numbers are big-endian.

use super::symbols::{PRIVATE_PREFIX, with_private_names};
use crate::failure::{Failure, Outcome};
use std::borrow::Cow;
use std::collections::HashSet;
use std::ops::Range;

const MAGIC: &[u8] = b"!<arch>\n";
const INDEX_NAME: &str = "/";
const HEADER_BYTES: usize = 60;
/// Where a header has its member's length, in decimal.
const LENGTH: Range<usize> = 48..58;

pub struct Archive<'a> {
    /// Each with the number of its member.
    symbols: Vec<(Cow<'a, [u8]>, usize)>,
    /// All after the index.
    members: Vec<Member<'a>>,
}

struct Member<'a> {
    /// The part of its header before the length.
    label: Cow<'a, [u8]>,
    contents: Cow<'a, [u8]>,
}

impl<'a> Archive<'a> {
    pub fn parse(bytes: &'a [u8]) -> Option<Archive<'a>> {
        bytes.strip_prefix(MAGIC).filter(|rest| rest.starts_with(b"/ "))?;
        let (mut starts, mut members, mut start) = (Vec::new(), Vec::new(), MAGIC.len());
        while start < bytes.len() {
            let (header, rest) = bytes[start..].split_at_checked(HEADER_BYTES)?;
            let contents = rest.get(..str::from_utf8(&header[LENGTH]).ok()?.trim_end().parse().ok()?)?;
            starts.push(start);
            members.push((&header[..LENGTH.start], contents));
            start += room_for(contents.len());
        }
        let (count, index) = members[0].1.split_first_chunk()?;
        let (offsets, names) = index.split_at_checked(4 * u32::from_be_bytes(*count) as usize)?;
        let symbol = |(name, &offset): (&'a [u8], _)| {
            Some((name.into(), starts[1..].binary_search(&(u32::from_be_bytes(offset) as usize)).ok()?))
        };
        let symbols =
            names.split(|&byte| byte == 0).zip(offsets.as_chunks().0).map(symbol).collect::<Option<_>>()?;
        let members = members[1..]
            .iter()
            .map(|&(label, contents)| Member { label: label.into(), contents: contents.into() });
        Some(Archive { symbols, members: members.collect() })
    }

    /// The object file that defines a symbol.
    pub fn definer(&self, symbol: &str) -> Option<&[u8]> {
        let &(_, member) = self.symbols.iter().find(|(name, _)| *name == symbol.as_bytes())?;
        Some(&self.members[member].contents)
    }

    /// Renames these of the symbols that it defines, so that only its own members find them.
    pub fn hide(&mut self, is_hidden: impl Fn(&[u8]) -> bool) {
        let mut hidden = HashSet::new();
        for (name, _) in self.symbols.iter_mut().filter(|(name, _)| is_hidden(name)) {
            hidden.insert(std::mem::replace(name, [PRIVATE_PREFIX.as_bytes(), name].concat().into()));
        }
        for Member { contents, .. } in &mut self.members {
            if let Some(renamed) = with_private_names(contents, |name| hidden.contains(name)) {
                *contents = renamed.into();
            }
        }
    }

    /// Adds an object file, which defines `symbols`.
    pub fn add(&mut self, object: &'a [u8], symbols: &[&'a str]) {
        self.symbols.splice(..0, symbols.iter().map(|name| (name.as_bytes().into(), self.members.len())));
        self.members.push(Member::new("program.o/", object));
    }

    pub fn to_bytes(&self) -> Outcome<Vec<u8>> {
        let names: Vec<_> =
            self.symbols.iter().flat_map(|(name, _)| name.iter().copied().chain([0])).collect();
        let mut starts = vec![MAGIC.len() + room_for(4 + 4 * self.symbols.len() + names.len())];
        for (number, member) in self.members.iter().enumerate() {
            starts.push(starts[number] + room_for(member.contents.len()));
        }
        let mut index = Vec::new();
        for number in
            [self.symbols.len()].into_iter().chain(self.symbols.iter().map(|&(_, member)| starts[member]))
        {
            let number =
                u32::try_from(number).map_err(|_| Failure::unusable("the library would pass 4 GB"))?;
            index.extend(number.to_be_bytes());
        }
        index.extend(names);

        let mut bytes = MAGIC.to_vec();
        for Member { label, contents } in [&Member::new(INDEX_NAME, &index)].into_iter().chain(&self.members)
        {
            for part in [label, format!("{:<10}`\n", contents.len()).as_bytes(), contents] {
                bytes.extend_from_slice(part);
            }
            bytes.resize(bytes.len().next_multiple_of(2), b'\n');
        }
        Ok(bytes)
    }
}

impl<'a> Member<'a> {
    /// The date and the owner are zero, so that builds are reproducible.
    fn new(name: &str, contents: &'a [u8]) -> Member<'a> {
        let label = format!("{name:16}{:<12}{:<6}{:<6}{:<8}", 0, 0, 0, 644);
        Member { label: label.into_bytes().into(), contents: contents.into() }
    }
}

/// For a member of this length and its header. Members start at even offsets.
fn room_for(length: usize) -> usize {
    HEADER_BYTES + length.next_multiple_of(2)
}
