"""Other ways to do the same work, one a file, so that a missing rival stops only its rows."""
