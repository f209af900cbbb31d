#!/usr/bin/env python
"""The same program as the installed `chosei` command."""

from portal.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
