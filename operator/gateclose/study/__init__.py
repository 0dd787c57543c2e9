"""Work that takes many days: games among suppliers, and one supplier's best bids."""
