//! The typed intermediate representation of LOLCAT.
