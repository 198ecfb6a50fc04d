"""The SQLite file: the only thing that a report is made from (docs/records.md)."""
