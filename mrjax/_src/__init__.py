"""The implementation, in layers. Each imports only those below it."""
