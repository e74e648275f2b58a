"""DNP3 and IEC 60870-5-104: the stations that a control centre's masters talk to.

`point_map` says what is served, `station` holds its values, and `masters` who may connect and what
they may ask. `dnp3` and `iec104` each need their extra, so nothing here imports them.
"""
