"""The pages: `charges` for amounts and documents, `baselines` for Winter's baseline, and the `charts` of both."""
