//! The end of a loop that writes as it goes, and that is longer than an execution may be.
//!
//! The machine hurries only a loop that writes nothing. Any other is searched round by round, so a long one is
//! cut in its middle. Its thread is then run on alone, and a second search starts just before the loop ends.

use super::dfs::Dfs;
use super::table::lock;
use super::{FIRST_TURN, Halt};
use crate::machine::{Machine, Slot};
use rustc_hash::FxHashSet;

/// How far off the end is looked for.
const FURTHEST_STEPS: u64 = 1 << 22;

/// The sites of so many of the thread's last steps are taken to be those of the loop.
const ROUND_FRAMES: usize = 256;

/// How many steps before the end the second search starts, and how many preemptions it has.
const LAST_STEPS: u64 = 16;
const PREEMPTIONS: u32 = 2;

impl Dfs<'_, '_> {
    /// Each loop gets this once in a search. It can only find a failure: the bound is named all the same.
    pub fn search_last_rounds(&self, machine: &Machine, slot: Slot) -> Result<(), Halt> {
        let search = self.pass.search;
        let own_frames = self.frames.iter().filter(|frame| frame.slot == slot && frame.steps > 0);
        let sites: FxHashSet<_> = own_frames.clone().map(|frame| frame.site).collect();
        let is_looping = |machine: &Machine| {
            machine.enabled().contains(&slot)
                && !machine.takes_long(slot)
                && sites.contains(&machine.site(slot))
        };
        if !is_looping(machine) || lock(&search.long_loops).contains(&machine.site(slot)) {
            return Ok(());
        }
        lock(&search.long_loops).extend(own_frames.rev().take(ROUND_FRAMES).map(|frame| frame.site));

        let (mut runner, mut ahead, mut steps) = (search.runner(), machine.clone(), 0);
        while is_looping(&ahead) {
            if steps % 1024 == 0 {
                self.pass.check_time()?;
                // The end of one that fills memory is too costly to search.
                if steps >= FURTHEST_STEPS || !ahead.is_small() {
                    return Ok(());
                }
            }
            runner.step(&mut ahead, slot);
            steps += 1;
        }

        let (mut start, mut schedule) = (machine.clone(), self.schedule_to(self.frames.len()));
        for _ in LAST_STEPS..steps {
            runner.step(&mut start, slot);
            schedule.push(slot, 1);
        }
        self.pass.check_time()?;
        // That its own turn is over is no reason to halt the first search.
        _ = self.pass.aside(FIRST_TURN).search_from(&start, schedule, Some(PREEMPTIONS));
        self.pass.check_time()
    }
}
