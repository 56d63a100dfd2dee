"""What every layer shares: compilation, input checks, matrices and machine limits."""
