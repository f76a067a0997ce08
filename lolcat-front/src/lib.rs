//! The LOLCAT front end: from text to checked IR and diagnostics.
