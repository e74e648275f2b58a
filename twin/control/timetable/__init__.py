"""Plans that count the time of manual switching and clearances.

`field` is the work that is left, `timing` works out when each part of it is done, `improving`
searches for the best order, `planning` checks that in physics, and `dispatching` carries it out.
"""
