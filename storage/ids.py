"""Matching ids across sources, of which some may have lost their leading zeros."""


def id_key_sql(column: str) -> str:
    """SQL for the form that `01001` and `1001` share."""
    return f"regexp_replace({column}, '^0+(\\d+)$', '\\1')"
