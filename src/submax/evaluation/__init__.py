"""Paying for a user's function: the ledger, threads, pools, Dask and the journal."""
