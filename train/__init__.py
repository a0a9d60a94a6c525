"""What people run: training, evaluation, experiments, reports and the command line."""
