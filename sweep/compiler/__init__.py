"""Checked model to compiled kernel."""
