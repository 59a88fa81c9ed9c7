"""Users' files and case counts."""
