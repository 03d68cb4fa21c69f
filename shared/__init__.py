"""What the gateway and the hub must agree on: messages, parameters, units, tables and forecasts."""

__version__ = "0.3.0"
