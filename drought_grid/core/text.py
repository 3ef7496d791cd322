"""Names as they are compared, and as messages list them."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any


def simplify(name: Any) -> str:
    """Lower case, without accents, punctuation or a bracketed remark."""
    text = re.sub(r"[(\[].*?[)\]]", "", str(name)) or str(name)
    return "".join(c for c in unicodedata.normalize("NFKD", text).casefold() if c.isalnum())


def words(text: str) -> frozenset[str]:
    return frozenset(simplify(word) for word in text.split())


def listing(items: Iterable[Any], most: int = 12) -> str:
    texts = [str(item) for item in items]
    left = len(texts) - most
    return f"{', '.join(texts[:most])} and {left} more" if left > 1 else ", ".join(texts)
