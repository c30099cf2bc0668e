"""What a network is: the scenario schema, importers and bundled scenarios."""
