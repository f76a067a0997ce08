//! Native code for LOLCAT, through Cranelift.
