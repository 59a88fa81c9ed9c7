"""Show a model as text or LaTeX. Only this package imports SymPy."""
