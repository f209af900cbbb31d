"""The pages: overviews, a single outage, and one form for each thing that can be done."""
