"""Making, opening and checking a case. The built-in ones are in `scenarios/cases`."""
