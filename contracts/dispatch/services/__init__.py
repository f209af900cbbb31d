"""Every write. Each service checks, locks and logs."""
