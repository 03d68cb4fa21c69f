"""What Skidwatch would have said, Monday by Monday, on a fleet's own history, and how that scores."""
