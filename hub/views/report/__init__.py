"""The fleet as one HTML file. Python gathers the facts and draws; the templates hold the words."""
