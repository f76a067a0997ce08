//! The LOLCAT runtime: the heap and its collector, threads, tasks, locks, output and traps.
//!
//! It knows nothing of the compiler. Generated code reaches it through the C functions that
//! [`abi::Service`] lists, and describes itself by an [`image`]. [`abi`] states every layout that
//! the two share.

#![allow(unsafe_code, reason = "the runtime manages raw memory, stacks and signals")]

#[cfg(not(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64"))))]
compile_error!("the LOLCAT runtime supports Linux on x86-64 and aarch64");

pub mod abi;
pub mod files;
pub mod image;

mod bitmap;
mod config;
mod earlier_handler;
mod fork;
mod frames;
mod gc;
mod host;
mod ladder;
mod linked;
mod mutator;
mod os;
mod output;
mod runtime;
mod seat;
mod services;
mod signals;
mod switch;
mod tasks;
mod threads;
mod trap;

pub use runtime::{StartError, run};
pub use services::counters::COUNTERS_VARIABLE;

/// A panic in the runtime ends the process, so no lock is ever found poisoned.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
