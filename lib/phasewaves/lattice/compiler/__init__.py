"""JIT compilation of a model: its functions are traced, compiled with LLVM, and verified."""
