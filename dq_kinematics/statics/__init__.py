"""The catenary, and where a platform comes to rest."""
