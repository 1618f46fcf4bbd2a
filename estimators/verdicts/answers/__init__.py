"""From any method's figures to a verdict in words.

A method fills in a `summary.Summary`, and `conclusion.conclude` writes its `Verdict`: the short
`answer`, the fuller `sentence` and the `next_step`. So every method says the same thing in the
same words.
"""
