"""From the study's counts to the quotients of its zones."""
