"""All that is read and written. docs/architecture.md gives the order of its parts."""
