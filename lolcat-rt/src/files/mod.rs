//! Reading and writing users' files without losing anything, for programs and for the compiler alike.
//!
//! | file | job |
//! | --- | --- |
//! | `place` | what a path leads to: a file, a stream, or a descriptor of this process |
//! | `stream` | descriptors that may be non-blocking |
//! | `replace` | giving a file new contents, wholly or not at all |
//! | `attributes` | what a file has besides its contents |

mod attributes;
mod place;
mod replace;
mod stream;

pub use place::Place;
pub(crate) use replace::forget_other_threads;
pub use replace::{Manner, Replacement};
pub use stream::Stream;

use std::io;

/// The result of a system call that gives -1 when it fails.
fn checked(result: impl TryInto<usize>) -> io::Result<usize> {
    result.try_into().map_err(|_| io::Error::last_os_error())
}
