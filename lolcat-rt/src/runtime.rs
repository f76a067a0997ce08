//! One running program, and how it starts.

use crate::config::Config;
use crate::fork::{self, Renewable, Runtimes};
use crate::gc::Heap;
use crate::image::Image;
use crate::seat::Seats;
use crate::services::text;
use crate::tasks::deadlock::Sleepers;
use crate::tasks::pool::Pool;
use crate::threads::Threads;
use crate::{host, os, output, signals, threads};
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
    pub pool: Renewable<Pool>,
    pub sleepers: Renewable<Mutex<Sleepers>>,
    /// The program's arguments, as strings outside the heap.
    pub arguments: Vec<usize>,
}

impl Runtime {
    /// `constants` is the address of any of the program's constant data.
    pub fn start(
        runtimes: &mut Runtimes,
        image: Image,
        constants: usize,
        config: Config,
        arguments: &[OsString],
    ) -> Result<&'static Runtime, StartError> {
        let arguments: Vec<_> =
            arguments.iter().map(|argument| text::constant(argument.as_bytes())).collect();
        let no_memory = |error| StartError(format!("cannot reserve memory for the heap: {error}"));
        let heap =
            Heap::new(&image.tables, config, &[&arguments[..], &[constants]].concat()).map_err(no_memory)?;
        let seats = Seats::new().map_err(no_memory)?;
        signals::install().map_err(|error| StartError(format!("cannot catch faults: {error}")))?;
        // It is worked out once, and a `fork` must not come in the middle of that.
        os::cpus::count();
        let (threads, pool, sleepers) = Default::default();
        let runtime = Box::leak(Box::new(Runtime { image, heap, seats, threads, pool, sleepers, arguments }));
        runtimes.push(runtime);
        Ok(runtime)
    }

    /// # Safety
    /// `entry` is a task function of this program that ignores its task.
    pub unsafe fn run_from(&'static self, entry: usize) -> Result<i32, StartError> {
        host::take_over_process();
        output::prepare(self.image.tables.calls_c);
        // SAFETY: the caller's promise.
        unsafe { threads::run_main(self, entry) }
            .map_err(|error| StartError(format!("cannot start the main thread: {error}")))
    }

    pub fn report_on_heap(&self) {
        self.heap.stats.iter().for_each(output::to_stderr);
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
    let (image, constants) = (unsafe { Image::read(image) }, image as usize);
    let runtime =
        Runtime::start(&mut fork::runtimes(), image, constants, Config::from_environment()?, arguments)?;
    // SAFETY: the caller's promise.
    let status = unsafe { runtime.run_from(entry as usize) }?;
    runtime.report_on_heap();
    Ok(status)
}
