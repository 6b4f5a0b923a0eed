"""The report's views of a plan on a tree: the tree, the map, the analysis and what changed."""
