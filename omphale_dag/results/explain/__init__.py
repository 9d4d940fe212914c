"""The lineage of one value, as a tree.

Values come from stored tables and from the model's own functions. A formula here is only text to show.
"""
