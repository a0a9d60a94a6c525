"""Set changes to a service beside the service as it is."""
