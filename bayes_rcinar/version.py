"""The release's number, which saved results record."""

VERSION = "0.3.0"
