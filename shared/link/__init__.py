"""The connection to a broker, signatures, and a gateway's health as it is sent."""
