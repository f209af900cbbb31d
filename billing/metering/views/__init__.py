"""Pages of meter values: `months` for a contract, `days` for one unit and day, `notices` to submit a month."""
