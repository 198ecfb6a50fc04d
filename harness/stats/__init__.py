"""Pure statistics: from counts to bounds and verdicts (docs/verdicts.md)."""
