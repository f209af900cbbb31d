"""What every app is built from: visibility, refusals, forms, lists, jobs and the API's base."""
