"""What compiled code is written with. Only this package touches Numba's internals."""
