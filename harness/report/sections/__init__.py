"""The sections of the documents, each a list of blocks."""
