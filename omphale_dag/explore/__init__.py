"""The pages of `omphale explore`. They hold no formula: figures come from the report, `explain` and `project`."""
