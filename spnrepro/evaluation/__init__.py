"""How methods are scored: protocols, masks, errors, and the published figures to compare with."""
