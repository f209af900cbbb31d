"""What is owed: meter values, settlement, statements and payments."""

import contracts  # noqa: F401  (it installs `contracts.compat`, which serves this package's old paths too)
