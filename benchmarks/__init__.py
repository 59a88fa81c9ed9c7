"""Speed against rivals, and over commits. See docs/performance.md."""
