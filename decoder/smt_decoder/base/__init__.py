"""What every other layer uses: arrays, strings, hashing, compiling, errors and progress."""
