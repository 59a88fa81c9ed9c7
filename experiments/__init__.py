"""Five published COVID-19 studies, run again on the public API. See docs/studies.md."""
