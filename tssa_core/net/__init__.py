"""The gRPC plumbing that the services share."""
