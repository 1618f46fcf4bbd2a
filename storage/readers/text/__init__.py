"""Tables saved as text: delimited, or lined up with spaces."""
