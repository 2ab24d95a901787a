"""The fleet's arrays, its control laws and the compiled integrator. No SimPy."""
