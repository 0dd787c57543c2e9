"""What stages hand on, the ledger, the hook specifications and the registry."""
