//! One running program, and how it starts.

use crate::config::Config;
use crate::gc::Heap;
use crate::image::Image;
use crate::seat::Seats;
use crate::services::text;
use crate::tasks::deadlock::Sleepers;
use crate::tasks::pool::Pool;
use crate::threads::Threads;
use crate::{output, signals, threads};
use std::ffi::OsString;
use std::fmt;
use std::os::unix::ffi::OsStrExt;
use std::sync::Mutex;

/// Why a program could not start: a bad environment variable, or a system that refused.
#[derive(Debug)]
pub struct StartError(pub(crate) String);

impl fmt::Display for StartError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for StartError {}

/// It lasts as long as the process.
pub(crate) struct Runtime {
    pub image: Image,
    pub heap: Heap,
    pub seats: Seats,
    pub threads: Threads,
    pub pool: Pool,
    pub sleepers: Mutex<Sleepers>,
    /// The program's arguments, as strings outside the heap.
    pub arguments: Vec<usize>,
}

impl Runtime {
    pub fn new(image: Image, config: Config, arguments: &[OsString]) -> Result<&'static Runtime, StartError> {
        let heap = Heap::new(&image.tables, config)
            .map_err(|error| StartError(format!("cannot reserve memory for the heap: {error}")))?;
        let arguments = arguments.iter().map(|argument| text::constant(argument.as_bytes())).collect();
        Ok(Box::leak(Box::new(Runtime {
            image,
            heap,
            seats: Seats::default(),
            threads: Threads::default(),
            pool: Pool::default(),
            sleepers: Mutex::default(),
            arguments,
        })))
    }

    /// # Safety
    /// `entry` is a task function of this program that ignores its task.
    pub unsafe fn run_from(&'static self, entry: usize) -> Result<i32, StartError> {
        // SAFETY: it sets no handler. A closed pipe is then an error from `write`, which ends the program.
        unsafe { libc::signal(libc::SIGPIPE, libc::SIG_IGN) };
        if self.image.tables.calls_c {
            output::share_with_c();
        }
        // SAFETY: the caller's promise.
        let status = unsafe { threads::run_main(self, entry) }
            .map_err(|error| StartError(format!("cannot start the main thread: {error}")))?;
        output::flush(self);
        Ok(status as i32)
    }

    pub fn report_on_heap(&self) {
        self.heap.report().iter().for_each(|report| output::to_stderr(report));
    }
}

/// Runs a program from a task function that ignores its task, and gives the exit status once all of the
/// program's threads have ended. A trap, `exit` or a closed standard output ends the process instead.
///
/// # Safety
/// `image` is an [image](crate::image) of code that keeps to the [ABI](crate::abi), `entry` is a task
/// function in it, and both last as long as the process.
pub unsafe fn run(image: *const u8, entry: *const u8, arguments: &[OsString]) -> Result<i32, StartError> {
    // SAFETY: the caller's promise.
    let runtime = Runtime::new(unsafe { Image::read(image) }, Config::from_environment()?, arguments)?;
    signals::install();
    // SAFETY: the caller's promise.
    let status = unsafe { runtime.run_from(entry as usize) }?;
    runtime.report_on_heap();
    Ok(status)
}
