"""Who decides: rules, planners, learners and the advisor."""
