"""Saved results. ``docs/saving.md`` describes the format, which later releases must open."""
