//! A store of documents, served by waves of threads. `compare` describes the work, and writes the records.

use std::num::Wrapping;
use std::thread;
use std::time::Instant;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const SHARDS: usize = 4;
const REQUESTS: usize = 2_000;

type Int = Wrapping<i64>;

include!(env!("APPLICATION_RECORDS"));

fn next(seed: Int) -> Int {
    seed * Wrapping(6364136223846793005) + Wrapping(1442695040888963407)
}

fn pick(seed: Int, count: usize) -> usize {
    ((seed.0 as u64 >> 33) as u32 % count as u32) as usize
}

/// One allocation of the exact size, and none of `format!`'s dispatch.
fn label(word: &str, seed: Int) -> Box<str> {
    let mut digits = itoa::Buffer::new();
    let digits = digits.format(pick(seed, 1_000_000));
    let mut label = String::with_capacity(word.len() + 1 + digits.len());
    label.push_str(word);
    label.push('-');
    label.push_str(digits);
    label.into_boxed_str()
}

fn weigh(label: &str) -> Int {
    Wrapping(label.len() as i64 + i64::from(label.as_bytes()[label.len() - 1]))
}

struct Shard {
    documents: Vec<Document>,
    seed: Int,
    sum: Int,
}

impl Shard {
    fn fill(count: usize, mut seed: Int) -> Shard {
        let create = |_| {
            seed = next(seed);
            Document::create(seed)
        };
        Shard { documents: (0..count).map(create).collect(), seed, sum: Wrapping(0) }
    }

    fn serve(&mut self) {
        let (count, mut seed, mut sum) = (self.documents.len(), self.seed, self.sum);
        for request in 0..REQUESTS {
            seed = next(seed);
            let fresh = Document::create(seed);
            sum = sum * Wrapping(31) + fresh.digest();
            seed = next(seed);
            match request % 4 {
                0 => self.documents[pick(seed, count)] = fresh,
                1 => sum += self.documents[pick(seed, count)].digest(),
                _ => {}
            }
        }
        (self.seed, self.sum) = (seed, sum);
    }
}

fn run(shards: &mut [Shard], waves: usize) {
    for _ in 0..waves {
        thread::scope(|scope| {
            for shard in &mut *shards {
                scope.spawn(|| shard.serve());
            }
        });
    }
}

fn main() {
    let argument = |index| std::env::args().nth(index).unwrap().parse::<usize>().unwrap();
    let (documents, waves) = (argument(1), argument(2));
    let mut shards: Vec<_> =
        (0..SHARDS).map(|index| Shard::fill(documents / SHARDS, Wrapping(index as i64))).collect();
    run(&mut shards, waves / 2);
    let start = Instant::now();
    run(&mut shards, waves);
    let elapsed = start.elapsed().as_nanos();
    let sum = shards.iter().fold(Int::default(), |sum, shard| sum * Wrapping(31) + shard.sum);
    println!("{elapsed} {sum}");
}
