"""The benchmark: frozen tasks, their reference scores, and the scoring of any agent on them."""
