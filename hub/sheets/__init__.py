"""Opening a user's table, and naming the rows and units that cannot be used."""
