"""Numbers only: the SIMD type, vector maths, random numbers and the integrators."""
