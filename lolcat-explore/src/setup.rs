//! How one of the searches of a program differs from the others.

/// The default is what a token with no flags stands for.
#[derive(Clone, Copy, Default)]
pub(crate) struct Setup {
    /// Which [`Layer`](crate::code::Layer) of the named functions is recorded.
    pub layer: usize,
    /// How many milliseconds the clock leaps by, or zero.
    pub leap: u64,
    /// A loop that counts its rounds is not hurried past its end, but stops short of it.
    pub stops_short: bool,
}
