"""The batched discrete-event engine. `batch.Engine` is its face in Python."""
