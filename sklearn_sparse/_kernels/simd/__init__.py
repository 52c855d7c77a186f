"""C++ vector loops, with the instruction set chosen at run time."""
