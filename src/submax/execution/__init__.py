"""How algorithms meet objectives: selections, rounds of queries, parallel branches and stopping."""
