mod calls;
mod common;
mod interpreter;
mod invariants;
mod library;
mod reduction;
mod search;
mod waiting;
