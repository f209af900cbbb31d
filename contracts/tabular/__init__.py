"""CSV and Excel in and out, for every upload, export and bundle table. Nothing here imports Django."""
