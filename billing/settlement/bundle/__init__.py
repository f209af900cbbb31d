"""The settlement bundle: one contract's inputs as files that either party can settle alone."""
