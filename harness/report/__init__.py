"""From a record to findings, and from findings to pages and JSON."""
