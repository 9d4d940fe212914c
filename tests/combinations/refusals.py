"""The only refusals that a drawn scenario may meet, by words of their English message."""

# What is asked cannot all hold.
CONTRADICTIONS = [
    "contradict",  # constraints that exclude each other
    "cannot be reached",  # a constraint, and the limits of the factor on moves
    "aims at a département, whose population is fitted",  # a constraint, and a published total
]
# What could be computed, and is not. The manual must say so for each.
LIMITS = []


def is_allowed(error):
    return all(any(words in str(fault) for words in CONTRADICTIONS + LIMITS) for fault in error.faults)
