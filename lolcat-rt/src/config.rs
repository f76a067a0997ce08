//! The environment variables that a running program obeys.

use crate::os::limits;
use crate::{StartError, gc};

const SMALLEST_HEAP: usize = 1 << 20;

#[derive(Clone, Copy)]
pub(crate) struct Config {
    /// `LOLCAT_MAX_HEAP`, or else most of the memory that the process may take.
    pub max_heap: usize,
    /// `LOLCAT_GC_STRESS`: collect very often, poison what is freed, and verify the heap.
    pub stress: bool,
    /// `LOLCAT_GC_STATS`: report on the collector at the end.
    pub stats: bool,
}

impl Config {
    pub fn from_environment() -> Result<Config, StartError> {
        let max_heap = match variable("LOLCAT_MAX_HEAP") {
            None => {
                let limit = limits::memory().min(limits::addresses().unwrap_or(usize::MAX));
                gc::default_capacity(limit).max(SMALLEST_HEAP)
            }
            Some(text) => parse_size(&text).filter(|&bytes| bytes >= SMALLEST_HEAP).ok_or_else(|| {
                StartError(format!(
                    "LOLCAT_MAX_HEAP is `{text}`, but it must be a size of at least 1M, such as 64M or 2G"
                ))
            })?,
        };
        Ok(Config { max_heap, stress: switch("LOLCAT_GC_STRESS")?, stats: switch("LOLCAT_GC_STATS")? })
    }
}

fn variable(name: &str) -> Option<String> {
    let value = std::env::var_os(name)?;
    Some(value.to_string_lossy().trim().to_owned()).filter(|text| !text.is_empty())
}

fn switch(name: &str) -> Result<bool, StartError> {
    match variable(name).as_deref() {
        None | Some("0") => Ok(false),
        Some("1") => Ok(true),
        Some(text) => Err(StartError(format!("{name} is `{text}`, but it must be 0 or 1"))),
    }
}

/// Reads `4096`, `64M`, `1.5g` or `2GiB`. Every unit is a power of 1024.
fn parse_size(text: &str) -> Option<usize> {
    let digits = text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len());
    let (number, unit) = text.split_at(digits);
    let power = match unit.trim_start().to_ascii_uppercase().as_str() {
        "" | "B" => 0,
        "K" | "KB" | "KIB" => 1,
        "M" | "MB" | "MIB" => 2,
        "G" | "GB" | "GIB" => 3,
        "T" | "TB" | "TIB" => 4,
        _ => return None,
    };
    Some((number.parse::<f64>().ok()? * 1024f64.powi(power)) as usize)
}

#[cfg(test)]
mod tests {
    use super::parse_size;

    #[test]
    fn sizes_take_a_unit() {
        let sizes = ["4096", "64M", "1.5g", "2 GiB"].map(parse_size);
        assert_eq!(sizes, [4096, 64 << 20, 3 << 29, 2 << 30].map(Some));
        assert_eq!(["", "M", "-1M", "64X", "1.2.3G", "lots"].map(parse_size), [None; 6]);
    }
}
