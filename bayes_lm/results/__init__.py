"""What fitting returns. It reaches its model only through `protocol.Engine`."""
