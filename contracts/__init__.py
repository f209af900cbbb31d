"""Who has agreed to what: parties, the registry, prices, outages and dispatch."""

from contracts import compat

compat.install()
