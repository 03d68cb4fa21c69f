"""The indicators that have limits of their own: a bearing's temperature, a lube pressure, a thrust position."""
