//! The LOLCAT runtime: heap, collector, threads and traps.
