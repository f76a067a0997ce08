//! What a compiled program tells the runtime about itself.
//!
//! An *image* is constant data, the same in memory and in an object file. It is two 64-bit counts, of
//! addresses and of 32-bit words, then the addresses, and then the [`Tables`] as words. The first
//! address is that of the entry trampoline, `extern "C" fn(context, task function, task) -> status`,
//! and the others are those of [`Tables::functions`]. Nothing else in it needs relocating.

/// The shape of a struct, or of one element of an array.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Layout {
    pub bytes: u32,
    /// The offsets of the words that the collector follows.
    pub references: Vec<u32>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tables {
    /// How long [`Context::transfer`](crate::abi::Context::transfer) must be.
    pub transfer_words: u32,
    /// Whether it calls any `extern` function.
    pub calls_c: bool,
    pub objects: Vec<Layout>,
    pub elements: Vec<Layout>,
    pub files: Vec<String>,
    /// All generated code but the entry trampoline.
    pub functions: Vec<FunctionTable>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct FunctionTable {
    pub bytes: u32,
    /// In order of offset. A stub has none.
    pub sites: Vec<Site>,
    /// In order of offset. A safepoint with no live reference has none.
    pub maps: Vec<StackMap>,
}

/// The source position of the code from `offset` up to the next site.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Site {
    pub offset: u32,
    pub position: Position,
    /// The same, outside the library. For the library's code it is the call that was inlined, if any.
    pub own_position: Option<Position>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Position {
    pub file: u32,
    pub line: u32,
    pub column: u32,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct StackMap {
    pub return_offset: u32,
    /// How far below the frame pointer each live reference is.
    pub depths: Vec<u32>,
}

impl Tables {
    /// Where an image holds its address number `index`.
    pub fn address_offset(index: usize) -> usize {
        16 + 8 * index
    }

    /// The image, with zero in place of each address.
    pub fn to_image(&self) -> Vec<u8> {
        let mut words = Vec::new();
        self.encode(&mut words);
        let addresses = self.functions.len() + 1;
        let mut image = [addresses as u64, words.len() as u64].map(u64::to_le_bytes).concat();
        image.resize(Self::address_offset(addresses), 0);
        image.extend(words.into_iter().flat_map(u32::to_le_bytes));
        image
    }
}

/// An image, read.
pub(crate) struct Image {
    pub tables: Tables,
    pub trampoline: usize,
    /// The address and index of each function, in order of address.
    starts: Vec<(usize, usize)>,
}

impl Image {
    /// # Safety
    /// `image` points to a relocated image that is aligned to 8 bytes.
    pub unsafe fn read(image: *const u8) -> Image {
        // SAFETY: the caller's promise, and the format that this module's header gives.
        let (addresses, mut words) = unsafe {
            let [addresses, words] = image.cast::<[usize; 2]>().read();
            let at = |index| image.add(Tables::address_offset(index));
            (
                std::slice::from_raw_parts(at(0).cast::<usize>(), addresses),
                std::slice::from_raw_parts(at(addresses).cast::<u32>(), words),
            )
        };
        Image::new(Tables::decode(&mut words), addresses)
    }

    pub fn new(tables: Tables, addresses: &[usize]) -> Image {
        let mut starts: Vec<_> = addresses[1..].iter().copied().zip(0..).collect();
        starts.sort_unstable();
        Image { tables, trampoline: addresses[0], starts }
    }

    /// The generated function that holds this address, and the offset in it.
    pub fn function_at(&self, address: usize) -> Option<(&FunctionTable, u32)> {
        let after = self.starts.partition_point(|&(start, _)| start <= address);
        let (start, index) = self.starts[after.checked_sub(1)?];
        let function = &self.tables.functions[index];
        let offset = u32::try_from(address - start).ok()?;
        (offset < function.bytes).then_some((function, offset))
    }

    pub fn site_at(&self, address: usize) -> Option<Site> {
        let (function, offset) = self.function_at(address)?;
        let after = function.sites.partition_point(|site| site.offset <= offset);
        Some(function.sites[after.checked_sub(1)?])
    }

    /// The stack map of the frame that a call returns to, or nothing if that is not generated code.
    pub fn roots_at(&self, return_address: usize) -> Option<&[u32]> {
        let (function, offset) = self.function_at(return_address.checked_sub(1)?)?;
        let found = function.maps.binary_search_by_key(&(offset + 1), |map| map.return_offset);
        Some(found.map_or(&[], |index| &function.maps[index].depths))
    }
}

trait Words {
    fn encode(&self, words: &mut Vec<u32>);
    fn decode(words: &mut &[u32]) -> Self;
}

impl Words for bool {
    fn encode(&self, words: &mut Vec<u32>) {
        u32::from(*self).encode(words);
    }

    fn decode(words: &mut &[u32]) -> bool {
        u32::decode(words) != 0
    }
}

impl Words for u32 {
    fn encode(&self, words: &mut Vec<u32>) {
        words.push(*self);
    }

    fn decode(words: &mut &[u32]) -> u32 {
        *words.split_off_first().expect("an image is complete")
    }
}

impl<T: Words> Words for Vec<T> {
    fn encode(&self, words: &mut Vec<u32>) {
        words.push(self.len() as u32);
        self.iter().for_each(|item| item.encode(words));
    }

    fn decode(words: &mut &[u32]) -> Vec<T> {
        (0..u32::decode(words)).map(|_| T::decode(words)).collect()
    }
}

impl<T: Words> Words for Option<T> {
    fn encode(&self, words: &mut Vec<u32>) {
        self.is_some().encode(words);
        self.iter().for_each(|item| item.encode(words));
    }

    fn decode(words: &mut &[u32]) -> Option<T> {
        bool::decode(words).then(|| T::decode(words))
    }
}

impl Words for String {
    fn encode(&self, words: &mut Vec<u32>) {
        self.chars().map(u32::from).collect::<Vec<_>>().encode(words);
    }

    fn decode(words: &mut &[u32]) -> String {
        Vec::<u32>::decode(words).into_iter().filter_map(char::from_u32).collect()
    }
}

macro_rules! field_by_field {
    ($($name:ident { $($field:ident),* })*) => {$(
        impl Words for $name {
            fn encode(&self, words: &mut Vec<u32>) {
                $(self.$field.encode(words);)*
            }

            fn decode(words: &mut &[u32]) -> $name {
                $name { $($field: Words::decode(words)),* }
            }
        }
    )*};
}

field_by_field! {
    Layout { bytes, references }
    Tables { transfer_words, calls_c, objects, elements, files, functions }
    FunctionTable { bytes, sites, maps }
    Site { offset, position, own_position }
    Position { file, line, column }
    StackMap { return_offset, depths }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_image_gives_back_its_tables_by_address() {
        let position = Position { file: 0, line: 7, column: 3 };
        let site = Site { offset: 4, position, own_position: Some(Position { line: 9, ..position }) };
        let maps = vec![StackMap { return_offset: 32, depths: vec![8, 24] }];
        let tables = Tables {
            objects: vec![Layout { bytes: 16, references: vec![8] }],
            files: vec!["é.lolcat".into()],
            functions: vec![FunctionTable { bytes: 32, sites: vec![site], maps }],
            ..Tables::default()
        };
        let mut bytes = tables.to_image();
        bytes.resize(bytes.len().next_multiple_of(8), 0);
        let mut aligned: Vec<u64> = bytes.as_chunks().0.iter().copied().map(u64::from_le_bytes).collect();
        aligned[Tables::address_offset(1) / 8] = 1000;
        // SAFETY: it is a whole image, in a vector of words.
        let image = unsafe { Image::read(aligned.as_ptr().cast()) };

        assert_eq!(image.tables, tables);
        assert_eq!(
            [1003, 1004, 1031, 1032].map(|at| image.site_at(at)),
            [None, Some(site), Some(site), None]
        );
        assert_eq!([1010, 1032, 1033].map(|at| image.roots_at(at)), [Some(&[][..]), Some(&[8, 24]), None]);
    }
}
