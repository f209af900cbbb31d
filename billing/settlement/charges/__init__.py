"""One module for each charge, beside the calculations that only charges use."""
