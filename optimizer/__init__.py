"""Known state in, plan out: the restoration search, the Pyomo model, and hedging."""
