"""The results page: every rule and learner on every scenario."""
