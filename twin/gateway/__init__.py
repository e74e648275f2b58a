"""`stormtwin gateway`: DNP3 and IEC 104 for a live run, of which it knows only the wire."""
