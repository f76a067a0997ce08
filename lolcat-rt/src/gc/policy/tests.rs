use super::*;

const MB: usize = 1 << 20;

fn millis(count: u64) -> Duration {
    Duration::from_millis(count)
}

fn steady(live: usize) -> Census {
    Census { live, work: live, earlier_work: live, threads: 1, capacity: 1 << 40, ..Census::default() }
}

#[test]
fn the_cap_leaves_a_margin_under_any_limit() {
    for limit in [8 * MB, 64 * MB, 1024 * MB, 1 << 40] {
        let capacity = default_capacity(limit);
        let with_marks = capacity + capacity / 16;
        assert!(with_marks + (limit / 2).min(32 * MB) <= limit && capacity > limit / 3, "{limit}");
    }
}

#[test]
fn a_small_heap_stays_in_the_cache_and_a_large_one_under_twice_what_is_live() {
    assert_eq!(budget(steady(0)), MB / 2);
    let live = 100 * MB;
    assert!((live / 2..live - live / TRACING_RATE).contains(&budget(steady(live))));
}

#[test]
fn every_cost_of_a_cycle_is_paid_for_by_allocation() {
    for count in [10, 1000, 100_000] {
        assert!(budget(Census { threads: count, ..steady(0) }) >= count * BUDGET_PER_VISIT);
        let slack = count * BLOCK_BYTES;
        assert!(budget(Census { slack, earlier_slack: slack, ..steady(0) }) >= slack / 2);
    }
}

#[test]
fn holes_among_many_layouts_are_paid_for_with_bounded_memory() {
    let extra = |live, fetches| budget(Census { fetches, ..steady(live) }) - budget(steady(live));
    assert_eq!(extra(100 * MB, 1000), 1000 * BUDGET_PER_FETCH);
    assert_eq!([0, 100, 4000].map(|live| extra(live * MB, 1 << 30) / MB), [0, 75, 96]);
}

#[test]
fn a_huge_array_that_has_died_does_not_put_off_the_next_cycle() {
    assert_eq!(budget(Census { slack: 4096 * MB, ..steady(0) }), budget(steady(0)));
}

#[test]
fn the_budget_fits_under_the_cap_and_is_never_nothing() {
    let near_cap = |live| budget(Census { capacity: 100 * MB, ..steady(live) });
    assert_eq!(
        [60, 95, 100, 101].map(|live| near_cap(live * MB)),
        [20 * MB, 5 * MB, BLOCK_BYTES, BLOCK_BYTES]
    );
}

#[test]
fn a_cycle_is_due_for_what_was_used_and_not_for_a_block_of_each_layout() {
    let is_due = |allocated, grown| Progress { budget: MB, allocated, grown }.cycle_is_due();
    assert!(!is_due(200 * 32, 200 * BLOCK_BYTES));
    assert!(is_due(MB, 0) && is_due(0, 100 * MB));
}

#[test]
fn a_thread_traces_for_what_it_used_or_for_what_ended_threads_owe() {
    let quota = |bytes, traced| Progress { budget: MB, allocated: MB, grown: 0 }.tracing_quota(bytes, traced);
    let quotas = [quota(0, 9 * MB), quota(1000, 9 * MB), quota(MB, 9 * MB), quota(0, MB)];
    assert_eq!(quotas.map(|quota| quota / TRACING_RATE), [256, 1000, BLOCK_BYTES, BLOCK_BYTES]);
}

#[test]
fn yielding_is_bounded_in_number_and_in_time() {
    let late = |blocks| Progress { budget: MB, allocated: MB / 2 + blocks * BLOCK_BYTES, grown: 0 };
    let offers =
        |blocks, lost| (0..).take_while(|&n| late(blocks).should_yield(Phase::Mark, n, lost)).count();
    assert_eq!([0, 3, 10_000].map(|blocks| offers(blocks, Duration::ZERO)), [0, 3, 64]);
    assert_eq!([100, 10_000].map(|blocks| offers(blocks, millis(100))), [0, 64]);
    assert!(!late(3).should_yield(Phase::Idle, 0, Duration::ZERO));
}

#[test]
fn a_wait_ends_within_a_second_if_collections_free_nothing() {
    let mut wait = Wait::default();
    while !wait.is_hopeless() {
        wait = Wait { collections: wait.collections + 1, elapsed: wait.elapsed + wait.pause(), ..wait };
    }
    assert!(wait.elapsed < millis(1000) && wait.collections < 30);
    assert_eq!(wait.kept_for_others(9, 9, 9999, 100 * MB), 0, "a trap comes only when no block is to be had");
}

#[test]
fn a_slow_collection_is_waited_for_but_a_stalled_one_is_not() {
    assert!(!Wait { collections: 2, elapsed: millis(60_000), stalled: millis(100) }.is_hopeless());
    assert!(Wait { collections: 0, elapsed: millis(5000), stalled: millis(5000) }.is_hopeless());
}

#[test]
fn the_reserve_opens_after_a_whole_collection() {
    let kept =
        |collections, threads| Wait { collections, ..Wait::default() }.kept_for_others(5, threads, 0, 4 * MB);
    assert_eq!([kept(0, 1), kept(1, 1000), kept(2, 1000)], [5 + 2, 5 + 16, 5]);
}

#[test]
fn many_packets_count_against_the_cap() {
    let kept = |packets| Wait::default().kept_for_others(0, 0, packets, 100 * MB) * BLOCK_BYTES;
    assert_eq!([kept(SPARE_PACKETS), kept(SPARE_PACKETS + 40 * MB / PACKET_BYTES)], [0, 40 * MB]);
}

/// How long until a thread traps that waits 100 ms for each collection of about 100 MB, if it ever does.
fn time_to_thrash(gained: usize, runs_for: Duration, growth: fn(usize) -> usize) -> Option<Duration> {
    let wait = Wait { collections: 1, elapsed: millis(100), ..Wait::default() };
    let mut famine = Famine::default();
    (1..1000).find_map(|turn| {
        let now = (wait.elapsed + runs_for) * turn;
        let turn = turn as usize;
        famine = famine.after(wait, millis(99_000) + now, gained * turn, 100 * MB + growth(turn));
        famine.is_thrashing().then_some(now)
    })
}

#[test]
fn a_thread_that_does_little_but_collect_traps_within_seconds() {
    assert!(time_to_thrash(MB, millis(1), |_| 0).is_some_and(|time| time < millis(3000)));
    assert_eq!(time_to_thrash(5 * MB, millis(1), |_| 0), None, "collections free enough");
    assert_eq!(time_to_thrash(MB, millis(500), |_| 0), None, "most of its time is its own");
}

#[test]
fn a_tight_heap_traps_only_if_it_keeps_filling() {
    let time = |gained, growth| time_to_thrash(gained * MB, millis(1), growth);
    assert!(time(20, |turn| turn << 10).is_some_and(|time| time < millis(3000)));
    assert_eq!(time(30, |turn| turn << 10), None, "there is room yet");
    assert_eq!(time(20, |turn| turn.min(15) << 10), None, "it stops growing");
    assert_eq!(time(20, |turn| (turn % 15) << 10), None, "it goes up and down");
}

#[test]
fn spare_memory_follows_demand_down() {
    assert_eq!([spare_bytes_to_keep(MB, 100 * MB), spare_bytes_to_keep(MB, MB)], [150 * MB, 6 * MB]);
}

#[test]
fn tidying_is_soon_cheap_and_rarer_while_it_frees_nothing() {
    let times = |run| {
        let cases = [(1, 0), (1, 1), (1, 3), (1, 99), (500, 0)];
        cases.map(|(cost, fruitless)| time_between_tidyings(millis(cost), fruitless, millis(run)).as_secs())
    };
    assert_eq!([times(0), times(5)], [[1, 1, 4, 32, 10], [1, 1, 2, 2, 10]]);
    assert!(was_fruitful(100, 50) && !was_fruitful(100, 99));
}
