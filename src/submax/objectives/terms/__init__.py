"""What every built-in objective is made of: compiled terms, and their majorants."""
