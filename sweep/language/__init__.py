"""Text to checked model: tokens, syntax, then meaning."""
