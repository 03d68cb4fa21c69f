"""A historian's export, through the gateway's own monitors into the store."""
