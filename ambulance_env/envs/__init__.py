"""The Gymnasium environments on the engine."""
