"""Where the mobile units go, and which layouts their energy can hold up."""
