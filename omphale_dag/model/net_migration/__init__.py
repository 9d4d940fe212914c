"""The net migration model (Omphale 2000): migration deduced from two pyramids and the events between them.

A factor is 1 + qm. Series by age run from -1 to 99, so age a is at position a + 1.
"""
