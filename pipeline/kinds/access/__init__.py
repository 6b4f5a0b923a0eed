"""The kind `access`: base stations and their points, planned to hold when demand peaks."""
