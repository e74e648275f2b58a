"""A SCADA mock for the terminal. It knows the wire, and nothing of the engine."""
