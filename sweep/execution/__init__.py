"""Parameters to chunks, chunks to kernels, results to a cube or a store."""
