"""The steps by which `series.read_series` reads a file of 30-minute values, in whatever form it comes.

`blocks` finds the tables and `headers` their headings. `layout` picks the columns, with `kinds`, `owners` and
`measures`. `keys` and `rows` read the cells. `slots`, `sites` and `doubts` then judge the whole.
"""
