"""What an algorithm touches: the problem, selections, the oracle, parallel branches and stopping."""
