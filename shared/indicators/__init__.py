"""From readings to the states, alarms, summaries and forecasts of each watched quantity."""
